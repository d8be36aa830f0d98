# Each item is a target, ellner2007_<item>, made by scripts/ellner2007/<item>.py. Inputs are under results/.
short: Ellner & Rees 2007
citation: >-
  Ellner, S. P. & Rees, M. (2007). Stochastic stable population growth in integral projection models: theory and
  application. J. Math. Biol. 54, 227-256.
summary: >-
  The theory that makes λs well defined, and Onopordum illyricum by size, age and lifelong quality. The field data
  are not public, so the model is built from the paper's coefficients, with 91 recruits in every year.
items:
  table1:
    kind: table
    title: "Table 1: the vital rates"
    caption: >-
      The model file written out, for log rosette area x, age a (recruits are 1) and quality q. These are inputs from
      the paper. Its sample sizes and P values are left out, as the data are not public.
    inputs: {model: models/onopordum/model.yaml}
  figure1:
    kind: figure
    title: "Figure 1: the resident population"
    caption: >-
      Long-run distributions, and a century of population sizes. The paper's observed histograms and observed mean
      population are unpublished and left out. So are its yearly recruit counts: with 91 every year, the population
      in (e) varies less than the paper's. The paper gives no unit for rosette area. Panel (d) uses the paper's mesh.
    inputs:
      resident: &resident models/onopordum/resident/estimate.npz
      fine: models/onopordum_paper_mesh/resident/estimate.npz
  figure2:
    kind: figure
    title: "Figure 2: the ESS and its landscape"
    caption: >-
      (a) Flowering as estimated and at the ESS of each model, with the size slope fixed. (b) λs of invaders among
      plants at the stochastic ESS. The paper's confidence band and ellipses are left out, since the covariance of
      its flowering fit is unpublished, and recruits are taken as 91 every year.
    inputs:
      estimate: *resident
      stochastic: models/onopordum/resident/intercept_age.npz
      constant: models/onopordum_constant/resident/intercept_age.npz
      ess: &ess models/onopordum/ess/intercept_age.json
      grid: &grid landscapes/ellner2007/grid.npz
  assumptions:
    kind: table
    title: What our assumptions do to the ESS
    caption: >-
      Not in the paper. The ESS under other recruitment, maximum ages, meshes and search methods, on the same years.
      The varying recruit counts are what-ifs about a mean of 91. The last column is a log rosette area.
    inputs:
      default: *ess
      simplex: models/onopordum/ess/intercept_age_simplex.json
      cv25: models/onopordum_recruits_cv25/ess/intercept_age.json
      cv75: models/onopordum_recruits_cv75/ess/intercept_age.json
      age5: models/onopordum_max_age_5/ess/intercept_age.json
      age9: models/onopordum_max_age_9/ess/intercept_age.json
      fine: models/onopordum_fine/ess/intercept_age.json
      paper_mesh: models/onopordum_paper_mesh/ess/intercept_age.json
      constant: &constant models/onopordum_constant/ess/intercept_age.json
  ergodicity:
    kind: figure
    title: The theorems at work
    caption: >-
      Not in the paper. Onopordum made density independent, with establishment held at all its recruits over all its seeds. (a) Every state
      soon has descendants in every other, so (b) populations forget their starting structure and (c) share one growth
      rate. (d) Log population size becomes normal, which gives (e) forecasts and (f) risks. The diffusion also counts
      dips between censuses, so its risk runs a little high.
    inputs: {ergodicity: models/onopordum/ergodicity.json, forecast: models/onopordum/forecast.json}
comparison:
  resident: *resident
  summary: models/onopordum/resident/estimate.json
  ess: *ess
  constant: *constant
  grid: *grid
  invasion: models/onopordum/invasion/estimate.vs.intercept_age.json

# Each item is a target, childs2004_<item>, made by scripts/childs2004/<item>.py. Inputs are under results/.
short: Childs et al. 2004
citation: >-
  Childs, D. Z., Rees, M., Rose, K. E., Grubb, P. J. & Ellner, S. P. (2004). Evolution of size-dependent flowering
  in a variable environment: construction and analysis of a stochastic integral projection model.
  Proc. R. Soc. B 271, 425-434.
summary: >-
  The same plant, with each year drawn from the 16 that were observed. Variation between years moves the ESS up to
  the size at which plants really flower.
items:
  table1:
    kind: table
    title: "Table 1: census and model"
    caption: >-
      The population as censused, with 95% intervals, and the stochastic model's long-run means. The last rows are
      the plants that the model loses across its size limits.
    inputs: {fit: &fit carlina/fit.json, resident: &summary models/carlina_year_types/resident/estimate.json}
  table2:
    kind: table
    title: "Table 2: the ESS and the estimate"
    caption: >-
      The paper's unconstrained ESS is a step function; the first row is the best of those. Followed until its
      gradient vanishes, selection on all three coefficients stops at a finite slope instead (second row). Sizes are
      in mm and ages in years; the threshold is where half of recruits flower.
    inputs:
      fit: *fit
      constrained: &ess models/carlina_year_types/ess/intercept_age.json
      unconstrained: models/carlina_year_types/ess/intercept_size_age.json
      step: &step models/carlina_year_types_fine/ess/step_age.json
  figure1:
    kind: figure
    title: "Figure 1: sizes at each age"
    caption: The sizes of censused plants aged 0 to 5 and of the model's, both pooled over years.
    inputs: {fit: *fit, resident: &resident models/carlina_year_types/resident/estimate.npz}
  figure2:
    kind: figure
    title: "Figure 2: selection, year by year"
    caption: >-
      Each year type taken as a constant environment: (a) flowering size at its ESS, with only the intercept free;
      (b) selection on the intercept of the estimated strategy. Years disagree on both its direction and its strength.
    inputs: {fit: *fit, years: &years models/carlina_year_types/year_by_year.json}
  figure3:
    kind: figure
    title: "Figure 3: sizes at flowering"
    caption: Flowering plants in the census, and in the stochastic model under three strategies.
    inputs:
      fit: *fit
      resident: *resident
      constrained: models/carlina_year_types/resident/intercept_age.npz
      step: models/carlina_year_types_fine/resident/step_age.npz
  figure4:
    kind: figure
    title: "Figure 4: the fitness landscape"
    caption: >-
      λs of invaders among plants with the estimated strategy, with the size slope fixed. The ellipse is the shadow on
      this plane of the joint 95% region of the three coefficients (χ², 3 d.f.).
    inputs: {fit: *fit, ess: *ess, grid: &grid landscapes/childs2004/grid.npz}
  figure5:
    kind: figure
    title: "Figure 5: what shapes the landscape"
    caption: >-
      λs of invaders that differ only in the intercept: (a) against five residents in the full model; (b) with one
      source of variation at a time, each against its own ESS.
    inputs:
      residents: landscapes/childs2004_residents/grid.npz
      everything: landscapes/childs2004_all/grid.npz
      constant: &constant landscapes/childs2004_constant/grid.npz
      recruits: &recruits landscapes/childs2004_recruits/grid.npz
      survival: &survival landscapes/childs2004_survival/grid.npz
      growth: landscapes/childs2004_growth/grid.npz
  figure6:
    kind: figure
    title: "Figure 6: elasticities"
    caption: >-
      Elasticities in the average year and in the varying environment, summed by age (a, b), and the size transitions
      that matter at two ages (c, d). Contours are for the cells of a 50-point mesh.
    inputs:
      constant: &average models/carlina_average_year/elasticities.npz
      stochastic: &stochastic models/carlina_year_types/elasticities.npz
comparison:
  fit: *fit
  summary: *summary
  resident: *resident
  constrained: *ess
  step: *step
  grid: *grid
  years: *years
  constant: *constant
  recruits: *recruits
  survival: *survival
  constant_elasticities: *average
  stochastic_elasticities: *stochastic
  advantage: models/carlina_year_types/invasion/intercept_age.vs.estimate.json

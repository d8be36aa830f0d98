# Each item is a target, childs2003_<item>, made by scripts/childs2003/<item>.py. Inputs are under results/.
short: Childs et al. 2003
citation: >-
  Childs, D. Z., Rees, M., Rose, K. E., Grubb, P. J. & Ellner, S. P. (2003). Evolution of complex flowering
  strategies: an age- and size-structured integral projection model. Proc. R. Soc. B 270, 1829-1838.
summary: >-
  Carlina vulgaris by age and size, in a constant environment. The model describes the population well, but
  predicts that plants should flower smaller than they do.
items:
  table1:
    kind: table
    title: "Table 1: census and model"
    caption: >-
      The population as censused, with 95% intervals, and the model at equilibrium. Census values are computed
      from the public tables. The last rows are the plants that the model loses across its size limits.
    inputs: {fit: &fit carlina/fit.json, resident: &summary models/carlina_constant/resident/estimate.json}
  table2:
    kind: table
    title: "Table 2: the ESS and the estimate"
    caption: >-
      The ESS with all three flowering coefficients free, which is a step function, and with the size slope held at
      its estimate. Sizes are in mm and ages in years; the threshold is where half of recruits flower.
    inputs:
      fit: *fit
      constrained: &ess models/carlina_constant/ess/intercept_age.json
      step: &step models/carlina_constant_fine/ess/intercept_size_age.json
  figure1:
    kind: figure
    title: "Figure 1: sizes at each age"
    caption: The sizes of censused plants aged 0 to 5, pooled over years, and the model's stable distribution.
    inputs: {fit: *fit, resident: &resident models/carlina_constant/resident/estimate.npz}
  figure2:
    kind: figure
    title: "Figure 2: sizes at flowering"
    caption: >-
      Flowering plants in the census and under three strategies. The step function has about the right mean but too
      little spread; the constrained ESS has the spread but flowers too small.
    inputs:
      fit: *fit
      resident: *resident
      constrained: models/carlina_constant/resident/intercept_age.npz
      step: models/carlina_constant_fine/resident/intercept_size_age.npz
  figure3:
    kind: figure
    title: "Figure 3: adaptive and fitness landscapes"
    caption: >-
      R0 and λ of invaders among plants with the estimated strategy, with the size slope fixed. The ellipse is the
      shadow on this plane of the joint 95% region of the three coefficients (χ², 3 d.f.).
    inputs: {fit: *fit, ess: *ess, grid: landscapes/childs2003/grid.npz}
  figure4:
    kind: figure
    title: "Figure 4: elasticities"
    caption: >-
      Elasticities of λ to fecundity and to survival and growth, summed by age (a, b), and the size transitions that
      matter at four ages (c, d). Contours are for the cells of a 50-point mesh.
    inputs: {elasticities: &elasticities models/carlina_constant/elasticities.npz}
comparison:
  fit: *fit
  resident: *summary
  constrained: *ess
  step: *step
  elasticities: *elasticities
  average_year: models/carlina_constant/average_year.json
  advantage: models/carlina_constant/invasion/intercept_age.vs.estimate.json
  fine_tuning: models/carlina_constant/invasion/intercept_age.vs.intercept_no_age.json

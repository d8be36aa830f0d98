# Each item is a target, rees2009_<item>, made by scripts/rees2009/<item>.py. Inputs are under results/.
short: Rees & Ellner 2009
citation: >-
  Rees, M. & Ellner, S. P. (2009). Integral projection models for populations in temporally varying environments.
  Ecological Monographs 79, 575-594.
summary: >-
  Carlina by size alone, with year effects drawn from fitted distributions, and the whole perturbation toolkit. Tables
  1 and 2 come from our fits; everything else uses the paper's own coefficients.
items:
  table1:
    kind: table
    title: "Table 1: which coefficients vary by year"
    caption: >-
      Tests of fixed year effects. An intercept is tested against no year effect, and a size slope against a model
      whose intercept alone varies.
    inputs: {fit: &fit carlina/fit.json}
  table2:
    kind: table
    title: "Table 2: the mixed models"
    caption: >-
      The paper's Bayesian estimates beside ours by likelihood: Laplace for survival, 25-point quadrature for
      flowering, and REML for growth and recruit size together. Yearly sds of intercepts are at the mean size.
    inputs: {fit: *fit, published: workflow/published/rees2009.yaml}
  table3:
    kind: table
    title: "Table 3: the perturbation formulas"
    caption: >-
      Each formula, what computes it (in stochipm.analysis.perturbation), and its value beside a direct perturbation of
      the same 40 years. w is this year's structure and v next year's reproductive value, scaled so that ⟨v, K w⟩ = 1;
      primes are derivatives in a coefficient θ.
    inputs: {direct: models/carlina_mixed/direct_perturbation.json}
  table4:
    kind: table
    title: "Table 4: correlations among kernel elasticities"
    caption: Correlations over the cells of the mesh among the four surfaces of Figure 1. Errors are by jackknife.
    inputs: &kernel {elasticities: &elasticities models/carlina_mixed_long/elasticities.npz}
  table5:
    kind: table
    title: "Table 5: sensitivities to the coefficients"
    caption: >-
      Exact sensitivities of an invader's λs to each coefficient's mean and variance. For a coefficient that does not
      vary, the second is the effect of adding independent variance.
    inputs: &parameters {sensitivities: &sensitivities models/carlina_mixed_long/sensitivities.npz}
  table6:
    kind: table
    title: "Table 6: elasticities to the coefficients"
    caption: Exact elasticities of an invader's λs, and their parts due to each coefficient's mean and its sd.
    inputs: *parameters
  table7:
    kind: table
    title: "Table 7: what makes λ vary"
    caption: >-
      Shares of the variance between years in λ (first order, linear regression) and in ln λ (GAM), with establishment
      at 0.00095. 'a & b' is a covariance and 'a x b' an interaction. How the GAM splits survival's share depends on
      how its terms are made orthogonal; their sum does not.
    inputs: {ltre: &ltre models/carlina_mixed_independent/ltre.json}
  figure1:
    kind: figure
    title: "Figure 1: elasticities to kernel values"
    caption: >-
      Elasticities (a) of the mean kernel's λ, and (b) of λs, which is the sum of (c) the part due to each value's mean
      and (d) the part due to its sd. Darker is larger in size.
    inputs: *kernel
  figure2:
    kind: figure
    title: "Figure 2: sensitivity to variance and to the mean"
    caption: >-
      (a) The two sensitivities of each coefficient are unrelated, until (b) nonlinear averaging and the variance of
      the yearly sensitivity are taken out. The curve is exact for constant coefficients.
    inputs: *parameters
  figure3:
    kind: figure
    title: "Figure 3: elasticities to the vital rates"
    caption: >-
      Elasticities of λs to each rate at each size: whole, to the mean and to the sd. Seed output does not vary, so (i)
      shows the sensitivity to added variance, per squared unit of ln size.
    inputs: *parameters
  figure4:
    kind: figure
    title: "Figure 4: sensitivities to the vital rates"
    caption: >-
      Sensitivities of λs to the mean and the variance of each rate at each size. Panel (f) is for added variance, per
      squared unit of ln size.
    inputs: *parameters
  figure5:
    kind: figure
    title: "Figure 5: perturbing the growth function"
    caption: >-
      Elasticities and the sensitivity of λs to the chance of each size transition. Leaps from small to large would be
      worth the most (d), but they are so rare that their elasticity is nil.
    inputs: *kernel
  figure6:
    kind: figure
    title: "Figure 6: flowering functions of any shape"
    caption: >-
      The fittest invader whose logit of flowering is a cubic spline, nowhere steeper than the resident's. The estimate
      can be invaded; against the ESS the best spline is the ESS itself. In (a) fitness has two peaks of almost
      equal height: a straight line, and a curve that turns down at large sizes, as the paper's does.
    inputs: &splines
      estimate6: models/carlina_mixed/splines/estimate.6.json
      estimate7: models/carlina_mixed/splines/estimate.7.json
      ess6: models/carlina_mixed/splines/intercept.6.json
      ess7: models/carlina_mixed/splines/intercept.7.json
  ess:
    kind: table
    title: The ESS, with different traits free
    caption: >-
      Each row frees the traits it names. Sizes are in mm. Selection removes the intercept's variation between years.
      With that variation held and the slope free, it stops short of the paper's step function, at a point that steeper
      curves invade, as they dilute the variation. With all three free there is an ESS, and it is gradual.
    inputs:
      intercept: &ess models/carlina_mixed/ess/intercept.json
      sd: models/carlina_mixed/ess/sd.json
      both: models/carlina_mixed/ess/intercept_and_sd.json
      slope: models/carlina_mixed/ess/intercept_size.json
      everything: models/carlina_mixed/ess/intercept_size_sd.json
      step: &step models/carlina_mixed_fine/ess/step.json
  centring:
    kind: table
    title: What centring the random slopes does
    caption: >-
      Not in the paper. Its model lets slopes vary about size 0, though their variances were fitted about the mean size,
      which exaggerates the differences between years. Sizes are in mm.
    inputs:
      published: models/carlina_mixed/resident/estimate.json
      published_ess: *ess
      centred: models/carlina_mixed_centred/resident/estimate.json
      centred_ess: models/carlina_mixed_centred/ess/intercept.json
  small_variance:
    kind: table
    title: The small-variance approximation
    caption: >-
      The three terms of eq. 8 and their sum, against simulated ln λs, as every year effect shrinks by the factor shown.
      Establishment is 0.00095. The autocorrelated years are a what-if.
    inputs:
      independent: models/carlina_mixed_independent/small_variance.json
      autocorrelated: models/carlina_mixed_autocorrelated/small_variance.json
  pairwise_invasibility:
    kind: figure
    title: Pairwise and mutual invasibility
    caption: >-
      Not in the paper. (a) Which flowering intercepts can invade which. The ESS lies where the edge of the shaded
      region crosses the diagonal. (b) Pairs that each invade the other, and so can coexist.
    inputs: {grid: landscapes/rees2009_pairwise/grid.npz}
comparison:
  <<: *splines
  fit: *fit
  elasticities: *elasticities
  sensitivities: *sensitivities
  ltre: *ltre
  ess: *ess
  step: *step

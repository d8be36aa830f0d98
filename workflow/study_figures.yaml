# Each entry is a figure, results/<study>/<entry>.png, .pdf and .csv, drawn by scripts/study_figures/<entry>.py.
#
#   title, caption   What the report says under it. It adds `with_flowering` if the model has flowering.
#   needs            What a study must have to get it: a `census`, a `search` or `by`. Without this, every study does.
#   inputs           Paths under results/. Only a study with a census has the `census_inputs`.
#   rule             The name of its rule.
#   drawn_by         In place of `rule` and `inputs`: the rule of an analysis that draws the figure itself.
life_cycle:
  rule: study_overview_figures
  title: One year of the life cycle
  caption: The number on each arrow is its elasticity, and a wider arrow has a larger one.
  inputs:
    model: &model models/{study}/model.yaml
    elasticities: &elasticities models/{study}/elasticities.npz
kernel:
  rule: study_kernel_figure
  title: The kernel
  caption: >-
    It shows what one individual of each size contributes to next year's population. It is averaged over years, and over
    any ages and qualities.
  inputs: &system
    model: *model
    years: models/{study}/years.npz
    kernels: models/{study}/kernels.npz
rates:
  rule: life_cycle_figures
  title: The rates that differ among individuals
  caption: Each is averaged over years, and over the individuals of each size or age.
  inputs:
    <<: *system
    resident: &resident models/{study}/resident/estimate.npz
    sensitivities: &sensitivities models/{study}/sensitivities.npz
structure:
  rule: study_figures
  title: The stable structure and reproductive value
  caption: >-
    The left side shows how individuals are distributed in the long run. The right side shows how much each contributes
    to the future population, where the average individual has 1.
  inputs: {<<: *system, resident: *resident}
audit:
  drawn_by: study_audit
  needs: census
  title: Predictions beside observations
  caption: >-
    Each year's observed individuals are projected one year ahead with that year's fitted rates, and compared with what
    the next census found. Growth in numbers counts only the plots that were censused in both years.
fits:
  rule: study_fit_figure
  needs: census
  title: The fit of each vital rate
  caption: >-
    The data and the fit are on the left, and the Pearson residuals on the right. Bars are one standard error. A trend
    in the residuals means that the regression needs another term. Any effects of plots or individuals are at 0 in the curves.
  inputs:
    fit: "{study}/fit.json"
elasticities:
  rule: study_elasticities_figure
  title: Elasticities
  caption: Those of the transitions sum to 1. Any further panels split them by size.
  with_flowering: The last shows the elasticities to survival, flowering and seed number, by size.
  inputs: {<<: *system, elasticities: *elasticities, sensitivities: *sensitivities}
sensitivities_figure:
  rule: study_sensitivities_figure
  title: Sensitivities to the parameters
  caption: >-
    At most 20 are shown, those with the largest elasticities. Bars are two Monte Carlo standard errors. The elasticity
    of an intercept depends on the unit of size, so compare intercepts with care.
  inputs: {sensitivities: *sensitivities}
ltre_figure:
  rule: study_ltre_figure
  title: A life table response experiment (LTRE)
  caption: >-
    It shows each parameter's share of the variance in λ between years, for the 20 largest at most. Bars are two Monte
    Carlo standard errors. 'a & b' is the covariance of two parameters, and 'a x b' their interaction.
  inputs:
    ltre: models/{study}/ltre.json
by_figure:
  drawn_by: study_groups
  needs: by
  title: Growth rates by level
  caption: A rate's contribution to a difference is found by swapping that rate between the two models.
forecast:
  rule: study_forecast_figure
  title: Population size and the risk of quasi-extinction
  caption: >-
    The spread comes only from good and bad years. It leaves out error in the parameters, and the chance fates of
    individuals, which matter in a small population. Any curve marked 'theory' is an approximation, in which log
    population size is a random walk.
  inputs:
    forecast: models/{study}/forecast.json
  census_inputs:
    rejections: "{study}/rejections.json"
ess:
  rule: life_cycle_ess_figure
  needs: search
  title: The fitness of rare invaders
  caption: >-
    Each curve is for one resident strategy, which a vertical line marks. Its invaders differ from it in one trait.
  with_flowering: The first panel shows the chance that a recruit of each size flowers, under each strategy.
  inputs:
    <<: *system
    ess: models/{study}/ess/{search}.json
    against_estimate: landscapes/{study}_estimate/grid.npz
    against_ess: landscapes/{study}_ess/grid.npz

# Dormancy, two underground stages, and flowering that costs growth, so that `flowering_intercept` has an optimum.
# The regressions are plain fits to the light habitat of H. Jacquemyn's census; they are not the paper's mixed models.
format: 2
name: Orchis purpurea
citation: After Miller et al. (2012), with refits to H. Jacquemyn's census.
mesh: 200
eviction: ignored
stages:
  plant: {size: {lower: -1, upper: 8, transform: log, name: leaf area}}
  dormant: {}
  protocorm: {}
  tuber: {}
parameters:
  flowering_intercept: -17.777 # fitted
  fruit_set: 0.0978 # fitted
  # The four constants of Miller et al.
  seeds_per_fruit: 6000
  germination: 0.015
  protocorm_survival: 0.01485
  tuber_survival: 0.05941
bounds: {flowering_intercept: [-26, -8]}
rates: # fitted, as are the distributions below
  survival: logistic(0.769 + 0.653 * size)
  flowering: logistic(flowering_intercept + 3.523 * size)
  dormancy: logistic(-7.873 + 0.687 * size)
  flowers: exp(1.702 + 0.362 * size)
transitions:
  growth:
    from: plant
    to: plant
    rate: survival * (1 - dormancy) * (1 - flowering)
    size: normal(0.936 + 0.862 * size, 0.444)
  growth_after_flowering:
    from: plant
    to: plant
    rate: survival * (1 - dormancy) * flowering
    size: normal(0.181 + 0.963 * size, 0.444)
  retreat: {from: plant, to: dormant, rate: survival * dormancy}
  waking:
    from: dormant
    to: plant
    rate: 1 # assumed: a plant is known to be dormant only if it is seen again
    size: normal(4.633, 0.895)
  seeding: {from: plant, to: protocorm, births: flowering * flowers * fruit_set * seeds_per_fruit * germination}
  swelling: {from: protocorm, to: tuber, rate: protocorm_survival}
  emergence:
    from: tuber
    to: plant
    rate: tuber_survival
    size: normal(2.509, 0.825)

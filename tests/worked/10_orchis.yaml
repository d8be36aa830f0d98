# Orchis purpurea, after Miller et al. (2012): their constants, and refits to the light habitat. Use a mesh of 200.
format: 2
name: Orchis purpurea
stages:
  plant: {size: {lower: -1, upper: 8, transform: log, name: leaf area}}
  dormant: {}
  protocorm: {}
  tuber: {}
parameters:
  b: -17.777
  cost: 1 # at 0, plants that flower grow like the others
rates:
  survival: logistic(0.769 + 0.653 * size)
  flowering: logistic(b + 3.523 * size)
  dormancy: logistic(-7.873 + 0.687 * size)
  flowers: exp(1.702 + 0.362 * size)
  vegetative_mean: 0.936 + 0.862 * size
  flowering_mean: cost * (0.181 + 0.963 * size) + (1 - cost) * vegetative_mean
transitions:
  growth:
    from: plant
    to: plant
    rate: survival * (1 - dormancy) * (1 - flowering)
    size: normal(vegetative_mean, 0.444)
  growth_after_flowering:
    from: plant
    to: plant
    rate: survival * (1 - dormancy) * flowering
    size: normal(flowering_mean, 0.444)
  retreat: {from: plant, to: dormant, rate: survival * dormancy}
  waking:
    from: dormant
    to: plant
    rate: 1
    size: normal(4.633, 0.895)
  seeding: {from: plant, to: protocorm, births: flowering * flowers * 0.0978 * 6000 * 0.015}
  swelling: {from: protocorm, to: tuber, rate: 0.01485}
  emergence:
    from: tuber
    to: plant
    rate: 0.05941
    size: normal(2.509, 0.825)
eviction: ignored

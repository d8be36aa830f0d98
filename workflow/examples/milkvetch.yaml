# A seed bank, and three kinds of year. Every number is from Baer & Maron's population at Reservoir, as PADRINO
# gives it (aaa318), rounded. We leave out the cell width by which that entry multiplies its new seedlings.
format: 2
name: Astragalus utahensis
citation: Baer & Maron (2018), Journal of Ecology, doi:10.1111/1365-2745.13086.
mesh: 100
stages:
  plant: {size: {lower: 0.131, upper: 6.962}}
  seedling: {}
  seed: {}
parameters: # a list has a value for each year type
  s0: [0.2201, -0.5099, -1.4435]
  s1: [0.0666, 0.6719, 1.5842]
  s2: [0.12177, -0.01946, -0.23629]
  g0: [1.3828, 2.8152, 3.0529]
  g1: [0.6888, 0.1529, 0.1034]
  g2: [0, 0.03543, 0.06556]
  variance: [0.4422, 6.343, 0.5991]
  variance_slope: [0, -0.2951, 0]
  f0: [-6.7204, -5.6741, -11.9157]
  f1: [1.7093, 1.5891, 3.3777]
  n0: [-3.9135, -0.7638, -3.3356]
  n1: [2.275, 0.751, 1.4443]
  n2: [-0.14122, 0.05701, 0]
  most_seeds: [144, 266, 355]
  seedling_survival: [0.1149, 0.1558, 0.2564]
  recruit_mean: [2.0906, 1.6574, 2.8957]
  recruit_sd: [2.478, 2.0148, 3.3944]
  first_germination: 0.0015
  later_germination: 0.01645
  seed_survival: 0.485
bounds: {first_germination: [0, 1], seed_survival: [0, 0.99]}
rates:
  survival: logistic(s0 + s1 * size + s2 * size^2)
  flowering: logistic(f0 + f1 * size)
  seeds: flowering * min(exp(n0 + n1 * size + n2 * size^2), most_seeds)
transitions:
  growth:
    from: plant
    to: plant
    rate: survival
    size: normal(g0 + g1 * size + g2 * size^2, sqrt(variance * exp(2 * variance_slope * size)))
  sprouting: {from: plant, to: seedling, births: seeds * first_germination}
  burial: {from: plant, to: seed, births: seeds * (1 - first_germination)}
  waiting: {from: seed, to: seed, rate: seed_survival * (1 - later_germination)}
  emergence: {from: seed, to: seedling, rate: later_germination}
  establishment:
    from: seedling
    to: plant
    rate: seedling_survival
    size: normal(recruit_mean, recruit_sd)
environment:
  year_types: [2013, 2014, 2015]

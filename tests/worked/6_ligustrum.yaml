# Ligustrum, from Levin et al. (2019). Use a mesh of 500.
format: 2
name: Ligustrum
stages:
  plant: {size: {lower: 1.02, upper: 624}}
  seed: {}
parameters: {b: -11.46, germination: 0.5067, establishment: 0.15}
rates:
  survival: logistic(-0.352 + 0.122 * size - 0.000213 * size^2)
  flowering: logistic(b + 0.0835 * size)
  seeds: flowering * exp(2.6204 + 0.01256 * size)
transitions:
  growth:
    from: plant
    to: plant
    rate: survival
    size: normal(5.781 + 0.988 * size, 20.55699)
  seeding: {from: plant, to: seed, births: germination * seeds}
  emergence:
    from: seed
    to: plant
    rate: establishment
    size: normal(5.6655, 2.0734)
eviction: corrected

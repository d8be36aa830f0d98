# A monocarp with a seed predator, whose recruits are a power of all the seeds shed. Every number is from chapter 5.
format: 2
name: Cirsium canescens
citation: Ellner, Childs & Rees (2016), Data-driven Modelling of Structured Populations, chapter 5.
mesh: 200
eviction: ignored
stages:
  rosette: {size: {lower: -1.5, upper: 4.5, transform: log}}
parameters:
  flowering_intercept: -10.22
  weevils: -0.88 # the intercept of log eggs on a plant; -17 is a thistle without them
  recruitment_power: 0.67
bounds: {flowering_intercept: [-18, -2]}
rates:
  flowering: logistic(flowering_intercept + 4.25 * size)
  survival: logistic(-0.62 + 0.85 * size)
  eggs: exp(weevils + 1.71 * size)
  seeds: flowering * exp(-0.55 + 2.02 * size) / (1 + eggs / 16)^0.32
  establishment: seeds_shed^(recruitment_power - 1)
totals:
  seeds_shed: {rosette: seeds}
transitions:
  growth:
    from: rosette
    to: rosette
    rate: (1 - flowering) * survival
    size: normal(0.83 + 0.69 * size, sqrt(0.19))
  recruitment:
    from: rosette
    to: rosette
    births: seeds * establishment
    size: normal(0.75, sqrt(0.17))

# Soay sheep, from Ellner, Childs & Rees (2016), chapter 2. Use a mesh of 100.
format: 2
name: Soay sheep
stages:
  ewe: {size: {lower: 1.6, upper: 3.7, transform: log, name: mass, unit: kg}}
parameters: {s0: -9.65, s1: 3.77, g0: 1.41, g1: 0.557, growth_sd: 0.0799}
rates:
  survival: logistic(s0 + s1 * size)
  lambing: logistic(-7.23 + 2.60 * size)
  lamb_survival: logistic(1.93)
transitions:
  growth:
    from: ewe
    to: ewe
    rate: survival
    size: normal(g0 + g1 * size, growth_sd)
  daughters:
    from: ewe
    to: ewe
    births: survival * lambing * lamb_survival / 2
    size: normal(0.362 + 0.709 * size, 0.159)
eviction: ignored

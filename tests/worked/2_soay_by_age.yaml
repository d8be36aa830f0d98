# Soay sheep by size and age, from Ellner, Childs & Rees (2016), chapter 6. Use a mesh of 100.
format: 2
name: Soay sheep by age
stages:
  ewe:
    size: {lower: 1.6, upper: 3.7, transform: log, name: mass, unit: kg}
    max_age: 21
    last_age: stays
parameters: {s0: -17, s1: 6.68, senescence: 0.334, g0: 1.27}
rates:
  survival: logistic(s0 + s1 * size - senescence * age)
  lambing: ifelse(age > 0, logistic(-7.88 + 3.11 * size - 0.078 * age), 0)
  lamb_survival: logistic(1.11 + 0.184 * age)
transitions:
  growth:
    from: ewe
    to: ewe
    rate: survival
    size: normal(g0 + 0.612 * size - 0.00724 * age, 0.0787)
  daughters:
    from: ewe
    to: ewe
    births: survival * lambing * lamb_survival / 2
    size: normal(0.362 + 0.709 * size, 0.159)
eviction: ignored

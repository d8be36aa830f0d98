# Soay sheep with crowding, from Ellner, Childs & Rees (2016), chapter 5. Use a mesh of 165.
format: 2
name: Soay sheep with density dependence
stages:
  ewe: {size: {lower: 0.5, upper: 3.8, transform: log, name: mass, unit: kg}}
parameters: {s0: 1.06, s1: 2.09, crowding: 0.018, lamb0: 0.54}
rates:
  survival: logistic(s0 + s1 * size - crowding * females)
  lambing: logistic(-7.23 + 2.60 * size)
  lamb_survival: logistic(4.43 - 0.00919 * females)
totals:
  females: {ewe: 1}
transitions:
  growth:
    from: ewe
    to: ewe
    rate: survival
    size: normal(1.41 + 0.557 * size, 0.0799)
  daughters:
    from: ewe
    to: ewe
    births: survival * lambing * lamb_survival / 2
    size: normal(lamb0 + 0.71 * size - 0.000642 * females, 0.159)
eviction: ignored

# An animal with age and density dependence, whose daughters resemble their mothers. It counts females.
# The book has one model with age (chapter 6) and another with crowding (chapter 5). Joining them is our assumption:
# we give the first the slopes on density of the second, about the number at which the second rests.
format: 2
name: Soay sheep
citation: After Ellner, Childs & Rees (2016), Data-driven Modelling of Structured Populations, chapters 5 and 6.
mesh: 100
eviction: ignored
stages:
  ewe: # chapter 6
    size: {lower: 1.6, upper: 3.7, transform: log, name: mass, unit: kg}
    max_age: 21
    last_age: stays
parameters:
  # Chapter 6.
  survival_intercept: -17
  senescence: 0.334
  lambing_intercept: -7.88
  # Chapter 5.
  usual_number: 323
  crowding_on_survival: 0.018
  crowding_on_lambs: 0.00919
  crowding_on_lamb_mass: 0.000642
totals:
  females: {ewe: 1}
rates: # the plain numbers here and below are of chapter 6
  excess: females - usual_number
  survival: logistic(survival_intercept + 6.68 * size - senescence * age - crowding_on_survival * excess)
  lambing: ifelse(age > 0, logistic(lambing_intercept + 3.11 * size - 0.078 * age), 0)
  lamb_survival: logistic(1.11 + 0.184 * age - crowding_on_lambs * excess)
transitions:
  growth:
    from: ewe
    to: ewe
    rate: survival
    size: normal(1.27 + 0.612 * size - 0.00724 * age, 0.0787)
  daughters:
    from: ewe
    to: ewe
    births: survival * lambing * lamb_survival / 2 # half of lambs are female
    size: normal(0.362 + 0.709 * size - crowding_on_lamb_mass * excess, 0.159)

# Oenothera with a fixed number of recruits, from Ellner, Childs & Rees (2016), chapter 9. Use a mesh of 100.
format: 2
name: Oenothera with limited establishment
stages:
  rosette: {size: {lower: -5.5, upper: 6.5, transform: log}}
parameters:
  b: -18
  recruits: 100 # arbitrary: it scales the population and leaves the ESS alone
rates:
  flowering: logistic(b + 6.9 * size)
  survival: logistic(-0.65 + 0.75 * size)
  seeds: flowering * exp(1 + 2.2 * size)
  establishment: recruits / seeds_shed
totals:
  seeds_shed: {rosette: seeds}
transitions:
  growth:
    from: rosette
    to: rosette
    rate: (1 - flowering) * survival
    size: normal(0.96 + 0.59 * size, 0.67)
  recruitment:
    from: rosette
    to: rosette
    births: seeds * establishment
    size: normal(-0.08, 0.76)
eviction: ignored

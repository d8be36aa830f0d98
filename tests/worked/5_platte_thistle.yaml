# Platte thistle and its seed predator, from Ellner, Childs & Rees (2016), chapter 5. Use a mesh of 200.
format: 2
name: Platte thistle
stages:
  rosette: {size: {lower: -1.5, upper: 4.5, transform: log}}
parameters: {b: -10.22, e: -17}
rates:
  flowering: logistic(b + 4.25 * size)
  survival: logistic(-0.62 + 0.85 * size)
  eggs: exp(e + 1.71 * size)
  seeds: flowering * exp(-0.55 + 2.02 * size) / (1 + eggs / 16)^0.32
  establishment: seeds_shed^0.67 / seeds_shed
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
eviction: ignored

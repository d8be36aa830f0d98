# Oenothera glazioviana, from Ellner, Childs & Rees (2016), chapter 2. Use a mesh of 250.
format: 2
name: Oenothera
stages:
  rosette: {size: {lower: -2.65, upper: 4.5, transform: log}}
parameters: {b: -18, establishment: 0.007}
rates:
  flowering: logistic(b + 6.9 * size)
  survival: logistic(-0.65 + 0.75 * size)
  seeds: flowering * exp(1 + 2.2 * size)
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

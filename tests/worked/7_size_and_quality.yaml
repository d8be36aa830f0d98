# A quality that changes, from Ellner, Childs & Rees (2016), chapter 6. Use a mesh of 80 and 50 quality nodes.
format: 2
name: Size and quality
stages:
  plant:
    size: {lower: -1, upper: 7}
    quality: {lower: -2.5, upper: 2.5}
parameters: {s0: -1, fertility: 0.75, persistence: 0.5}
rates:
  survival: logistic(s0 + size)
transitions:
  growth:
    from: plant
    to: plant
    rate: survival
    size: normal(1 + quality + 0.7 * size, 0.3)
    quality: normal(persistence * quality, 0.5)
  recruitment:
    from: plant
    to: plant
    births: fertility * survival
    size: normal(0.8 + 0.2 * size, 0.35)
    quality: normal(0, 0.5)
eviction: ignored

# Cohen's model of delayed germination, in which two years out of five give no seed.
format: 2
name: Cohen's seed bank
stages:
  seed: {}
parameters:
  g: 0.5
  s: 0.8
  y: [20, 20, 20, 0, 0]
bounds: {g: [0, 1]}
rates:
  dormancy: s * (1 - g)
  fecundity: g * y
transitions:
  waiting: {from: seed, to: seed, rate: dormancy}
  seeding: {from: seed, to: seed, births: fecundity}
eviction: ignored
environment:
  year_types: [good1, good2, good3, bad1, bad2]

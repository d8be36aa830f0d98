format: 2
stochipm: 0.1.0
eviction: corrected
name: A biennial with a seed bank
stages:
  rosette:
    size: {lower: 0.0, upper: 5.0, transform: log, name: diameter, unit: mm}
  seed: {}
parameters: {s0: -1.0, b0: -10.0, germination: 0.5, log_gaps: 3.5}
bounds:
  germination: [0.01, 1.0]
rates: {survival: logistic(s0 + 0.6 * size), flowering: logistic(b0 + 3 * size), establishment: exp(log_gaps)
    / (exp(log_gaps) + seedlings)}
totals:
  seedlings: {seed: germination}
transitions:
  growth: {from: rosette, to: rosette, rate: survival * (1 - flowering), size: 'normal(1.2
      + 0.7 * size, 0.35)'}
  seeding: {from: rosette, to: seed, births: survival * flowering * exp(-1 + 1.4 *
      size)}
  waiting: {from: seed, to: seed, rate: 0.85 * (1 - germination)}
  emergence: {from: seed, to: rosette, rate: germination * establishment, size: 'normal(2,
      0.4)'}
environment:
  year_sd: {s0: 0.5, log_gaps: 1.2}

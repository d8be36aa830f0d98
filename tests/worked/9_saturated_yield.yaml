# A textbook seed bank whose seedlings share a lognormal yield, however many they are.
format: 2
name: Seed bank with a saturated yield
stages:
  seed: {}
parameters: {g: 0.5, s: 0.9, log_k: 5}
bounds: {g: [0.01, 1]}
rates:
  dormancy: s * (1 - g)
  seeds_each: exp(log_k) / seedlings
totals:
  seedlings: {seed: g}
transitions:
  waiting: {from: seed, to: seed, rate: dormancy}
  seeding: {from: seed, to: seed, births: g * seeds_each}
eviction: ignored
environment:
  year_sd: {log_k: 1}
  truncation: 1.0e-9

# Ellner & Rees (2007), Table 1: size x age x quality, with 4 year types.
# Size limits, ages and recruits are from the authors' code for Ellner & Rees (2006).
name: Onopordum illyricum, 4 year types
size: {lower: 0, upper: 9.24, name: rosette area}
max_age: 7
quality_sd: 1.30
life_cycle: monocarpic
mortality: before_flowering # eqs 35 and 36
eviction: ignored # as in the paper
truncate_recruits: true
survival: {intercept: [-2.52, -3.57, -0.52, -2.90], size: 1.30, age: -1.27, quality: 1}
flowering: {intercept: -24.01, size: 2.91, age: 0.84}
growth:
  intercept: [0.38, 1.82, 2.37, 0.39]
  size: [1.19, 0.97, 0.94, 1.23]
  size2: -0.026
  age: 0.48
  age_size: -0.084
  variance: 38.5
  variance_exponent: -0.69
seeds: {intercept: -11.84, size: 2.27}
recruit_size: {intercept: 1.06, variance: 3.37}
establishment:
  recruits: [91] # assumed: the yearly counts are unpublished, and this is their mean
environment:
  year_types: [1988, 1989, 1990, 1991]

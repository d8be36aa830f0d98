format: 1
stochipm: 0.1.0
eviction: ignored
name: Onopordum illyricum, 4 year types
size: {lower: 0.0, upper: 9.24, name: rosette area}
max_age: 7
quality_sd: 1.3
life_cycle: monocarpic
mortality: before_flowering
truncate_recruits: true
survival:
  intercept: [-2.52, -3.57, -0.52, -2.9]
  size: 1.3
  age: -1.27
  quality: 1.0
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
  recruits: [91.0]
environment:
  year_types: ['1988', '1989', '1990', '1991']

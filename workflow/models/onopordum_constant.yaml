# Ellner & Rees (2006), from the authors' code: the constant-environment model that the 2007 paper
# compares with. Flowering, seeds, recruits and the size range are the same in both.
base: onopordum
name: Onopordum illyricum, constant environment
quality_sd: 0.82
survival: {intercept: -1.42, size: 1.08, age: -1.09, quality: 1}
growth: {intercept: 3.2, size: 0.56, size2: 0, age: 0, age_size: 0, variance: 42.5, variance_exponent: -0.70}
environment:
  year_types: []

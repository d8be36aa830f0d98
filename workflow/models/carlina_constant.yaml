# Childs et al. (2003): age x size, in a constant environment. `fit:` takes a value from results/carlina/fit.json.
name: Carlina vulgaris, constant environment
size: fit:size # 0.9 x the smallest and 1.1 x the largest log size in the census
max_age: 8 # the oldest plant in the census
life_cycle: monocarpic
mortality: before_flowering # eqs 2.7 and 2.8
eviction: ignored # as in the paper
survival: fit:regressions.survival.coefficients
flowering: fit:regressions.flowering.coefficients
growth: fit:regressions.growth.coefficients
seeds: {intercept: 1, size: 2} # assumed: Rees & Ellner (2009), Table 2
recruit_size: fit:regressions.recruit_size.coefficients
establishment:
  recruits: fit:recruits.mean # eq. 2.11

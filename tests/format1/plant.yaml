format: 1
stochipm: 0.1.0
eviction: ignored
name: Carlina vulgaris, random year effects
size: {lower: 1.4481, upper: 5.17052840237164, name: longest leaf, unit: mm}
life_cycle: monocarpic
mortality: before_flowering
survival: {intercept: -2.28439, size: 0.90402}
flowering: {intercept: -16.19, size: 3.883}
growth: {intercept: 1.135735, size: 0.734684, variance: 0.081035}
seeds: {intercept: 1.0, size: 2.0}
recruit_size: {intercept: 3.162432, variance: 0.248814}
establishment:
  recruits: [20.0, 42.0, 12.0, 17.0, 8.0, 19.0, 58.0, 45.0, 44.0, 2.0, 56.0, 25.0,
    75.0, 92.0, 94.0, 6.0]
environment:
  year_sd: {survival.intercept: 1.161576, survival.size: 0.413605, flowering.intercept: 1.029,
    growth.intercept: 0.192837, growth.size: 0.132979, recruit_size.intercept: 0.270601}
  correlations:
  - [growth.intercept, recruit_size.intercept, 0.770785]
  centres: {survival: 3.2922676668184163, growth: 3.2023492723492724}

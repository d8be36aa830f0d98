# Rees & Ellner (2009): size only, with random year effects. The coefficients are the paper's own
# (its Table 2, unrounded), not our refit, which results/rees2009/table2 sets beside them.
name: Carlina vulgaris, random year effects
size: fit:size
life_cycle: monocarpic
mortality: before_flowering # eqs 2 and 3
eviction: ignored # as in the paper
survival: {intercept: -2.28439, size: 0.90402} # m0, m_s
flowering: {intercept: -16.19, size: 3.883} # β0, β_s
growth: {intercept: 1.135735, size: 0.734684, variance: 0.081035} # a_g, b_g
seeds: {intercept: 1, size: 2} # A, B
recruit_size: {intercept: 3.162432, variance: 0.248814} # a_R
establishment:
  recruits: fit:recruits.census # years 1-16, drawn independently of the rest
environment:
  # As published, the slopes vary about size 0, though their variances were fitted about the mean size.
  year_sd:
    survival.intercept: 1.161576
    survival.size: 0.413605
    flowering.intercept: 1.029
    growth.intercept: 0.192837
    growth.size: 0.132979
    recruit_size.intercept: 0.270601
  correlations:
    - [growth.intercept, recruit_size.intercept, 0.770785] # a covariance of 0.040221
  truncation: 0.001

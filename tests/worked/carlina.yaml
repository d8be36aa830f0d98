# Rees & Ellner (2009): workflow/models/carlina_mixed.yaml in format 2, with the limits and counts of the stored fit.
format: 2
name: Carlina vulgaris, random year effects
stages:
  rosette:
    size: {lower: 1.4481, upper: 5.17052840237164, transform: log, name: longest leaf, unit: mm}
parameters:
  survival.intercept: -2.28439
  survival.size: 0.90402
  flowering.intercept: -16.19
  flowering.size: 3.883
  growth.intercept: 1.135735
  growth.size: 0.734684
  growth.variance: 0.081035
  seeds.intercept: 1
  seeds.size: 2
  recruit_size.intercept: 3.162432
  recruit_size.variance: 0.248814
rates:
  survival: logistic(survival.intercept + survival.size * size)
  flowering: logistic(flowering.intercept + flowering.size * size)
  seeds: exp(seeds.intercept + seeds.size * size)
  fecundity: survival * flowering * seeds
  establishment: recruits / seeds_shed
totals:
  seeds_shed: {rosette: fecundity}
transitions:
  growth:
    from: rosette
    to: rosette
    rate: survival * (1 - flowering)
    size: normal(growth.intercept + growth.size * size, sqrt(growth.variance))
  recruitment:
    from: rosette
    to: rosette
    births: fecundity * establishment
    size: normal(recruit_size.intercept, sqrt(recruit_size.variance))
eviction: ignored
environment:
  covariates:
    recruits: [20, 42, 12, 17, 8, 19, 58, 45, 44, 2, 56, 25, 75, 92, 94, 6]
  year_sd:
    survival.intercept: 1.161576
    survival.size: 0.413605
    flowering.intercept: 1.029
    growth.intercept: 0.192837
    growth.size: 0.132979
    recruit_size.intercept: 0.270601
  correlations:
    - [growth.intercept, recruit_size.intercept, 0.770785]
  truncation: 0.001

# Rees & Ellner's (2009) Carlina, as in carlina_mixed.yaml, with a seed bank that it does not have in the field.
# What is marked "ours" is assumed for this what-if. It is not from the census, nor from Rees et al. (2006).
format: 2
name: Carlina vulgaris with an assumed seed bank
citation: The plant's rates are those of Rees & Ellner (2009), Ecological Monographs 79, 575-594. The seed bank is assumed.
eviction: ignored # as in the paper
stages:
  rosette:
    size: {lower: "fit:size.lower", upper: "fit:size.upper", transform: log, name: longest leaf, unit: mm}
  bank: {} # ours: buried seeds neither age nor differ
parameters:
  germination: 0.8 # ours: a fixed share of new seeds and of buried ones alike; the papers have 1
  seed_mortality: 0.2 # ours: of buried seeds, each year
  variation: 1 # ours: scales all the differences between years; 1 is as observed, and 0 is constant
  threshold: 64.68 # mm at which half flower: exp(-β0 / β_s), with the paper's β0 = -16.19
  # The paper's Table 2, unrounded.
  m0: -2.28439
  ms: 0.90402
  bs: 3.883
  ag: 1.135735
  bg: 0.734684
  growth_variance: 0.081035
  aR: 3.162432
  recruit_variance: 0.248814
  # Each year's departures from those. With the names of carlina_mixed, a seed gives both models the same years.
  survival.intercept: 0
  survival.size: 0
  flowering.intercept: 0
  growth.intercept: 0
  growth.size: 0
  recruit_size.intercept: 0
bounds:
  germination: [0.02, 1]
  seed_mortality: [0, 1]
  variation: [0, null]
  threshold: [15, 170]
rates:
  survival: logistic(m0 + ms * size + variation * (survival.intercept + survival.size * size))
  flowering_logit: bs * (size - log(threshold)) + variation * flowering.intercept
  flowering: logistic(flowering_logit)
  seen_flowering: survival * flowering
  seeds: seen_flowering * exp(1 + 2 * size) # the paper's A and B
  growth: ag + bg * size + variation * (growth.intercept + growth.size * size)
  recruit_size: aR + variation * recruit_size.intercept
  emerging: (1 - seed_mortality) * germination
  microsites: 38 * (recruits / 38)^variation # the census's recruits, whose mean is 38
  establishment: microsites / seedlings # ours: seedlings from the bank compete equally with the others
totals:
  seedlings: {rosette: seeds * germination, bank: emerging}
transitions:
  growing:
    from: rosette
    to: rosette
    rate: survival * (1 - flowering)
    size: normal(growth, sqrt(growth_variance))
  recruitment:
    from: rosette
    to: rosette
    births: seeds * germination * establishment
    size: normal(recruit_size, sqrt(recruit_variance))
  burial: {from: rosette, to: bank, births: seeds * (1 - germination)}
  waiting: {from: bank, to: bank, rate: (1 - seed_mortality) * (1 - germination)}
  emergence:
    from: bank
    to: rosette
    rate: emerging * min(establishment, 1) # the paper lets it pass 1, in about one year of thousands
    size: normal(recruit_size, sqrt(recruit_variance))
environment:
  covariates: {recruits: "fit:recruits.census"}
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

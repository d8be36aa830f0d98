# A weather covariate: more females breed in wet years. It counts females.
# Every coefficient is the paper's, as PADRINO gives it (dddd39), rounded. That entry holds rain at 104 mm.
# The five years of rain are made up by us, about that value. Put your own record in their place.
format: 2
name: Testudo graeca
citation: Rodríguez-Caro et al. (2021), Oikos, doi:10.1111/oik.08343. The rain is made up.
mesh: 306
eviction: ignored
stages:
  female: {size: {lower: 27, upper: 180}}
parameters:
  survival_intercept: -3.69081
  survival_slope: 0.05567
  breeding_intercept: -42.2535
  rain_slope: 0.02521
  fertility: 0.72446 # the product of the entry's f2, f4 and f5: 2.16, 0.86 and 0.39
rates:
  survival: logistic(survival_intercept + survival_slope * size)
  breeding: logistic(breeding_intercept + rain_slope * rain + 0.519112 * size - 0.0016646 * size^2)
  eggs: exp(-0.38534 + 0.010362 * size)
transitions:
  growth:
    from: female
    to: female
    rate: survival
    size: normal(16.1353 + 0.9066 * size, 0.766)
  daughters:
    from: female
    to: female
    births: breeding * eggs * fertility / 2
    size: normal(36.6, 2.93)
environment:
  covariates:
    rain: [52, 78, 104, 130, 156]

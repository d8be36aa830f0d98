format: 2
name: Every key of format 2, with made-up numbers
eviction: ends
stages:
  egg: {}
  larva:
    size: {lower: 0.1, upper: 3, transform: log1p, name: length, unit: mm}
    max_age: 2
    last_age: stays
    quality_sd: 0.3
  adult:
    size: {lower: 0.1, upper: 3}
    max_age: 1
    quality: {lower: -2, upper: 2}
parameters: {s: [0.2, -0.4], f: 1.5, leaving: 0.4}
bounds: {leaving: [0, 1], f: [null, 3]}
rates:
  survival: logistic(s + 0.3 * size + quality - 0.1 * age - 0.02 * frost)
  eggs: exp(f) * (1 + spline(size, 2, 5, 0.1, 3)) / (1 + mass / 100)
totals:
  mass: {larva: size, adult: 2 * size}
transitions:
  hatching: {from: egg, to: larva, rate: 0.6, size: "lognormal(-0.3, 0.5)", eviction: corrected}
  feeding: {from: larva, to: larva, rate: survival * (1 - leaving), size: "gamma(6, 6 / (0.5 + 0.7 * size))"}
  moulting: {from: larva, to: adult, rate: survival * leaving, quality: "uniform(-2, 2)"}
  living: {from: adult, to: adult, rate: survival, size: "t(size, 0.4, 5)", eviction: ignored}
  laying: {from: adult, to: egg, births: eggs}
  bearing: {from: adult, to: larva, births: 0.1, size: exponential(1)}
  budding: {from: adult, to: adult, births: 0.05, size: density(exp(-abs(size_next - 1)) / 2), quality: "normal(0, 1.2)"}
environment:
  year_types: [wet, dry]
  covariates: weather.csv
  sequence: [wet, wet, dry]

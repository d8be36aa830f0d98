seed: 5
field_data: null
tile_cells: 2000
models:
  onopordum: {mesh: 20, years: 40, burn_in: 10, quality_nodes: 2, quality_rule: gauss_hermite, forecast: {horizon: 10}}
searches:
  mine: {free: [intercept], fixed: {age: 1}, method: gradient, step: false}
landscapes:
  rees2009_pairwise: {points: 200}
  mine: {model: onopordum, axes: {age: [0, 2]}, points: 5, ess: mine, residents: {age: [0.5, 1]}}
studies:
  example: null
  plant: {model: plant.yaml, mesh: 30, search: intercept, description: A model file}
  census:
    census: results/models/example_plant/simulated_census.csv
    columns: {year: year, size: size, size_next: size_next, survived: survived, flowered: flowered, age: age}
    size_transform: log
    life_cycle: monocarpic
    mortality: before_flowering
    year_effects: random
    year_slopes: [growth]
    constant_rates: [seeds]
    terms: {flowering: [size, age]}
    missing: {age: [999]}
    where: {source: simulated}
    given: {seeds: {intercept: 1, size: 2}, recruits: [100]}
    establishment: microsites
    eviction: ignored
    size_limits: [1, 400]
    bootstrap: {replicates: 10, per_job: 5, years: 100}

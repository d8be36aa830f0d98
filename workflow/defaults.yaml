# The workflow's own settings. Override any of them in config.yaml.
field_data_url: https://raw.githubusercontent.com/ipmbook/first-edition/32f9973a9545745dbad24309f1e753ef10d6c777/Rcode/c7/Carlina
field_bootstrap: {replicates: 200, per_job: 25, years: 2000}

# A variant takes the settings of its base, and they all start from `default`.
models:
  default: {mesh: 50, years: 10000, burn_in: 200}
  carlina_constant_fine: {mesh: 200}
  carlina_year_types_fine: {mesh: 100}
  carlina_mixed: {burn_in: 500}
  carlina_mixed_fine: {mesh: 100, years: 5000}
  carlina_mixed_long: {mesh: 100, years: 100000}
  onopordum: {years: 5000}
  onopordum_fine: {mesh: 100}
  onopordum_paper_mesh: {quality_nodes: 50, quality_rule: midpoint}

searches:
  intercept: {free: [intercept]}
  intercept_no_age: {free: [intercept], fixed: {age: 0}}
  intercept_age: {free: [intercept, age]}
  intercept_age_simplex: {free: [intercept, age], method: nelder_mead}
  intercept_size: {free: [intercept, size]}
  intercept_size_age: {free: [intercept, size, age]}
  step: {free: [intercept, size], step: true}
  step_age: {free: [intercept, size, age], step: true}
  intercept_size_sd: {free: [intercept, size, intercept_sd]}
  sd: {free: [intercept_sd]}
  intercept_and_sd: {free: [intercept, intercept_sd]}

landscapes:
  childs2003: {model: carlina_constant, axes: {intercept: [-20, 0], age: [-0.5, 1.5]}, points: 61}
  childs2004: {model: carlina_year_types, axes: {intercept: [-18, -4], age: [-0.5, 1.1]}, points: 25}
  childs2004_residents:
    model: carlina_year_types
    axes: {intercept: [-20, 0]}
    residents: {intercept: [-16, -14, -12, -10, -8]}
  childs2004_all: {model: carlina_year_types, axes: {intercept: [-20, 0]}, ess: intercept}
  childs2004_constant: {model: carlina_average_year, axes: {intercept: [-20, 0]}, ess: intercept}
  childs2004_recruits: {model: carlina_variable_recruits, axes: {intercept: [-20, 0]}, ess: intercept}
  childs2004_survival: {model: carlina_variable_survival, axes: {intercept: [-20, 0]}, ess: intercept}
  childs2004_growth: {model: carlina_variable_growth, axes: {intercept: [-20, 0]}, ess: intercept}
  ellner2007: {model: onopordum, axes: {intercept: [-34, -18], age: [-0.5, 3]}, points: 35, ess: intercept_age}
  rees2009_pairwise: {model: carlina_mixed_fine, axes: {intercept: [-30, -1]}, points: 100, pairwise: true}

studies:
  example: &example
    description: An invented monocarp, fitted with random year effects.
    census: results/models/example_plant/simulated_census.csv
    columns:
      {id: id, year: year, age: age, size: size, size_next: size_next, survived: survived, flowered: flowered, seeds: seeds, recruit: recruit}
    life_cycle: monocarpic
    mortality: before_flowering
    year_effects: random
    establishment: microsites
    size_name: rosette diameter
    size_unit: mm
    mesh: 50
    burn_in: 50
    bootstrap: {replicates: 40, years: 500}
  example_fixed:
    <<: *example
    description: The same census, fitted with fixed year effects and constant establishment, which it rejects.
    year_effects: fixed
    establishment: constant
    bootstrap: {replicates: 20, years: 500}

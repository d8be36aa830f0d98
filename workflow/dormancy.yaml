# The target `dormancy`. There is a search for each pair of these, named as in dormancy_variation50_mortality15.
model: carlina_seed_bank
seed_mortality: [0.05, 0.15, 0.3, 0.5, 0.8]
variation: [0, 0.25, 0.5, 0.75, 1]

# Like workflow/defaults.yaml, these can be overridden in config.yaml.
settings:
  models:
    carlina_seed_bank: {burn_in: 500} # as carlina_mixed, so that both meet the same years
  landscapes:
    dormancy_constant: &landscape
      model: carlina_seed_bank
      axes: {germination: [0.05, 1], threshold: [20, 130]}
      points: 39
      ess: dormancy_variation0_mortality15
    dormancy_half: {<<: *landscape, ess: dormancy_variation50_mortality15}
    dormancy_observed: {<<: *landscape, ess: dormancy_variation100_mortality15}
    dormancy_short_lived: {<<: *landscape, ess: dormancy_variation100_mortality50}

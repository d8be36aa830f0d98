# Models that differ from one in workflow/models/ by a few keys, or only by their settings in config.yaml.

# A finer mesh, for searches that end in a step function.
carlina_constant_fine: {base: carlina_constant}
carlina_year_types_fine: {base: carlina_year_types}

# Childs et al. (2004), Figures 5b and 6: one source of variation at a time.
carlina_average_year: {base: carlina_year_types, vary_only: []}
carlina_variable_recruits: {base: carlina_year_types, vary_only: [recruits]}
carlina_variable_survival: {base: carlina_year_types, vary_only: [survival]}
carlina_variable_growth: {base: carlina_year_types, vary_only: [growth]}

# Rees & Ellner (2009).
carlina_mixed_long: {base: carlina_mixed} # for sensitivities, which are heavy-tailed
carlina_mixed_fine: {base: carlina_mixed} # for the step function and the pairwise plot
carlina_mixed_centred: # the slopes vary about the mean size, as they were fitted
  base: carlina_mixed
  environment:
    centres: {survival: "fit:regressions.survival_mixed.centre", growth: "fit:regressions.growth_joint.centre"}
carlina_mixed_independent: # Table 7
  base: carlina_mixed
  establishment: {recruits: null, probability: 0.00095}
carlina_mixed_autocorrelated: # a what-if, to show the last term of eq. 8
  base: carlina_mixed_independent
  environment: {autocorrelation: 0.6}

# Ellner & Rees (2007): how much our assumptions matter. The counts are what-ifs about the mean of 91, not data.
onopordum_recruits_cv25: {base: onopordum, establishment: {recruits: [68.25, 113.75]}}
onopordum_recruits_cv75: {base: onopordum, establishment: {recruits: [22.75, 159.25]}}
onopordum_max_age_5: {base: onopordum, max_age: 5}
onopordum_max_age_9: {base: onopordum, max_age: 9}
onopordum_fine: {base: onopordum}
onopordum_paper_mesh: {base: onopordum}

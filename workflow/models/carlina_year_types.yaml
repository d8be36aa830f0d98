# Childs et al. (2004): the 2003 model with 16 year types, each with its own intercepts and recruits.
base: carlina_constant
name: Carlina vulgaris, 16 year types
survival: fit:regressions.survival_by_year.coefficients # eq. 2.13
growth: fit:regressions.growth_by_year.coefficients # eq. 2.11
establishment:
  recruits: fit:recruits.following # year type k brings the recruits of year k + 1
  paired: true
environment:
  year_types: fit:regressions.survival_by_year.years

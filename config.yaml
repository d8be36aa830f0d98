# Your settings. They are laid over the workflow's defaults, so give only what you change.
# Every key is explained in docs/configuration.md; `stochipm targets` lists what can be made.

# Every random number follows from this.
seed: 1

# The Carlina census: null uses the stored fit, a folder refits from its three files, `download` fetches them.
field_data: null

# Your copy of the PADRINO database, for the target `padrino`.
# padrino: Padrino

# Mesh points, years and burn-in, by model.
# models:
#   carlina_year_types: {mesh: 100, years: 50000, burn_in: 500}

# Grids of invaders. The pairwise invasibility plot at full size:
# landscapes:
#   rees2009_pairwise: {points: 200}

# Your own census; `stochipm init --census FILE` drafts this. `stochipm run my_plant` writes results/my_plant/report.html.
# studies:
#   my_plant:
#     census: data/my_plant.csv
#     columns: {year: year, size: size, size_next: size_next, survived: survived, flowered: flowered, seeds: seeds}
#     size_transform: log          # log | log1p | none
#     life_cycle: monocarpic       # monocarpic | iteroparous
#     mortality: before_flowering  # before_flowering | after_flowering
#     year_effects: random         # none | fixed | random

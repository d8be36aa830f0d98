searches:
  both: {free: [germination, b0]}
landscapes:
  pairs: {model: biennial, axes: {germination: [0.1, 1]}, points: 4, pairwise: true}
studies:
  biennial:
    model: biennial.yaml
    search: both
    mesh: 20
    years: 60
    burn_in: 20
    forecast: {replicates: 10, start: {seed: 500, rosette: {size: [5, 20], count: [30, 10]}}, through: {s0: [-1, -2, 0]}}

defaults:
  - _self_
  - operating_model: npf_tiger
  - procedure: constant_effort

replicates: 1000
years: 20
seed: 1
uncertainty: true  # false holds every uncertain parameter at its median
steps: false  # true keeps step-by-step results too
overwrite: false
statistics:
  limit: 0.5  # of S_MSY
  target: 1.0
  periods: {}
  extra: []
  baseline: null

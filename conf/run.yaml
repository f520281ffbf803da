defaults:
  - _self_
  - operating_model: npf_tiger
  - procedure: constant_effort
  - cluster: none

replicates: 1000
years: 20
seed: 1
precision: float64  # float32 projects faster, and stores half as much
device: cpu  # or gpu; auto is a GPU if this machine has one
uncertainty: true  # false holds every uncertain parameter at its median
steps: false  # true keeps step-by-step results too
observations: false  # true keeps all that procedures could see, for mse export replicate=N
keep: null  # the variables to keep, such as [catch, spawning_ratio]; null is all
overwrite: false
statistics:
  limit: 0.5  # of S_MSY
  blim: null  # by species, an absolute limit of SSB in place of limit
  target: 1.0
  periods: {}
  extra: []
  baseline: null
report:
  title: Comparison of management procedures
  objectives:
    risk_3: {at_most: 0.1}
  criteria: [catch, profit, risk_3, catch_variation]
  yardsticks: []  # procedures that are shown for comparison, and cannot win
  weights: {}  # by operating model
  judge_on: null  # each operating model, as a report does by default, or the weighted set
  robustness: []  # operating models that are shown, and do not count

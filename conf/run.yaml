defaults:
  - _self_
  - operating_model: npf_tiger
  - procedure: constant_effort
  - cluster: none

replicates: 1000
years: 20
seed: 1
precision: float64
device: cpu
uncertainty: true
steps: false
observations: false
keep: null
overwrite: false
statistics:
  limit: 0.5
  blim: null
  target: 1.0
  periods: {}
  extra: []
  baseline: null
report:
  title: Comparison of management procedures
  objectives:
    risk_3: {at_most: 0.1}
  criteria: [catch, profit, risk_3, catch_variation]
  yardsticks: []
  weights: {}
  judge_on: null
  robustness: []

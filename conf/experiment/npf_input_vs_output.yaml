# @package _global_
# Effort controls, TACs and a trigger, empirical and model-based, under error and creep.
defaults:
  - override /operating_model: npf_tiger

replicates: 100
years: 20

operating_model:
  quotas:
    tiger: {pacing: spread}  # assumed: individual quotas, which are fished through the season
  implementation:
    tac: {sd: 0.18}  # assumed: as large as the error on effort

hydra:
  sweeper:
    params:
      operating_model.fleet.creep: 0,0.02
      procedure: constant_effort,floor_and_ceiling,constant_tac,index_target,catch_rate_trigger,npf/assessed_effort,npf/assessed_tac,npf/mey_effort,npf/mey_tac

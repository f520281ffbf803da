# @package _global_
# Four procedures on npf_tiger, and on variants of it that each change one assumption.
replicates: 1000
years: 20

hydra:
  sweeper:
    params:
      operating_model: glob([npf_tiger,robustness/*])
      procedure: constant_effort,catch_rate_target,constant_tac,catch_rate_trigger
      # The default follows each replicate's past catch. This one is the same in every variant.
      procedure.tac: 2000

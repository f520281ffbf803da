# @package _global_
# One procedure of each family on the tiger prawns: 1,000 replicates of 20 years.
defaults:
  - override /operating_model: npf_tiger

replicates: 1000
years: 20

hydra:
  sweeper:
    params:
      procedure: no_fishing,constant_effort,constant_tac,catch_rate_trigger

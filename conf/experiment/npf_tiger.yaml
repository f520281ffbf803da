# @package _global_
# Should the tiger prawn fishery keep today's effort, drop its limit, or take up a rule?
defaults:
  - override /operating_model: npf_tiger

replicates: 1000
years: 20

report:
  title: Harvest strategies for the tiger prawns
  yardsticks: [no_fishing]

hydra:
  sweeper:
    params:
      procedure: constant_effort,usual_season,npf_tiger/brown_hockey_stick,catch_rate_trigger,constant_tac,no_fishing

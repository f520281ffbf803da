# @package _global_
# One TAC for both tiger prawns, set each year with and without that year's recruitment survey.
defaults:
  - override /operating_model: npf_tiger

replicates: 100
years: 10

operating_model:
  quotas:
    tiger: {pacing: spread}  # assumed: individual quotas, which are fished through the season

report:
  objectives:
    risk_3: null
    five_year_risk: {at_most: 0.1}  # the limit is published; the probability is assumed

hydra:
  sweeper:
    params:
      procedure: npf/mey_tac,npf/survey_tac
      procedure.every: 1

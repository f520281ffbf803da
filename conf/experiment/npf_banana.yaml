# @package _global_
# Input control, a constant TAC and a survey-updated TAC (Dichmont et al. 2010, App. 12).
defaults:
  - override /operating_model: npf_banana

replicates: 1000
years: 20
keep: [catch, effort, profit, tac_implemented, year_type, discount_rate]
report:
  title: Banana prawn TACs against input control
  objectives: {risk_3: null}  # the model has no stock to put at risk
  criteria: [catch, profit, catch_variation]

hydra:
  sweeper:
    params:
      operating_model.economics.quota_premium: 0,0.5,1,1.5
      operating_model.observation.surveys.recruitment.sd: 0.1,0.385,0.833  # cv 0.1, 0.4 and 1
      procedure: usual_season,constant_tac,npf_banana/updated_tac
      # Table 12.1: the 0.1, 0.2, 0.3, 0.4 and 0.7 quantiles of the catch
      procedure.tac: 1088,1680,1983,2129,2542
      procedure.base: 1088,1680,1983,2129,2542

# 30,000 days, with southern NSW and inshore Queensland closed in January.
# O'Neill et al. 2014, Table 7.
defaults: [closure]
rule: {_target_: mse.procedures.ConstantEffort, effort: 30000}
areas: [nsw_south, qld_inshore]
steps: [3]

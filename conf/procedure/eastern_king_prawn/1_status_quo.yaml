# 30,000 days, with inshore Queensland closed in October.
# O'Neill et al. 2014, Table 7.
defaults: [closure]
rule: {_target_: mse.procedures.ConstantEffort, effort: 30000}
areas: [qld_inshore]
steps: [12]

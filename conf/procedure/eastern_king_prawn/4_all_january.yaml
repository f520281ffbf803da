# 30,000 days, with all waters closed in January.
# O'Neill et al. 2014, Table 7.
defaults: [closure]
rule: {_target_: mse.procedures.ConstantEffort, effort: 30000}
areas: all
steps: [3]

format_version: 1
defaults: [limit_change]
increase: 0.1
rule: {_target_: mse.procedures.IndexSlope, index: spring}

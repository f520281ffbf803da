format_version: 1
_target_: own_rule.proportional

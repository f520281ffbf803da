# Tuned: The greatest catch, with risk_3 at most 0.1.
format_version: 1
defaults:
- ../own.yaml
_target_: own_rule.proportional
rate: 6.0

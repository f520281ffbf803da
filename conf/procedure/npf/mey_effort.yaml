# The NPF's own rule: every second year, the effort path with the greatest NPV.
defaults: [npf/assessed_effort]
control:  # Dichmont et al. 2010, App. 7
  kind: dynamic_mey
  least_effort: 0.0  # the report's floor, half of 2007's effort, is for the fleet after the buyback
  limit: 0.5

# The ICES rule for short-lived stocks: one year over the two before, within 80%.
_target_: mse.procedures.IndexRatio
index: catch_rate
years: 1
earlier_years: 2
cap: 0.8

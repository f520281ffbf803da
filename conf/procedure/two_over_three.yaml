# The ICES rule: the last two years' index over the three before, within 20%.
_target_: mse.procedures.IndexRatio
index: catch_rate
years: 2
earlier_years: 3
cap: 0.2

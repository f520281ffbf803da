# Lengthens or shortens the season with the index, and leaves effort free.
_target_: mse.procedures.SeasonLength
index: catch_rate
years: 3
length: null  # steps; null is what the recent effort needs
target: null  # null is the recent index
gain: 1.0  # 0 fixes the length

# Lengthens or shortens the season with the index, and leaves effort free.
_target_: mse.procedures.SeasonLength
index: catch_rate
years: 3
length: null
target: null
gain: 1.0

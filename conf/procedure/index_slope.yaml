# Moves the TAC with the trend in the index.
_target_: mse.procedures.IndexSlope
index: catch_rate
years: 5
gain: 0.4

# Sets the TAC from what the index shows above a level to be left.
_target_: mse.procedures.Escapement
index: catch_rate
years: 1
escapement: null  # null is half the recent index
rate: null  # null gives the recent catch from half the recent index

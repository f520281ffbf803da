# Sets the TAC from what the index shows above a level to be left.
_target_: mse.procedures.Escapement
index: catch_rate
years: 1
escapement: null
rate: null

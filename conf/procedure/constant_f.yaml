# A yardstick with perfect knowledge: the effort that gives the same true F every year.
_target_: mse.procedures.ConstantF
f: null
species: all

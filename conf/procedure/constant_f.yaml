# A yardstick with perfect knowledge: the effort that gives the same true F every year.
_target_: mse.procedures.ConstantF
f: null  # one number, or a mapping by species; null is the deterministic F_MSY
species: all  # none of these is fished over its f

# The shortcut: a control rule applied to the true stocks times an error, with no fit.
_target_: mse.procedures.NoisyTruth
control: hockey_stick  # or e_msy, rebuild, dynamic_mey
sets: effort  # or tac
every: 1  # years between assessments
sd: 0.2  # of the logarithm of the error in stock size
bias: 1.0
autocorrelation: 0.0

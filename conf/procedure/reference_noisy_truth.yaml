# The shortcut: a control rule applied to the true stocks times an error, with no fit.
_target_: mse.procedures.NoisyTruth
control: hockey_stick
sets: effort
every: 1
sd: 0.2
bias: 1.0
autocorrelation: 0.0

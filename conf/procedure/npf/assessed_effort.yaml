# Effort from a delay-difference assessment of each tiger prawn, through a hockey stick.
defaults: [model_based]
estimator:
  kind: delay_difference
  # Assumed: they stand in for the 23 years before 1993, which the real assessment also has.
  priors:
    steepness: lognormal(0.3, 0.15)
    unfished_recruitment:  # millions; calibrated to npf_tiger's own, at its median parameters
      grooved: lognormal(342, 0.3)
      brown: lognormal(470, 0.3)
      other: lognormal(300, 0.3)  # assumed: for any other species, give your own
control:
  kind: hockey_stick
  fraction: 0.5  # assumed: about E_MEY
  limit: 0.3
every: 2

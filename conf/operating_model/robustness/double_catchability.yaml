# npf_tiger with twice the catchability, and the steepness that then gives the same past catches.
defaults: [npf_tiger]

# The catchability is published (Dichmont et al. 2006, Table A.1), but no assessment under it is.
# MSY and status keep their base values, and steepness is calibrated by
# experiments/calibration/npf_tiger.py.
species:
  grooved:
    catchability: 0.000176
    recruitment:
      steepness: quantiles(0.369, 0.412, 0.467)
  brown:
    catchability: 0.000176
    recruitment:
      steepness: quantiles(0.286, 0.316, 0.374)

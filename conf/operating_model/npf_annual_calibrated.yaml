# npf_annual, with its stock-recruit curves scaled to give Wang and Wang's (2012) MSY and its effort.
#
# In R = a1 S exp(-b1 S), both species' a1 is multiplied by 1.634 and their b1 by 2.394. The factors
# are printed by experiments/calibration/npf_annual.py. They are not estimates from data: the curves
# fit the assessed recruitments worse than npf_annual's do. See docs/explanation/validation.md.
defaults: [npf_annual]

note: >-
  npf_annual_calibrated is a reconstruction, not the agency's assessment. Its productivity is
  calibrated to a published MSY, and is higher than the assessed recruitments support.

species:
  grooved:
    # Calibrated to W12 Table 2, scenario 1: an MSY of 4,730 t from 182 vessels.
    recruitment: {steepness: 0.47617, unfished: 248.41}
  brown:
    recruitment: {steepness: 0.42139, unfished: 324.89}  # calibrated with the same two factors

# The two tiger prawns in an annual spawner-recruit-yield model, with a no-buyback counterfactual.
#
# Each value is marked published, calibrated or assumed. The sources are
#   W12  Wang and Wang 2012, scenario 1
#   D06  Dichmont et al. 2006, the operating model
#   D07  Dichmont 2007, the assessment at the end of 2006 ("base case high" fishing power),
#        from AFMA logbooks, by way of the RAM Legacy database
# "calibrated" values are printed by experiments/calibration/npf_annual.py.

note: npf_annual is a reconstruction from published figures, not the agency's assessment.
steps_per_year: 1
effort_unit: boat-days

species:
  grooved:
    kind: spawner_recruit_yield
    spawning_per_recruit: 0.0065533  # calibrated to D07's 1970-2006 series, like all to sd
    spawning_decay: 0.42062
    yield_per_recruit: 11.855
    yield_decay: 1.7693
    # A regression on logarithms gives the median recruitment, which needs no bias correction.
    recruitment: {curve: ricker, steepness: 0.32149, unfished: 325.39, sd: 0.24, bias_correction: 0}
    catchability: 0.000079566  # calibrated to D07's F over 1993-2006
    bycatch: {target_brown: 8.26}  # published, D06 Table A.1
    history_recruitment:
      1993-2006:  # published, D07
        [179.2, 210.3, 220.1, 137.6, 177.1, 197.0, 172.2, 200.3, 194.2, 238.3, 276.0, 220.1, 203.1, 231.4]
      2007-2009: [169.5, 160.5, 170.4]  # calibrated to the catches of W12 Table 3
  brown:  # each value is published or calibrated as grooved's is
    kind: spawner_recruit_yield
    spawning_per_recruit: 0.0079226
    spawning_decay: 0.73873
    yield_per_recruit: 14.119
    yield_decay: 2.0225
    recruitment: {curve: ricker, steepness: 0.2845, unfished: 367.81, sd: 0.32, bias_correction: 0}
    catchability: 0.000050997
    bycatch: {target_grooved: 11.11}
    history_recruitment:
      1993-2006:
        [189.6, 161.9, 343.9, 138.6, 183.9, 191.5, 140.0, 107.8, 136.2, 99.0, 202.1, 192.0, 182.0, 231.0]
      2007-2009: [176.9, 166.5, 174.1]

fleet:
  names: [target_grooved, target_brown]
  vessels: 300  # assumed: the largest fleet there has been, so that effort is free to vary
  days_per_step: 135  # published, W12
  split: {target_grooved: 0.68, target_brown: 0.32}  # calibrated to the history

history:
  first_year: 1993
  last_year: 2009
  # Calibrated: boat-days of 2009. D07's effective effort is scaled to meet W12 Table 3 in 2006,
  # whose totals are then split as in that year.
  effort:  # calibrated
    target_grooved:
      [7086, 8708, 7456, 8468, 8397, 10641, 8723, 8246, 8016, 7696, 7595, 7204, 6299, 5327, 4056, 3598, 3552]
    target_brown:
      [5702, 6723, 7304, 6326, 5934, 6717, 4117, 3648, 2617, 951, 637, 489, 1626, 1768, 1346, 1194, 1178]

counterfactual:
  # Published, W12 Tables 1 and 3: 89 vessels in place of 77, 51, 52 and 52.
  effort_factor: {2006: 1.15584, 2007: 1.74510, 2008: 1.71154, 2009: 1.71154}

implementation:
  effort: {sd: 0.18}  # published, D06 s. 4.1

observation:  # assumed, as in npf_tiger
  catch_rate: {sd: 0.1}

economics:  # published, W12: the narrow view, in which a vessel costs A$432,716 a year
  currency: A$
  price: 19.85
  crew_share: 0.23
  cost_per_kg: 0.98
  cost_per_day: 2321
  cost_per_vessel: 56116
  capital_per_vessel: 727184
  opportunity_rate: 0.05
  depreciation_rate: 0.037
  days_per_vessel: 135

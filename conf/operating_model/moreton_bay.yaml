# Brown tiger prawns in Moreton Bay: weekly delay-difference, fitted to 1989-2010 by mse fit.
#
# The logbooks are Queensland's, as prepared by Marco Kienzle (Kienzle et al. 2014, Fisheries
# Research 155: 138-148), whose natural mortality and growth these are. The year starts about
# 1 November. All else that is not marked assumed is calibrated to those logbooks, by
# experiments/calibration/moreton_bay.py, which writes this file and its draws.

draws: moreton_bay_draws.csv
note: >-
  moreton_bay is our own fit to published logbooks, not the agency's assessment. Its
  stock-recruit curve is poorly determined.
year_starts: November
steps_per_year: 52
areas: [all]
effort_unit: boat-days
species:
  tiger:
    kind: delay_difference
    recruits_arrive: start
    natural_mortality: 0.045
    brody: 0.96328
    weight: 19.5
    next_weight: 21.17996
    initial_biomass: column(initial_biomass)
    initial_weight: column(initial_weight)
    catchability:
      nontargeted: column(catchability.nontargeted)
      targeted: column(catchability.targeted)
    history_recruitment:
      1989: column(history_recruitment.1989)
      1990: column(history_recruitment.1990)
      1991: column(history_recruitment.1991)
      1992: column(history_recruitment.1992)
      1993: column(history_recruitment.1993)
      1994: column(history_recruitment.1994)
      1995: column(history_recruitment.1995)
      1996: column(history_recruitment.1996)
      1997: column(history_recruitment.1997)
      1998: column(history_recruitment.1998)
      1999: column(history_recruitment.1999)
      2000: column(history_recruitment.2000)
      2001: column(history_recruitment.2001)
      2002: column(history_recruitment.2002)
      2003: column(history_recruitment.2003)
      2004: column(history_recruitment.2004)
      2005: column(history_recruitment.2005)
      2006: column(history_recruitment.2006)
      2007: column(history_recruitment.2007)
      2008: column(history_recruitment.2008)
      2009: column(history_recruitment.2009)
      2010: column(history_recruitment.2010)
    recruitment_timing:
      peak: column(recruitment_timing.peak)
      concentration: column(recruitment_timing.concentration)
      integrated: true
    recruitment:
      curve: ricker
      pooled: true
      steepness: column(recruitment.steepness)
      unfished: column(recruitment.unfished)
      sd: column(recruitment.sd)
      autocorrelation: column(recruitment.autocorrelation)
      history_multipliers:
        2010: column(recruitment.history_multipliers.2010)
    spawning_timing:
      weights: 1  # assumed: spawning is even over the year
fleet:
  names: [targeted, nontargeted]
  vessels: 1
  days_per_step: 1900  # assumed: the fleet has ample capacity
  creep: 0  # assumed: fishing power stays as it is
  season:
    [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26,
      27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47, 48, 49, 50,
      51, 52]
  step_pattern:  # assumed: fishing keeps its pattern of the last 5 open years
    [0.01961, 0.01801, 0.01762, 0.02359, 0.02462, 0.02708, 0.03174, 0.0253, 0.02092, 0.03022, 0.03895,
      0.03829, 0.03535, 0.03984, 0.04046, 0.04271, 0.04207, 0.0392, 0.03852, 0.04166, 0.03857, 0.03509,
      0.03428, 0.02699, 0.02677, 0.02414, 0.01732, 0.0157, 0.01218, 0.01174, 0.008061, 0.004605, 0.003697,
      0.002498, 0.001979, 0.001516, 0.001087, 0.001011, 0.001517, 0.001879, 0.001328, 0.001774, 0.00159,
      0.002963, 0.0043, 0.00626, 0.007361, 0.009312, 0.01201, 0.01373, 0.01447, 0.0185]
  split:  # assumed: fishing keeps its pattern of the last 5 open years
    targeted:
      [0.5638, 0.5519, 0.5006, 0.5454, 0.5796, 0.5386, 0.5885, 0.6469, 0.6786, 0.7084, 0.8236, 0.8728,
        0.9047, 0.9166, 0.9516, 0.9735, 0.9882, 0.9819, 0.9705, 0.9702, 0.9566, 0.9313, 0.9346, 0.9063,
        0.8854, 0.8561, 0.8908, 0.9109, 0.9222, 0.9149, 0.9262, 0.9504, 0.9559, 0.9478, 0.9196, 0.8071,
        0.8047, 0.8937, 0.7521, 0.747, 0.8225, 0.8812, 0.9671, 0.9797, 0.8926, 0.9317, 0.8753, 0.9167,
        0.8756, 0.8117, 0.7376, 0.6864]
    nontargeted:
      [0.4362, 0.4481, 0.4994, 0.4546, 0.4204, 0.4614, 0.4115, 0.3531, 0.3214, 0.2916, 0.1764, 0.1272,
        0.09534, 0.08343, 0.04836, 0.02648, 0.01178, 0.01809, 0.02949, 0.02981, 0.04341, 0.06867, 0.06544,
        0.09371, 0.1146, 0.1439, 0.1092, 0.08907, 0.07782, 0.08509, 0.07382, 0.04963, 0.04411, 0.05222,
        0.08043, 0.1929, 0.1953, 0.1063, 0.2479, 0.253, 0.1775, 0.1188, 0.03289, 0.02025, 0.1074, 0.06831,
        0.1247, 0.08325, 0.1244, 0.1883, 0.2624, 0.3136]
history:
  first_year: 1989
  last_year: 2010
  start: unfished
  effort:  # assumed: each year's effort follows the fleet's usual pattern
    targeted:
      [3046, 2561, 2739, 2541, 3003, 2868, 3742, 4238, 3636, 4841, 5528, 5117, 4014, 5079, 5932, 6643,
        5277, 6220, 4693, 3729, 3657, 3402]
    nontargeted:
      [2004, 2486, 2475, 2625, 2124, 1809, 2228, 2793, 2608, 3116, 3323, 2728, 2010, 1876, 1619, 1438,
        1586, 813.4, 1144, 746.8, 828.4, 657.6]
observation:
  catch_rate:
    step_sd: 0.281
    sd: 0.1  # assumed: the yearly recruitments absorb an annual index's error
implementation:
  effort:
    sd: 0  # assumed: limits on effort are followed exactly
  tac:
    sd: 0  # assumed: TACs are followed exactly
economics:
  price: 1  # assumed: there are no prices or costs, so profit is the catch in kg

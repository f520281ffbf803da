# Red-legged banana prawns in Joseph Bonaparte Gulf, quarterly, with the first season closed.
#
# Each value is marked published, calibrated or assumed. The source is Dichmont et al. (2010),
# App. 13. The "calibrated" value is printed by experiments/validation/npf_redleg.py.

note: >-
  npf_redleg is a reconstruction from published figures, not the agency's assessment. Its past
  effort is a stand-in, and it has no prices or costs.
steps_per_year: 4
year_starts: January  # published: the first season, April to June, is the second quarter

species:
  redleg:  # Penaeus indicus
    kind: seasonal_numbers
    natural_mortality: 0.65  # published, Table 13.1, like the next three
    catchability: 0.00027
    spawning_fraction: [0.3, 0.05, 0.05, 0.6]
    deviation_steps: [2]
    recruitment_lag: 2  # published, eq. 6
    highest_rate: 0.95  # published
    weight: [11.4, 27.8, 43.1, 54.8]  # assumed: the published female curves, from birth in October
    availability: [0, 0, 1, 0.67]  # published, Table 13.1, like the next
    history_availability:
      1980-1988: [0.5, 0.84, 1, 1]
      1989-2006: [0, 1, 1, 0.67]
      2007: [0, 0, 1, 0.67]
    # Assumed: the published S_MSY over the unfished spawning, 1,106 / 2,169. The equations alone
    # put MSY at a harvest rate that is far above the published F_MSY.
    msy_proxy: 0.51
    recruitment:
      steepness: 0.6  # published, Table 13.1, like the next
      sd: 0.6  # eq. 6 has the whole bias correction
      unfished: 38.45  # calibrated to an MSY of 750 t under the pattern of 1989-2006
      history_deviations:  # published, Table 13.2
        1981-2006:
          [0.387, -0.040, 0.171, -0.151, 0.125, -0.239, 0.379, 0.186, 0.627, -0.362, -0.284, -0.467,
           -0.231, -0.055, 0.172, 0.270, -0.247, 0.135, -0.099, 0.805, 0.232, -0.483, -0.165, 0.392,
           0.198, 0.084]

fleet:
  vessels: 52  # published, App. 7: the whole fleet of the NPF
  days_per_step: 45  # assumed: fishing follows the neap tides
  season: [3, 4]  # published
  step_pattern: [0, 0, 0.55, 0.81]  # published, Table 13.1: the F_MSY of each quarter

history:
  first_year: 1980
  last_year: 2007
  start: unfished  # published
  # Assumed: straight lines from nothing to the published 2,300 days of 1986, and on to the 228 of
  # 2007. Each year is split as its F_MSY is in Table 13.1.
  step_effort:  # assumed
    2: [0, 122, 243, 365, 487, 608, 730, 698, 667, 636, 605, 573, 542, 511,
        479, 448, 417, 385, 354, 323, 291, 260, 229, 198, 166, 135, 104, 0]
    3: [0, 158, 317, 475, 634, 792, 951, 910, 869, 829, 788, 747, 706, 665,
        625, 584, 543, 502, 461, 421, 380, 339, 298, 257, 217, 176, 135, 92]
    4: [0, 103, 206, 310, 413, 516, 619, 593, 566, 540, 513, 486, 460, 433,
        407, 380, 354, 327, 300, 274, 247, 221, 194, 168, 141, 115, 88, 136]
  fishing_power:  # published, App. 13 Annex
    [1, 1, 1.212, 1.119, 1.082, 1.263, 1.5, 1.334, 1.248, 1.366, 1.497, 1.909, 1.89, 2.025,
     2.112, 1.898, 2.222, 2.563, 2.468, 2.5, 2.357, 2.03, 1.994, 1.899, 1.897, 1.963, 1.995, 1.759]

implementation:
  effort: {sd: 0.18}  # assumed: as for the tiger prawns

observation:
  catch_rate:
    step_sd: 0.48  # published, Table 13.1
    sd: 0.34  # assumed: the mean of two quarters

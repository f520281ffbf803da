# shark_bay as fitted with a minimum harvest fraction of 0.1: the same catches from more recruits.
# The source is Hall and Watson (2000). experiments/calibration/shark_bay.py prints what is calibrated.
defaults: [shark_bay]

note: >-
  shark_bay_light_harvest is a reconstruction from published figures, not the agency's assessment.
  Its past fishing is a stand-in, and it has no prices or costs.

species:
  tiger:
    catchability: [0.000004, 0.000035, 0.00005, 0.000051, 0.000025, 0.000071]  # published, Table 3
    stock_shares: [0.225, 0.181, 0.045, 0.101, 0.321, 0.127]  # published, Table 3
    movement:  # published, Table 1. The two northern rates stay at 1
      west_peron: {peron: 0.318}
      peron: {elbow_shoals: 0.41}
      elbow_shoals: {western_ground: 1.0}
    recruitment_timing:  # published, Table 2
      weights: {1: 0.274, 2: 0.248, 3: 0.311, 4: 0.118, 10: 0.049}
    history_recruitment:  # published, Tables 4 and 5, but for the years that they lack
      1969-1980: [309, 297, 179, 164, 281, 300, 300, 291, 239, 300, 276, 94]
      1981: 100  # calibrated: shark_bay's × 1.82, the mean ratio in the published years
      1982-1998: [106, 195, 135,  # calibrated in the same way, like the last three
                  85, 97, 85, 112, 135, 123, 182, 197, 167, 232, 300,
                  251, 200, 191]

history:
  harvest_rate: null
  response: null
  catch:  # calibrated to shark_bay's mean, since both fits were to the same catches
    [1466, 1368, 868, 699, 1239, 1636, 1542, 1485, 1160, 1667, 1524, 413, 374, 403, 876, 595,
     337, 386, 326, 455, 539, 453, 761, 837, 694, 1153, 1779, 1298, 979, 919]

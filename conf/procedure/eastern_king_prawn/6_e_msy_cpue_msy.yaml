# 38,000 days, and each region closes under its catch rate at MSY.
# O'Neill et al. 2014, Table 7.
defaults: [catch_rate_trigger]
rule: {_target_: mse.procedures.ConstantEffort, effort: 38000}
minimum_season: 2.0  # November and December are always open
notice: 0.0  # a region closes from the month after the low one
threshold:  # kg a day from November to October, by experiments/calibration/eastern_king_prawn.py
  nsw_south: [47.5, 50.7, 63.6, 84.2, 100.2, 102.4, 93.4, 80.8, 69.3, 60.4, 54.0, 49.6]
  nsw_central: [56.5, 76.2, 99.8, 118.4, 125.5, 119.4, 103.9, 84.8, 67.1, 53.7, 46.2, 46.4]
  nsw_north: [72.3, 79.1, 90.1, 99.9, 102.7, 97.9, 89.4, 80.9, 74.6, 71.1, 69.7, 69.9]
  qld_inshore: [53.4, 71.4, 89.9, 101.6, 101.3, 90.0, 73.3, 57.2, 44.9, 37.9, 36.4, 41.3]
  qld_south: [81.5, 81.7, 81.6, 81.6, 81.5, 80.6, 78.9, 77.3, 76.5, 77.0, 78.5, 80.3]
  qld_north: [77.8, 80.9, 82.3, 81.7, 79.5, 76.1, 72.3, 69.1, 67.4, 67.7, 70.1, 73.8]

# 38,000 days, and each region closes under its catch rate at MEYv.
# O'Neill et al. 2014, Table 7.
defaults: [catch_rate_trigger]
rule: {_target_: mse.procedures.ConstantEffort, effort: 38000}
minimum_season: 2.0  # November and December are always open
notice: 0.0  # a region closes from the month after the low one
threshold:  # kg a day from November to October, by experiments/calibration/eastern_king_prawn.py
  nsw_south: [75.4, 79.7, 97.0, 125.0, 147.2, 150.4, 138.2, 120.7, 104.8, 92.5, 83.9, 78.1]
  nsw_central: [86.6, 113.9, 147.4, 175.2, 187.5, 181.2, 160.3, 132.8, 106.5, 86.1, 74.2, 73.3]
  nsw_north: [119.6, 129.0, 143.8, 156.7, 159.9, 152.8, 140.4, 128.4, 119.8, 115.4, 114.4, 115.7]
  qld_inshore: [77.5, 102.6, 129.4, 147.1, 148.2, 133.3, 110.0, 86.6, 68.4, 57.4, 54.6, 60.9]
  qld_south: [136.2, 137.3, 136.7, 135.4, 133.4, 130.5, 127.0, 124.2, 123.3, 125.0, 128.7, 133.0]
  qld_north: [133.6, 140.0, 143.0, 141.9, 137.2, 130.1, 122.6, 116.4, 113.3, 114.0, 118.4, 125.6]

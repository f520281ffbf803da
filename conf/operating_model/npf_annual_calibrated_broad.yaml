# npf_annual_calibrated, with the costs of npf_annual_broad: society's in place of the owners'.
defaults: [npf_annual_calibrated]

economics:  # published, Wang and Wang 2012: a vessel costs A$284,673 a year
  crew_share: 0.0
  cost_per_day: 0
  cost_per_vessel: 284673  # with its 135 days at sea
  capital_per_vessel: 0

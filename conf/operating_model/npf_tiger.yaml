# Grooved and brown tiger prawns in five areas of Australia's Northern Prawn Fishery, weekly.
#
# Each value is marked published, calibrated or assumed. The sources are
#   D06  Dichmont et al. 2006, the operating model
#   D07  Dichmont 2007, the assessment at the end of 2006 ("base case high" fishing power),
#        from AFMA logbooks, by way of the RAM Legacy database
#   D10  Dichmont et al. 2010, the report on TACs
#   W12  Wang and Wang 2012
# "calibrated" values are printed by experiments/calibration/npf_tiger.py.

note: npf_tiger is a reconstruction from published figures, not the agency's assessment.
steps_per_year: 52
year_starts: January  # published, D06 eq. A.3: week 40 starts October
areas: [outside, groote, vanderlins, karumba, weipa]  # published, D06 s. 3.2
effort_unit: boat-days
draws: null

species:
  grooved:  # Penaeus semisulcatus
    kind: delay_difference
    natural_mortality: 0.045  # published, D06 Table A.1, like the next three
    brody: 0.979
    catchability: 0.000088
    bycatch: {target_brown: 8.26}
    weight: 16.578  # published: the mean of the sexes at recruitment, from D06 Table A.1
    next_weight: 18.033
    # Published, D06 Table A.1. Assumed: each stock's recruitment is in the same proportions.
    area_fraction: {outside: 0.396, groote: 0.140, vanderlins: 0.319, weipa: 0.145}
    availability: {20-31: 0.7, other: 1.0}  # assumed: it leaves the grounds in winter (D06 s. 4.3)
    biological_year_starts: 40  # published, D06 eq. A.3
    recruitment_timing: {peak: 52, concentration: 2.0}  # assumed: a summer peak
    spawning_timing: {peak: 38, concentration: 1.0}  # assumed: all year, most in spring
    recruitment:
      curve: ricker  # published, D06 eq. A.7
      steepness: quantiles(0.294, 0.315, 0.341)  # published, D07
      sd: 0.4  # calibrated: the four stocks together have the 0.24 of D07's series
      # Calibrated: (0.24 / 0.4)². D07's curve is the mean for the species, so its median is lower by
      # 0.24² / 2. That median decides how a stock grows, and each of the four must keep it.
      bias_correction: 0.36
      autocorrelation: 0.0  # assumed: the series' -0.37 ignores estimation error, and flatters risk
      trend: null
    msy: quantiles(1517, 1768, 2043)  # published, D07; it sets the unfished recruitment
    status: quantiles(0.98, 1.16, 1.35)  # published, D07; it scales history_recruitment
    history_recruitment:  # published, D07
      [179.2, 210.3, 220.1, 137.6, 177.1, 197.0, 172.2, 200.3, 194.2, 238.3, 276.0, 220.1, 203.1, 231.4]

  brown:  # Penaeus esculentus; each value is published, calibrated or assumed as grooved's is
    kind: delay_difference
    natural_mortality: 0.045
    brody: 0.982
    catchability: 0.000088
    bycatch: {target_grooved: 11.11}
    weight: 18.590  # with the females' coefficient corrected; see docs/explanation/model.md
    next_weight: 19.612
    area_fraction: {outside: 0.301, groote: 0.090, vanderlins: 0.288, karumba: 0.321}
    availability: 1.0
    biological_year_starts: 40
    recruitment_timing: {peak: 52, concentration: 2.0}
    spawning_timing: {peak: 38, concentration: 1.0}
    recruitment:
      curve: ricker
      steepness: quantiles(0.255, 0.273, 0.306)
      sd: 0.47  # together 0.32
      bias_correction: 0.4636
      autocorrelation: 0.0
      trend: null
    msy: quantiles(1046, 1344, 1796)
    status: quantiles(0.81, 1.10, 1.44)
    history_recruitment:
      [189.6, 161.9, 343.9, 138.6, 183.9, 191.5, 140.0, 107.8, 136.2, 99.0, 202.1, 192.0, 182.0, 231.0]

# Published, D06 s. 4.2: 0.69, 0.8, 0.79, 0.52 and 0.65. The others are calibrated to follow from them.
correlation:
  grooved_outside: {brown_outside: 0.69}
  grooved_groote: {grooved_vanderlins: 0.52, brown_groote: 0.8, brown_vanderlins: 0.41, brown_karumba: 0.27}
  grooved_vanderlins: {brown_groote: 0.42, brown_vanderlins: 0.79, brown_karumba: 0.51}
  brown_groote: {brown_vanderlins: 0.33, brown_karumba: 0.21}
  brown_vanderlins: {brown_karumba: 0.65}

fleet:
  names: [target_grooved, target_brown]
  vessels: 77  # published, W12 Table 1: the fleet of 2006. A buyback later cut it to 52.
  days_per_step: 7  # published, D10 s. 11.3.2
  season: [14-23, 32-47]  # assumed: April to November with a mid-year closure
  creep: 0.0  # assumed: fishing power stays at its 2006 level, 1.278 times that of 1993
  displacement: 0.5  # assumed: neither paper gives a figure
  # Published, D06 s. 3.1.2: the years that a banana prawn season is drawn from.
  year_types: ["1990", "1991", "1992", "1993", "1995", "1996", "1997", "1998", "1999", "2000", "2001", "2002"]
  diverted:  # calibrated: an assumed switch to tiger prawns, timed by the banana days of D10 Table 12.2
    "1990": {14-23: [0.99, 0.97, 0.92, 0.81, 0.61, 0.37, 0.18, 0.07, 0.03, 0.01]}
    "1991": {14-23: [1.0, 1.0, 1.0, 1.0, 1.0, 0.99, 0.97, 0.91, 0.79, 0.59]}
    "1992": {14-23: [0.99, 0.99, 0.96, 0.9, 0.77, 0.56, 0.32, 0.15, 0.06, 0.02]}
    "1993": {14-23: [1.0, 1.0, 0.99, 0.98, 0.95, 0.88, 0.72, 0.49, 0.26, 0.12]}
    "1995": {14-23: [1.0, 0.99, 0.98, 0.94, 0.85, 0.67, 0.43, 0.22, 0.09, 0.04]}
    "1996": {14-23: [1.0, 1.0, 0.99, 0.98, 0.94, 0.86, 0.7, 0.46, 0.24, 0.1]}
    "1997": {14-23: [0.99, 0.98, 0.95, 0.87, 0.71, 0.47, 0.25, 0.11, 0.04, 0.02]}
    "1998": {14-23: [1.0, 1.0, 0.99, 0.98, 0.94, 0.84, 0.67, 0.42, 0.21, 0.09]}
    "1999": {14-23: [1.0, 0.99, 0.97, 0.92, 0.8, 0.59, 0.35, 0.16, 0.07, 0.03]}
    "2000": {14-23: [0.98, 0.95, 0.88, 0.72, 0.49, 0.26, 0.11, 0.05, 0.02, 0.01]}
    "2001": {14-23: [1.0, 1.0, 1.0, 1.0, 0.99, 0.97, 0.93, 0.82, 0.63, 0.38]}
    "2002": {14-23: [0.99, 0.99, 0.96, 0.9, 0.77, 0.55, 0.31, 0.14, 0.06, 0.02]}
  area_pattern:  # calibrated, with split, to D07's effort by species and to area_fraction
    1-27: [0.345, 0.113, 0.303, 0.171, 0.068]
    28-36: [0.355, 0.118, 0.306, 0.139, 0.082]
    37-41: [0.368, 0.125, 0.31, 0.095, 0.102]
    42-52: [0.378, 0.131, 0.313, 0.06, 0.118]
  split:
    1-27:
      target_grooved: [0.54, 0.58, 0.49, 0.0, 1.0]
      target_brown: [0.46, 0.42, 0.51, 1.0, 0.0]
    28-36:
      target_grooved: [0.63, 0.67, 0.59, 0.0, 1.0]
      target_brown: [0.37, 0.33, 0.41, 1.0, 0.0]
    37-41:
      target_grooved: [0.76, 0.79, 0.73, 0.0, 1.0]
      target_brown: [0.24, 0.21, 0.27, 1.0, 0.0]
    42-52:
      target_grooved: [0.85, 0.87, 0.83, 0.0, 1.0]
      target_brown: [0.15, 0.13, 0.17, 1.0, 0.0]
  year_effect:  # assumed: after a poor banana season the boats stay near Karumba (D06 s. 4.3)
    "1990": {1-27: {karumba: 1.3}}
    "1997": {1-27: {karumba: 1.3}}
    "2000": {1-27: {karumba: 1.3}}
  allocation:  # published, D06 App. B, but for the response
    kind: logit
    response: 1.0  # assumed: the second stage is proportional to last week's catch rate
    response_weight: 0.5
    lowest_catch_rate: 0.5
    highest_catch_rate: 1000.0
    overdispersion: 0.275
    multinomial: true

history:  # published, D07
  first_year: 1993
  last_year: 2006
  effort:
    target_grooved: [9097, 10492, 8468, 9555, 8991, 10962, 8948, 8756, 8042, 7889, 7786, 7369, 6287, 5350]
    target_brown: [7320, 8101, 8295, 7138, 6353, 6920, 4223, 3873, 2626, 975, 653, 500, 1623, 1775]
  fishing_power:
    [1.0, 1.065, 1.130, 1.138, 1.199, 1.246, 1.251, 1.209, 1.280, 1.252, 1.252, 1.255, 1.286, 1.278]

quotas:  # assumed: the fishery has had no TAC
  tiger: {species: all, fleets: all}

implementation:
  effort: {sd: 0.18, bias: 1.0, overrun: 0.0, shortfall: null}  # published, D06 s. 4.1
  tac: {sd: 0.0, bias: 1.0, overrun: 0.0, shortfall: null}  # assumed: the fishery has had no TAC
  adoption: 1.0  # assumed, as in D06's projections; its s. 4.1 found one time in three
  discarding: null
  closure_fishing: null

observation:  # assumed, but D10 App. 7 has these two surveys, with extra CVs of 0.11 to 0.40
  logbook: {sd: 0.0, bias: 1.0, lag: 0}
  catch_rate: {sd: 0.1, step_sd: 0.2, bias: 1.0, hyperstability: null, noticed_creep: null, lag: 0}
  surveys:
    recruitment: {measures: recruitment, step: 6, sd: 0.25, bias: 1.0, every: 1, first_year: 2002, lag: 0}
    spawning: {measures: spawning, step: 30, sd: 0.25, bias: 1.0, every: 1, first_year: 2002, lag: 0}

economics:  # published, D10 Table 7.2; vessel costs are the tiger prawn fishery's share
  currency: A$
  price: 19.85
  crew_share: 0.23
  cost_per_kg: 0.98
  cost_per_day: 497
  fuel_per_day: 1824
  cost_per_vessel: 56116
  capital_per_vessel: 727184
  opportunity_rate: 0.05
  depreciation_rate: 0.037
  discount_rate: 0.05
  days_per_vessel: null  # a fixed fleet; D10 uses 135 for one that follows effort
  byproduct_per_day: 0.0  # assumed: endeavour prawns are left out
  price_trend: null  # assumed constant in real terms, like the next two
  fuel_trend: null
  cost_trend: null

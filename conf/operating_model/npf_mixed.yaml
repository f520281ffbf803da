# Grooved tiger, brown tiger and blue endeavour prawns, each with a model of your choice, weekly.
#
# Set species.NAME.kind to size_structured, delay_difference or biomass_dynamics. The default is
# case 3 of D10 Table 11.1. Each value is marked published, calibrated or assumed. The sources are
#   D06  Dichmont et al. 2006, the operating model
#   D07  Dichmont 2007, the assessment at the end of 2006 ("base case high" fishing power),
#        from AFMA logbooks, by way of the RAM Legacy database
#   D10  Dichmont et al. 2010, the report on TACs
# "calibrated" values are printed by experiments/calibration/npf_mixed.py.

note: npf_mixed is a reconstruction from published figures, not the agency's assessment.
steps_per_year: 52
year_starts: January  # published, D06 eq. A.3: week 40 starts October
areas: [outside, groote, vanderlins, weipa]  # published, D10 App. 10: the endeavour prawn stocks
effort_unit: boat-days
draws: null

species:
  grooved:  # Penaeus semisulcatus
    kind: size_structured
    spans_areas: true  # published, D10 App. 7: one stock
    stock_shares: [0.396, 0.140, 0.319, 0.145]  # published, D06 Table A.1; only for reporting
    bycatch: {target_brown: 8.26}  # published, D06 Table A.1
    msy: quantiles(1517, 1768, 2043)  # published, D07
    status: quantiles(0.98, 1.16, 1.35)  # published, D07
    size_structured:
      <<: &grooved
        natural_mortality: 0.045  # published, D10 Table 7.1, like the next two
        catchability: 0.000088
        biological_year_starts: 40
        availability: {20-31: 0.7, other: 1.0}  # assumed as in npf_tiger, like the next two
        recruitment_timing: {peak: 52, concentration: 2.0}
        spawning_timing: {peak: 38, concentration: 1.0}
        recruitment:
          curve: ricker  # published, D10 App. 7 eq. 8
          steepness: quantiles(0.294, 0.315, 0.341)  # published, D07
          sd: 0.24  # calibrated to D07's series. It is one stock, so the whole bias correction applies
        history_recruitment:  # published, D07; `status` scales it
          [179.2, 210.3, 220.1, 137.6, 177.1, 197.0, 172.2, 200.3, 194.2, 238.3, 276.0, 220.1, 203.1, 231.4]
      lengths: {first: 15, last: 55, width: 1}  # published, D10 App. 7: mm of carapace
      growth:
        asymptote: {female: 51.6, male: 37.5}  # published, D06 Table A.1, like the next
        rate: {female: 0.043, male: 0.062}
        sd: 0.7  # assumed: adults' lengths then have an sd of about 2.3 mm
      weight:  # published, D06 Table A.1
        coefficient: {female: 0.00195, male: 0.00265}
        exponent: {female: 2.746, male: 2.648}
      selectivity: {l50: 35.8, width: 4}  # calibrated to D07's mean catch; the width is assumed
      maturity: {l50: 28, width: 4}  # assumed: the delay-difference model's female recruit
      price_factor: &grades  # published, D10 Table 7.2b, over its price for all sizes
        {15-39: 0.8146, 40-44: 1.0605, 45-49: 1.1088, 50-54: 1.4479, 55: 1.4282}
    delay_difference:
      <<: *grooved
      brody: 0.979  # published, D06 Table A.1, like the next two
      weight: 16.578
      next_weight: 18.033
    biomass_dynamics:
      growth_rate: 0.593  # calibrated: 4 MSY / K, from the totals of D10 App. 8 and Table 9.2
      catchability: 0.0000262  # calibrated to D07's E_MSY
      process_error:
        sd: 0.24  # assumed: as for recruitment
        bias_correction: 0  # published, D10 App. 8 eq. 7: r and K are those of the median

  brown:  # Penaeus esculentus; each value is published, calibrated or assumed as grooved's is
    kind: size_structured
    spans_areas: true
    stock_shares: [0.301, 0.090, 0.288, 0.321]  # the fourth area takes in Karumba
    bycatch: {target_grooved: 11.11}
    msy: quantiles(1046, 1344, 1796)
    status: quantiles(0.81, 1.10, 1.44)
    size_structured:
      <<:
        - &brown
          natural_mortality: 0.045
          catchability: 0.000088
          biological_year_starts: 40
          recruitment_timing: {peak: 52, concentration: 2.0}
          spawning_timing: {peak: 38, concentration: 1.0}
          recruitment:
            curve: ricker
            steepness: quantiles(0.255, 0.273, 0.306)
            sd: 0.32
          history_recruitment:
            [189.6, 161.9, 343.9, 138.6, 183.9, 191.5, 140.0, 107.8, 136.2, 99.0, 202.1, 192.0, 182.0, 231.0]
        - &brown_sizes
          lengths: {first: 15, last: 55, width: 1}
          growth:
            asymptote: {female: 44.8, male: 37.5}
            rate: {female: 0.041, male: 0.034}
            sd: 0.7
          weight:  # with the females' coefficient corrected; see docs/explanation/model.md
            coefficient: {female: 0.002078, male: 0.003739}
            exponent: {female: 2.764, male: 2.574}
          selectivity: {l50: 32.9, width: 4}
          maturity: {l50: 28, width: 4}
          price_factor: *grades
    delay_difference:
      <<: *brown
      brody: 0.982
      weight: 18.590
      next_weight: 19.612
    biomass_dynamics:
      growth_rate: 0.27  # published, D10 Table 9.1: the mean of the stocks
      catchability: 0.0000233
      process_error: {sd: 0.32, bias_correction: 0}

  endeavour:  # Metapenaeus endeavouri, a by-product of both strategies
    kind: biomass_dynamics
    status: 0.584  # assumed for 2006: D10 Table 11.2 has it for 2007, against the joint S_MSY
    biomass_dynamics:  # published, D10 Table 10.2b. K and q are held at their medians.
      form: standard
      initial_depletion: 0.4  # assumed: the stocks were under B_MSY by 1990 (D10 s. 10.3)
      growth_rate:
        outside: quantiles(0.14, 0.38, 0.64, level=0.95, max=1.9)
        groote: quantiles(0.24, 0.45, 0.70, level=0.95, max=1.9)
        vanderlins: quantiles(0.40, 0.78, 1.28, level=0.95, max=1.9)
        weipa: quantiles(0.31, 0.58, 0.92, level=0.95, max=1.9)
      carrying_capacity: {outside: 1673, groote: 1642, vanderlins: 1879, weipa: 1676}
      catchability:  # on each stock's own effort
        target_grooved: [0.0000993, 0.0000762, 0.0000579, 0.0000215]
        target_brown: [0.000122, 0.000121, 0.000104, 0.000108]
      # Assumed: as for the tigers. Table 10.2a has 0.43 to 0.56 for the stock-recruit form, but
      # with so much error this form overshoots K, and loses a stock in one history in twenty.
      process_error:
        sd: 0.3
        bias_correction: 0  # published, D10 App. 10 eq. 4: each stock's r and K are those of its median
    size_structured:  # assumed: it grows and breeds like the brown tiger prawn
      <<:
        - &endeavour
          spans_areas: true
          natural_mortality: 0.045  # published, D10 Table 7.1, like the next two
          catchability: {target_grooved: 0.0000832, target_brown: 0.000204996}
          biological_year_starts: 40
          msy: 960  # published, D10 Table 10.2b
          recruitment_timing: {peak: 52, concentration: 2.0}
          spawning_timing: {peak: 38, concentration: 1.0}
          recruitment: {curve: ricker, steepness: 0.61, sd: 0.32}  # calibrated to Table 10.2b's E_MSY
        - *brown_sizes
      selectivity: {l50: 27, width: 4}  # assumed: it is a smaller prawn
    delay_difference:
      <<: *endeavour
      brody: 0.982
      weight: 18.590
      next_weight: 19.612

fleet:
  names: [target_grooved, target_brown]
  vessels: 52  # published, D10 App. 7
  days_per_step: 7  # published, D10 s. 11.3.2
  # Assumed: April to November with a mid-year closure, fished evenly. With 52 vessels, the
  # published E_MEY needs 27.6 full weeks.
  season: [14-24, 31-48]
  split: {target_grooved: 0.66, target_brown: 0.34}  # calibrated to the history
  # Calibrated: each endeavour stock reaches its MSY at the same total effort. D10 optimises these.
  area_pattern: [0.116, 0.161, 0.348, 0.374]
  displacement: 0.5  # assumed
  creep: 0.0  # assumed: fishing power stays at its 2006 level

history:  # published, D07
  first_year: 1993
  last_year: 2006
  effort:
    target_grooved: [9097, 10492, 8468, 9555, 8991, 10962, 8948, 8756, 8042, 7889, 7786, 7369, 6287, 5350]
    target_brown: [7320, 8101, 8295, 7138, 6353, 6920, 4223, 3873, 2626, 975, 653, 500, 1623, 1775]
  fishing_power:
    [1.0, 1.065, 1.130, 1.138, 1.199, 1.246, 1.251, 1.209, 1.280, 1.252, 1.252, 1.255, 1.286, 1.278]

quotas:  # assumed: the fishery has had no TAC, and D10 s. 7.2 only says that each species may get one
  grooved: {species: [grooved]}
  brown: {species: [brown]}
  endeavour: {species: [endeavour]}

implementation:
  effort: {sd: 0.18, bias: 1.0, overrun: 0.0, shortfall: null}  # published, D06 s. 4.1
  tac: {sd: 0.0, bias: 1.0, overrun: 0.0, shortfall: null}  # assumed: the fishery has had no TAC
  discarding: null
  high_grading: null

observation:  # assumed, as in npf_tiger
  # A day aimed at brown tiger prawns takes twice the endeavour prawns of one aimed at grooved, and
  # the brown share of the days fell from 45% to 6%. D10 App. 10 also keeps the fleets apart.
  catch_rate: {sd: 0.1, step_sd: 0.2, standardise_fleets: true}
  surveys:
    recruitment: {measures: recruitment, step: 6, sd: 0.25, first_year: 2002}
    spawning: {measures: spawning, step: 30, sd: 0.25, first_year: 2002}
  lengths: {sample_size: 500, lag: 0}

economics:  # published, D10 Table 7.2 and s. 7.4.2
  currency: A$
  price: {grooved: 19.85, brown: 19.85, endeavour: 12.80}
  crew_share: 0.23
  cost_per_kg: 0.98
  cost_per_day: 497
  fuel_per_day: 1824
  cost_per_vessel: 56116
  capital_per_vessel: 727184
  opportunity_rate: 0.05
  depreciation_rate: 0.037
  discount_rate: 0.05
  days_per_vessel: null
  price_trend: {rate: 0.0163, until: 2014}  # calibrated to its 12% in all; D10 starts both a year later
  fuel_trend: {rate: -0.0286, until: 2013}  # calibrated to its 16% in all

dynamic_mey:  # published, D10 s. 7.3.4 and 11.3.2
  free_years: 7
  years: 44  # to 2050
  least_effort: 2777
  limit: 0.5
  allow_losses: false

# Eastern king prawns by sex and length in six regions of New South Wales and Queensland, monthly.
#
# Each value is marked published, calibrated or assumed. Published ones are from O'Neill et al.
# 2014, with its standard errors and 95% intervals; its covariances are not printed.
# "calibrated" values are printed by experiments/calibration/eastern_king_prawn.py.

note: eastern_king_prawn is a reconstruction from published figures, not the agency's assessment.
steps_per_year: 12
year_starts: November  # published
areas: [nsw_south, nsw_central, nsw_north, qld_inshore, qld_south, qld_north]  # regions 1 to 6
effort_unit: boat-days
draws: null

species:
  king:  # Melicertus plebejus
    kind: size_structured
    catch_equation: harvest_rate  # published, Table 3
    lengths: {first: 1, last: 75, width: 1}  # published, Table 4: mm of carapace
    natural_mortality: normal(0.184, 0.005)  # published, Table 8
    growth:
      # Calibrated to MSY: 59.5 and 45.4 mm, which are assumed, times one factor.
      asymptote: {female: 56.35, male: 42.99}
      rate: {female: 0.16, male: 0.20}  # assumed, and the same in all regions and months
      sd: {female: 2.277, male: 2.069}  # published, Table 4, like the next five
    weight:
      coefficient: {female: 0.0021, male: 0.0017}
      exponent: {female: 2.6333, male: 2.7005}
    fecundity: {intercept: 4.7528, slope: 0.0199}  # corrected; see docs/explanation/model.md
    maturity:
      l50: [40, 40, 38, 40, 38, 38]
      width: [5, 5, 7, 5, 7, 7]
    spawning_fraction: [0.15, 0.33, 0.6, 0.6, 0.6, 0.75]
    recruit_length: {median: 22, sd: 0.26}  # from the percentiles of 13, 18, 22, 27 and 35 mm
    recruitment:  # published, Table 8
      curve: beverton_holt
      pooled: true
      steepness: normal(0.362, 0.0206)
      unfished:
        nsw_south: lognormal(133.5, 0.206)
        nsw_central: lognormal(322.5, 0.103)
        nsw_north: lognormal(6.6, 0.48)
        qld_inshore: lognormal(588.4, 0.083)
      sd: 0.115
      # Assumed: the paper's eq. 2 has none. It is 0.7% of recruitment, and catchability allows for it.
      bias_correction: 1.0
      autocorrelation: 0.0
      trend: null
    recruitment_timing:  # published, Table 8; the offshore regions have no recruits
      peak:
        nsw_south: normal(4.361, 0.141)
        nsw_central: normal(1.918, 0.153)
        nsw_north: normal(10.835, 0.259)
        qld_inshore-qld_north: normal(1.949, 0.112)
      concentration:
        nsw_south-nsw_north: normal(1.573, 0.132)
        qld_inshore-qld_north: normal(0.819, 0.071)
    selectivity:  # published, Table 8
      l50:
        nsw_south: normal(20.671, 0.661)
        nsw_central-qld_inshore: normal(24.483, 0.731)
        qld_south-qld_north: normal(35.551, 0.193)
      width: normal(3.197, 0.094)  # log(19) over the slope of 0.921
    seasonality:  # published, Table 8, with the sign corrected; see docs/explanation/model.md
      amplitude: normal(0.196, 0.012)
      peak:
        nsw_south: normal(3.185, 0.441)
        nsw_central: normal(5.719, 0.174)
        nsw_north: normal(2.626, 0.295)
        qld_inshore: normal(4.917, 0.461)
        qld_south: normal(2.711, 0.160)
        qld_north: normal(3.347, 0.303)
    movement:  # assumed, northward; but the two from qld_inshore have Table 8's ratio of 0.719
      nsw_south: {nsw_central: 0.1}
      nsw_central: {nsw_north: 0.1}
      nsw_north: {qld_south: 0.2}
      qld_inshore: {qld_south: 0.1, qld_north: 0.0719}
      qld_south: {qld_north: 0.1}
    catchability: 0.00001362  # calibrated to the status quo's catch rate
    # Assumed: about as the exploitable biomass. Effort has the same shares, so F is alike in all.
    area_fraction: &regions [0.08, 0.20, 0.07, 0.27, 0.15, 0.23]
    depletion: uniform(0.6, 0.8)  # published, Results
    # Assumed: it rises by the paper's seven grades, and is the same in both states and all months.
    price_factor: {1-27: 0.6, 28-33: 0.75, 34-37: 0.9, 38-43: 1.05, 44-47: 1.2, 48-53: 1.35, 54-75: 1.5}

fleet:
  vessels: 500  # assumed: enough never to limit the effort
  days_per_step: 30
  area_pattern: *regions  # assumed, and even over the months
  displacement: 0.5  # assumed: the paper's shares come from logbooks
  creep: 0.0

history:  # assumed: a steady fall from the five years' maximum to 2010's effort, both published
  first_year: 2006
  last_year: 2010
  effort: [30000, 28500, 27000, 25500, 24000]

implementation:
  # Assumed: the history's share of its maximum. The paper applies it only to the two high caps.
  effort: {sd: 0.0, bias: 1.0, overrun: 0.0, shortfall: {mean: 0.9, sd: 0.07, floor: 8000}}

observation:
  catch_rate:
    sd: 0.1  # assumed
    step_sd: [0.34, 0.39, 0.24, 0.33, 0.18, 0.16]  # published, Results: the fit's residuals
    noticed_creep: 1.0  # published: catch rates are standardised
  lengths: {sample_size: 500, lag: 0}  # assumed

economics:  # published, Table 2, but for the price
  currency: A$
  price: 16.66  # calibrated to E_MEYv
  crew_share: quantiles(0.2, 0.29, 0.39, level=0.95)
  cost_per_kg: quantiles(0.28, 0.41, 0.54, level=0.95)
  cost_per_day:  # repairs, and incidentals held at their 44.26
    nsw_south-nsw_north: quantiles(245.52, 332.89, 460.0, level=0.95)
    qld_inshore-qld_north: quantiles(365.08, 451.72, 564.36, level=0.95)
  fuel_per_day:
    nsw_south: quantiles(476.8, 526.79, 576.37, level=0.95)
    nsw_central: quantiles(476.99, 526.4, 575.11, level=0.95)
    nsw_north: quantiles(477, 526.11, 576.45, level=0.95)
    qld_inshore: quantiles(494.58, 546.35, 597.76, level=0.95)
    qld_south: quantiles(512.04, 563.1, 615.42, level=0.95)
    qld_north: quantiles(708.98, 760.19, 812.81, level=0.95)
  byproduct_per_day:
    nsw_south: normal(195.91, 7.0, min=0)
    nsw_central: normal(211.42, 17.1, min=0)
    nsw_north: normal(112.87, 6.1, min=0)
    qld_inshore: normal(221.89, 67.0, min=0)
    qld_south: normal(122.26, 35.7, min=0)
    qld_north: normal(62.91, 30.6, min=0)
  cost_per_vessel:
    nsw_south-nsw_north: quantiles(23608, 28637, 34769, level=0.95)
    qld_inshore-qld_north: quantiles(39403, 46170, 53998, level=0.95)
  capital_per_vessel:
    nsw_south-nsw_north: quantiles(191910, 255330, 338710, level=0.95)
    qld_inshore-qld_north: quantiles(551810, 673590, 817980, level=0.95)
  fixed_cost_share:
    nsw_south-nsw_north: normal(0.5, 0.051, min=0, max=1)
    qld_inshore-qld_north: normal(0.67, 0.048, min=0, max=1)
  days_per_vessel:
    nsw_south-nsw_north: quantiles(33, 42, 52, level=0.95)
    qld_inshore-qld_north: quantiles(66, 74, 83, level=0.95)
  discount_rate: quantiles(0.034, 0.05, 0.072, level=0.95)
  opportunity_rate: quantiles(0.034, 0.05, 0.072, level=0.95)  # assumed apart from the last
  depreciation_rate: uniform(0.02, 0.037)  # the published range, so its middle is the median
  price_trend: null
  fuel_trend: {rate: 0.0}
  cost_trend: {rate: 0.0}

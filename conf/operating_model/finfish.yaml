# An invented age-structured fish, with an inshore nursery and two gears: a pattern for your own.

note: finfish is an invented stock. Every value in it is assumed.
steps_per_year: 1
areas: [inshore, offshore]
effort_unit: days

species:
  snapper:
    kind: age_structured
    ages: {first: 1, last: 20}
    natural_mortality: lognormal(0.2, 0.1)  # assumed
    weight: {asymptote: 80, annual_rate: 0.2, t0: -0.5, coefficient: 0.01, exponent: 3}  # assumed
    maturity: {a50: 4, width: 1.5}  # assumed
    selectivity:  # assumed
      a50: {trawl: 3, line: 5}
      width: 1.5
    recruitment:  # assumed
      steepness: uniform(0.6, 0.9)
      unfished: 10
      sd: 0.5
      autocorrelation: 0.3
      pooled: true
    stock_shares: {inshore: 1}  # assumed: all recruit inshore
    movement:  # assumed
      inshore: {offshore: 0.3}
      offshore: {inshore: 0.1}
    catchability: {trawl: 0.0001, line: 0.00005}  # assumed

fleet:  # assumed
  names: [trawl, line]
  vessels: 100
  days_per_step: 200
  area_pattern: {inshore: 1, offshore: 2}
  split: {trawl: 0.6, line: 0.4}

history:  # assumed
  first_year: 1996
  last_year: 2025
  start: unfished
  effort:
    trawl: {1996-2000: 1000, 2001-2005: 2000, 2006-2015: 3600, 2016-2025: 3000}
    line: {1996-2005: 1000, 2006-2025: 2000}

implementation:  # assumed
  effort: {sd: 0.1}
  tac: {sd: 0.05}

observation:  # assumed
  catch_rate: {sd: 0.2}
  surveys:
    trawl_survey: {measures: biomass, sd: 0.25}

economics:  # assumed
  price: 6
  cost_per_day: {trawl: 2000, line: 900}

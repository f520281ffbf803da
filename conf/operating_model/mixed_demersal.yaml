# An invented mixed fishery: three fleets catch a depleted cod along with haddock and plaice.

note: mixed_demersal is an invented fishery. Every value in it is assumed.
steps_per_year: 1
effort_unit: days

species:
  cod:
    kind: age_structured
    ages: {first: 1, last: 10}
    fbar_ages: 3-6
    natural_mortality: lognormal(0.2, 0.1)  # assumed
    weight: {asymptote: 110, annual_rate: 0.2, t0: -0.2, coefficient: 0.01}  # assumed
    maturity: {a50: 4, width: 1.5}  # assumed
    selectivity: {a50: {otter: 2.5, seine: 2.5, beam: 2}, width: 1}  # assumed
    recruitment: {steepness: 0.75, unfished: 8, sd: 0.5}  # assumed
    catchability: {otter: 0.000032, seine: 0.000015, beam: 0.000005}  # assumed
  haddock:
    kind: age_structured
    ages: {first: 1, last: 10}
    fbar_ages: 3-6
    natural_mortality: lognormal(0.3, 0.1)  # assumed
    weight: {asymptote: 58, annual_rate: 0.3, t0: -0.5, coefficient: 0.01}  # assumed
    maturity: {a50: 2.5, width: 1}  # assumed
    selectivity: {a50: 3, width: 1}  # assumed
    recruitment: {steepness: 0.8, unfished: 110, sd: 0.7}  # assumed
    catchability: {otter: 0.000015, seine: 0.000035, beam: 0.000001}  # assumed
  plaice:
    kind: age_structured
    ages: {first: 1, last: 10}
    fbar_ages: 3-6
    natural_mortality: lognormal(0.15, 0.1)  # assumed
    weight: {asymptote: 48, annual_rate: 0.22, t0: -0.8, coefficient: 0.01}  # assumed
    maturity: {a50: 3, width: 1.5}  # assumed
    selectivity: {a50: 3, width: 1.5}  # assumed
    recruitment: {steepness: 0.8, unfished: 70, sd: 0.4}  # assumed
    catchability: {otter: 0.000004, seine: 0.000002, beam: 0.00005}  # assumed

fleet:  # assumed
  names: [otter, seine, beam]
  vessels: {otter: 50, seine: 25, beam: 25}
  days_per_step: {otter: 200, seine: 180, beam: 200}
  metiers:
    cod_grounds: {fleet: otter, share: 0.6, catchability: {cod: 3}}
    haddock_grounds: {fleet: otter, share: 0.4, catchability: {haddock: 1.5}, cost: 1.1}
  metier_flexibility: 0.6

history:  # assumed
  first_year: 2006
  last_year: 2025
  effort:
    otter: {2006-2010: 5000, 2011-2025: 8000}
    seine: 3500
    beam: 4000

quotas:  # assumed: the shares were fixed long ago, and no longer match the catches
  cod: {species: [cod], shares: {otter: 0.65, seine: 0.1, beam: 0.25}}
  haddock: {species: [haddock], shares: {otter: 0.48, seine: 0.48, beam: 0.04}}
  plaice: {species: [plaice], shares: {otter: 0.18, seine: 0.05, beam: 0.77}}

observation:  # assumed
  catch_rate: {sd: 0.2}

economics:  # assumed
  currency: EUR
  price:
    cod: 3
    haddock: {otter: 1.5, seine: 1.7, beam: 1.3}
    plaice: 2
  crew_share: 0.3
  cost_per_day: {otter: 1200, seine: 900, beam: 1300}
  cost_per_vessel: {otter: 80000, seine: 60000, beam: 90000}

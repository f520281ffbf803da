# Common banana prawns: the years 1990-2007 recur at random, each with its own catch-effort curve.
#
# Each value is marked published, calibrated or assumed. The source is Dichmont et al. (2010),
# App. 12. Under procedure=usual_season each year has the effort that it had: the input control.

note: >-
  npf_banana is a reconstruction from published figures. It has no stock-recruit relation, so
  it says nothing of the risk to the stock.
steps_per_year: 4
year_starts: January  # published: the first season, April to June, is the second quarter

species:
  banana:  # Penaeus merguensis
    kind: catch_effort
    alpha:  # published, Table 12.2, like the next
      [96.6, 211.3, 131.2, 179.8, 464.1, 294.9, 102.9, 73.5, 213.5,
       104.9, 96.6, 282.9, 84.3, 193.1, 93.01, 66.9, 394, 67.9]
    beta:
      [0.00285, 0.000559, 0.00199, 0.00114, 0.00162, 0.0007, 0.00112, 0.00148, 0.00108,
       0.00158, 0.00295, 0.000515, 0.00096, 0.00117, 0.00149, 0.00171, 0.00078, 0.00166]
    biomass:  # calibrated: each year's catch, ln(E / α) / β, is the published 85% of it
      [1285.2, 6217.4, 1745.0, 2985.6, 1272.9, 3732.2, 3606.2, 2756.6, 2925.3,
       2382.9, 1200.0, 5949.7, 4155.0, 2502.0, 2559.6, 2332.8, 2561.5, 2313.7]
    msy_proxy: 0.15  # assumed: the published escapement. Catch alone never turns down

fleet:
  vessels: 1  # the fleet as a whole
  year_types:  # the history's years, so that a year's effort comes with its curve
    ["1990", "1991", "1992", "1993", "1994", "1995", "1996", "1997", "1998",
     "1999", "2000", "2001", "2002", "2003", "2004", "2005", "2006", "2007"]
  days_per_step: &effort  # published, Table 12.2
    [2173, 4054, 2511, 3245, 2678, 2717, 3187, 2357, 3131,
     2574, 1958, 3826, 2502, 2325, 2379, 1986, 2153, 1777]
  season: [2]  # published: the first season

history:
  first_year: 1990
  last_year: 2007
  effort: *effort  # published, Table 12.2

observation:
  surveys:
    # Published: it estimates the year's catch with a cv of 0.4, which is an sd of 0.385.
    recruitment: {measures: recruitment, step: 1, bias: 0.85, sd: 0.385}

economics:  # published, s. 12.3.2
  currency: A$
  price: 8.0
  quota_premium: 0.0
  crew_share: 0.23
  cost_per_kg: 1.06
  cost_per_day: 4000

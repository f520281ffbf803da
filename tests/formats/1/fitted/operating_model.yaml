# The biomass_dynamics model, fitted to catches.csv.

format_version: 1
draws: parameter_draws.csv
note: The biomass_dynamics model, fitted to catches.csv.
steps_per_year: 1
areas: [all]
effort_unit: units of effort  # assumed: the file does not name its unit
species:
  stock:
    kind: biomass_dynamics
    form: standard
    catchability: column(catchability)
    growth_rate: column(growth_rate)
    carrying_capacity: column(carrying_capacity)
    initial_depletion: 1
    process_error:
      sd: 0.1  # assumed: an observation-error fit has none. state_space=true estimates it
      history_multipliers: 1
fleet:
  names: [fleet]
  vessels: 1
  days_per_step: 75000  # assumed: the fleet has ample capacity
  creep: 0  # assumed: fishing power stays as it is
history:
  first_year: 1996
  last_year: 2025
  catch:
    [155, 288, 430, 462, 595, 638, 639, 700, 766, 709, 777, 859, 523, 656, 613, 666, 434, 381, 268,
      232, 150, 204, 239, 279, 333, 355, 401, 432, 453, 379]
observation:
  catch_rate:
    sd: column(catch_rate.sd)
implementation:
  effort:
    sd: 0  # assumed: limits on effort are followed exactly
  tac:
    sd: 0  # assumed: TACs are followed exactly
economics:
  price: 1  # assumed: there are no prices or costs, so profit is the catch in kg

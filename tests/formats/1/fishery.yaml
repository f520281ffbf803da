format_version: 1
steps_per_year: 2
areas: [north, south]
species:
  ling:
    kind: biomass_dynamics
    growth_rate: uniform(0.4, 0.6)
    carrying_capacity: {north: 6000, south: 4000}
    catchability: 0.0001
    process_error: {sd: 0.1}
fleet: {vessels: 100, days_per_step: 100}
history: {first_year: 2015, last_year: 2020, effort: 1500}
implementation: {effort: {sd: 0.1}}
observation:
  catch_rate: {sd: 0.1}
  surveys: {spring: {sd: 0.2}}
economics: {price: 4, cost_per_day: 1000}

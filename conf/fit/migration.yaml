# Delay-difference on several grounds, with movement between them (Hall and Watson 2000).
# It needs what delay_difference does, and movement: {GROUND: NEXT_GROUND}.
defaults: [delay_difference]
driven_by: catch
likelihood: catch_rate
catch_rate_offset: 1.0  # eq. 18
least_harvest_fraction: 0.2  # eq. 15
initial_biomass: unfished  # eq. 17
curve: resampled
species:
  catch_equation: pulse_at_start

# Weekly or monthly catch and effort of one or more fleets (Dichmont et al. 2006, App. A).
# It needs species.natural_mortality, brody, weight and next_weight.
kind: delay_difference
initial_biomass: estimated
curve: ricker
species:
  recruits_arrive: start

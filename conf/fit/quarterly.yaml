# Numbers that recruit every quarter, from catch rates (Dichmont et al. 2010, App. 13).
# It needs species.natural_mortality, weight and spawning_fraction.
kind: seasonal_numbers

# Catch, effort, surveys, lengths=FILE and tags=FILE (Dichmont et al. 2010, App. 7).
# It needs species.natural_mortality, lengths, weight and maturity.
kind: size_structured
curve: ricker

# The logit that shares effort among areas (Dichmont et al. 2006, App. B).
kind: allocation

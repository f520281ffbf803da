# Schaefer's surplus production, from catch and one or more indices. It starts at K.
kind: biomass_dynamics
form: standard

# Biomass dynamics for a stock that lives a year (Dichmont et al. 2010, App. 8, eq. 2).
defaults: [schaefer]
form: annual

# Biomass dynamics in which what escapes gives next year's stock (App. 8, eq. 4).
defaults: [schaefer]
form: stock_recruit

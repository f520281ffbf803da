# npf/standard for stocks of which none survive a year (Dichmont et al. 2010, App. 8).
defaults: [npf/standard]
form: annual  # published, eq. 2

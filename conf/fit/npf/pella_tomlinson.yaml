# npf/standard with a shape for each stock (Dichmont et al. 2010, App. 10, Table 10.1).
# The prior of the shape is assumed: the report has none.
defaults: [npf/standard]
form: pella_tomlinson  # published, eq. 8

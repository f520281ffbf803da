# npf/standard where what escapes gives next year's stock (Dichmont et al. 2010, Table 10.1).
defaults: [npf/standard]
form: stock_recruit  # published, App. 10, eq. 9

# npf/stock_recruit with Student-t errors in the indices (Dichmont et al. 2010, Table 10.1).
# The prior of the degrees of freedom is assumed: the report has none.
defaults: [npf/stock_recruit]
robust: true  # published, s. 10.2.2

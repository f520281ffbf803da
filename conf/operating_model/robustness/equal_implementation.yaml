# npf_tiger with as much implementation error on the TAC as on effort.
defaults: [npf_tiger]

implementation:
  tac: {sd: 0.18}  # assumed: that of effort in Dichmont et al. 2006, s. 4.1

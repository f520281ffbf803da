# npf_tiger with more implementation error, on effort and the TAC alike.
defaults: [npf_tiger]

# Assumed: the largest deviations in Dichmont et al. 2006, s. 4.1, are 0.3.
implementation:
  effort: {sd: 0.3}
  tac: {sd: 0.3}

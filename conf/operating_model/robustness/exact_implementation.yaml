# npf_tiger with no implementation error.
defaults: [npf_tiger]

implementation:
  effort: {sd: 0.0}

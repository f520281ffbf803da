# The NPF's rule every year, once the recruitment survey is in, giving a TAC for each quota group.
defaults: [npf/mey_tac]
estimator:
  pre_season: {survey: recruitment}  # published, Dichmont et al. 2010, App. 7
every: 1  # assumed: the survey tells only of the year in which it is taken

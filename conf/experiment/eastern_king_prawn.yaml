# @package _global_
# The nine procedures of O'Neill et al. (2014), Table 7, under both scenarios.
replicates: 1000
years: 10

hydra:
  sweeper:
    params:
      operating_model: eastern_king_prawn,eastern_king_prawn_rising
      procedure: glob(eastern_king_prawn/*)

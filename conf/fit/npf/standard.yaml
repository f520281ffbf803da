# Several stocks with Schaefer's production (Dichmont et al. 2010, App. 8-10, eq. 1).
# The priors of r_median, K_median and q_median are assumed: the report does not print their numbers.
defaults: [hierarchical]
initial_biomass: like_k  # published, App. 10, eq. 6
priors:  # published, s. 10.2.2
  index_sd: precision_gamma(0.001, 0.001)
  process_sd: precision_gamma(0.001, 0.001)
  r_sd: precision_gamma(0.001, 0.001)
  K_sd: precision_gamma(0.001, 0.001)
  q_sd: precision_gamma(0.001, 0.001)
samples: 5000  # assumed, like the next: chains mix slowly under these priors
retrospective: 0

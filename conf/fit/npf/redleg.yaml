# Red-legged banana prawns as one stock with several fleets (Dichmont et al. 2010, App. 14).
# The medians of its priors suit that stock, with K in tonnes. Give your own for another.
defaults: [state_space]
name: redleg
initial_biomass: like_k  # published, eq. 6
priors:
  # The sd is published, under eq. 5, as a CV of 100%. The medians are not printed, so these are
  # assumed: round numbers near Table 14.1's. With no median for q, its prior is the usual wide one.
  r: lognormal(1, 0.8326)
  K: lognormal(3000, 0.8326)
  index_sd: precision_gamma(0.001, 0.001)  # assumed, like the next: App. 8's, as App. 14 has none
  process_sd: precision_gamma(0.001, 0.001)
samples: 5000  # assumed, like the next two: chains mix slowly under these priors
target_acceptance: 0.95
retrospective: 0

# The state-space model for several stocks or fleets, whose parameters are related.
defaults: [state_space]
hierarchical: true

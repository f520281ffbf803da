# mixed_demersal with fleets that fish until their last quota is full, and discard the excess.
defaults: [mixed_demersal]

fleet:
  stops_at: last  # assumed

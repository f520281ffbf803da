# eastern_king_prawn with running costs and fishing power that rise by 3% a year (scenario B).
defaults: [eastern_king_prawn]

fleet: {creep: 0.03}  # published, O'Neill et al. 2014, like the next
economics:  # assumed: the vessels' fixed costs stay as they are, which is what Table 9b implies
  fuel_trend: {rate: 0.03}
  cost_trend: {rate: 0.03}

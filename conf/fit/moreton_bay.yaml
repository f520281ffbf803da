# delay_difference with the biology of Moreton Bay's brown tiger prawns (Kienzle et al. 2014).
defaults: [delay_difference]
name: tiger
units: {effort: boat-days}
species:
  natural_mortality: 0.045
  brody: 0.96328
  weight: 19.5
  next_weight: 21.17996  # from a weight of 17.756 g a week before recruitment

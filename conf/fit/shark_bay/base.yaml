# Hall and Watson's (2000) model of 54 parameters, for monthly data on Shark Bay's six grounds.
defaults: [migration]
name: tiger
species:  # published, under eq. 5 and 6
  natural_mortality: 0.2
  brody: 0.844
  weight: 8.3
  next_weight: 15.2052  # α = 8.2 g
movement:  # published, Table 1
  koks_island: quobba
  western_ground: koks_island
  elbow_shoals: western_ground
  peron: elbow_shoals
  west_peron: peron
recruitment_steps: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]  # published, above eq. 12

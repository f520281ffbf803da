# Peron and West Peron closed while recruits arrive, from January to April.
defaults: [closure]
areas: [peron, west_peron]
steps: [1-4]

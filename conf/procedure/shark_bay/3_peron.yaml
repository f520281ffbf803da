# Peron and West Peron closed all year.
defaults: [closure]
areas: [peron, west_peron]
steps: all

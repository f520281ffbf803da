# Elbow Shoals, Peron and West Peron closed all year.
defaults: [closure]
areas: [elbow_shoals, peron, west_peron]
steps: all

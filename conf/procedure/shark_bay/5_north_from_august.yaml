# The three northern grounds closed for the spawning, from August.
defaults: [closure]
areas: [quobba, koks_island, western_ground]
steps: [8-12]

# Every ground closed in January and February.
defaults: [closure]
areas: all
steps: [1-2]

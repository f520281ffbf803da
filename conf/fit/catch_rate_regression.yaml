# Schaefer's model as a regression of each year's catch rate on the last, and on its catch.
defaults: [schaefer]
regression: true

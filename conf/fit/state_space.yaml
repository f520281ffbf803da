# Schaefer's model with process error, fitted by NUTS.
defaults: [schaefer]
state_space: true

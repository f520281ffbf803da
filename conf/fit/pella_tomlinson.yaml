# Surplus production with an estimated shape.
defaults: [schaefer]
form: pella_tomlinson

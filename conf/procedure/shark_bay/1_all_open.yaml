# Recent effort, with every ground open all year.
defaults: [constant_effort]

format_version: 1
replicates: 3
years: 3
steps: true
observations: true
report:
  objectives: {catch: {at_least: 500}}
hydra:
  sweeper:
    params:
      operating_model: fishery.yaml
      procedure: rule.yaml,constant_effort

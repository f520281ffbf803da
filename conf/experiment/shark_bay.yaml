# @package _global_
# Closures of Shark Bay's grounds, with resampled recruitment and with an assumed curve.
replicates: 1000
years: 10

hydra:
  sweeper:
    params:
      operating_model: shark_bay,shark_bay_curve
      procedure: glob(shark_bay/*)

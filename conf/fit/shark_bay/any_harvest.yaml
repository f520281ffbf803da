# shark_bay/base with no least harvest, which Hall and Watson (2000) found gave implausible stocks.
defaults: [shark_bay/base]
least_harvest_fraction: 0.0  # published, in the Discussion

# shark_bay/base, where a year need catch only a tenth of its recruits (Hall and Watson 2000).
defaults: [shark_bay/base]
least_harvest_fraction: 0.1  # published, Tables 1-5

# npf_tiger with recruitment autocorrelation of -0.4.
defaults: [npf_tiger]

# Calibrated: the assessment's series give -0.37 and -0.47.
species:
  grooved: {recruitment: {autocorrelation: -0.4}}
  brown: {recruitment: {autocorrelation: -0.4}}

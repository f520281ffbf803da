# @package operating_model
# npf_tiger with recruitment autocorrelation of -0.4.
defaults: [/operating_model/npf_tiger@_here_, _self_]

# Calibrated: the assessment's series give -0.37 and -0.47.
species:
  grooved: {recruitment: {autocorrelation: -0.4}}
  brown: {recruitment: {autocorrelation: -0.4}}

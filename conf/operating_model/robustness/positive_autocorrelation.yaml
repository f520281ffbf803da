# @package operating_model
# npf_tiger with recruitment autocorrelation of +0.5.
defaults: [/operating_model/npf_tiger@_here_, _self_]

# Assumed: runs of good and bad years.
species:
  grooved: {recruitment: {autocorrelation: 0.5}}
  brown: {recruitment: {autocorrelation: 0.5}}

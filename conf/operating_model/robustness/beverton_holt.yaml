# @package operating_model
# npf_tiger with Beverton-Holt recruitment of the same steepness and MSY.
defaults: [/operating_model/npf_tiger@_here_, _self_]

species:
  grooved: {recruitment: {curve: beverton_holt}}
  brown: {recruitment: {curve: beverton_holt}}

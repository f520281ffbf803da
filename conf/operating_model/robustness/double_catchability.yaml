# @package operating_model
# npf_tiger with twice the catchability.
defaults: [/operating_model/npf_tiger@_here_, _self_]

# Published, Dichmont et al. 2006, Table A.1. MSY and status keep their base values.
species:
  grooved: {catchability: 0.000176}
  brown: {catchability: 0.000176}

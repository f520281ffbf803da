# @package operating_model
# npf_tiger with no implementation error.
defaults: [/operating_model/npf_tiger@_here_, _self_]

implementation:
  effort: {sd: 0.0}

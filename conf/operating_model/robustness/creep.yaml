# @package operating_model
# npf_tiger with fishing power growing by 2% a year, unnoticed.
defaults: [/operating_model/npf_tiger@_here_, _self_]

fleet:
  creep: 0.02  # assumed: close to the 1.9% a year of 1993-2006

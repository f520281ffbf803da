# npf_tiger with fishing power growing by 2% a year, unnoticed.
defaults: [npf_tiger]

fleet:
  creep: 0.02  # assumed: close to the 1.9% a year of 1993-2006

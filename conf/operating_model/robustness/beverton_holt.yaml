# npf_tiger with Beverton-Holt recruitment of the same steepness and MSY.
defaults: [npf_tiger]

species:
  grooved: {recruitment: {curve: beverton_holt}}
  brown: {recruitment: {curve: beverton_holt}}

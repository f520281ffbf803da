# npf_tiger with recruitment autocorrelation of +0.5.
defaults: [npf_tiger]

# Assumed: runs of good and bad years.
species:
  grooved: {recruitment: {autocorrelation: 0.5}}
  brown: {recruitment: {autocorrelation: 0.5}}

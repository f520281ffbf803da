# shark_bay with an assumed stock-recruit curve, so that a closure can protect recruitment.
defaults: [shark_bay]

species:
  tiger:
    recruitment:
      curve: beverton_holt  # assumed, like all below: the paper has no curve
      resampled_years: all
      steepness: 0.5  # assumed: the stock has been overfished for recruits before
      unfished: 160  # assumed: near the mean of 1969-1979
      sd: 0.35  # assumed
      autocorrelation: 0.5  # assumed: poor years came in a run

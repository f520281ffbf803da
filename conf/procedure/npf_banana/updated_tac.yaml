# A base TAC, raised to 1,000 t + 0.42 × the survey's estimate of the catch.
# Dichmont et al. 2010, App. 12, eq. 3.
defaults: [survey_tac]
base: 1983
intercept: 1000
slope: 0.42

# A base TAC that a pre-season survey can raise.
_target_: mse.procedures.SurveyTac
survey: recruitment
base: null
intercept: 0.0
slope: null

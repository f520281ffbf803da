# A base TAC that a pre-season survey can raise.
_target_: mse.procedures.SurveyTac
survey: recruitment
base: null  # tonnes; null is three quarters of the recent catch
intercept: 0.0
slope: null  # null gives the recent catch from the recent survey

# A yardstick with perfect knowledge: the true E_MSY of the whole fishery.
_target_: mse.procedures.ReferenceEffort
point: e_msy
fraction: 1.0

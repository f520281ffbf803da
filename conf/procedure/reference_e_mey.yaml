# A yardstick with perfect knowledge: the true E_MEY of the whole fishery.
_target_: mse.procedures.ReferenceEffort
point: e_mey
fraction: 1.0

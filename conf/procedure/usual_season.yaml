# No limit but the usual season, which the fleet fishes at capacity.
_target_: mse.procedures.UsualSeason

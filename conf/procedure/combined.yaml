# Applies two rules at once, such as a TAC and an effort limit.
_target_: mse.procedures.Combined
rule: constant_tac
other: constant_effort

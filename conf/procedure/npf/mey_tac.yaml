# The same rule, giving the catch along that path as a TAC.
defaults: [npf/mey_effort]
sets: tac

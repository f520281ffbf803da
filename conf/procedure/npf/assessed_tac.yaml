# The same assessment and rule, giving a TAC.
defaults: [npf/assessed_effort]
sets: tac

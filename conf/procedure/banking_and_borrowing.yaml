# Banks a share of a rule's TAC in one year and borrows a share in the next.
_target_: mse.procedures.BankingAndBorrowing
rule: constant_tac
bank: 0.1
borrow: 0.1
suspend_under_trigger: false

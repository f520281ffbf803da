"""Banking and borrowing: moving a share of the TAC between years."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from mse.engine.advice import Advice
from mse.engine.observations import Observations, PastAdvice, Season, with_latest
from mse.engine.procedure import Procedure, Record
from mse.errors import InputError
from mse.procedures.modifiers.wrapper import Wrapper
from mse.procedures.series import known_or
from mse.schema import parameter, replace, setting

ByQuota = Float[Array, " quota"]


class _Account(NamedTuple):
    tac: ByQuota
    """The rule's last, before banking; NaN until it has given one."""
    transfer: ByQuota
    """What was added to it."""
    carried: ByQuota
    """What is banked for the next year. A debt is negative."""
    banks: Bool[Array, ""]
    """Whether the next decision is one to bank, and not to borrow."""
    under_trigger: Float[Array, " species"]


class BankingAndBorrowing(Wrapper, kind="banking_and_borrowing"):
    r"""Banks a share of the TAC in one year and borrows a share in the next, in turn.

    What is banked is added to the next TAC, and what is borrowed is taken from it:

    $$
    \mathrm{TAC}_y = T_y + x_y, \qquad
    x_y = \max(c_y + p_y T_y,\; -T_y), \qquad
    c_{y+1} = c_y - x_y.
    $$

    $T_y$ is the TAC of `rule`, and $c_y$ the balance, which starts at zero. $p_y$ is minus `bank`
    at the first decision, `borrow` at the second, and so on. With both at 0.1, a TAC of 1,000 t
    becomes 900, 1,200, 800, 1,200 and 800 t.

    A debt that is larger than the next TAC is carried on until it is paid. Quota that the fleet
    fails to catch is not banked. `record_quota_carried` is the balance after each decision, summed
    over the quotas. The rule sees its own last TAC, before banking, so put any `limit_change`
    inside this wrapper.

    Source: the scheme that ICES tested for the North Sea stocks (WKNSMSE).
    """

    rule: Procedure = setting("constant_tac")
    """The rule that sets the TAC before banking. Give a procedure's name, a file or a mapping."""
    bank: Array = parameter(default=0.1, least=0, most=1, why="10% is written 0.1")
    """The share of the TAC that is banked. [-]"""
    borrow: Array = parameter(default=0.1, least=0, most=1, why="10% is written 0.1")
    """The share of the TAC that is borrowed. [-]"""
    suspend_under_trigger: bool = setting(False)
    """Whether banking and borrowing stop while the stock is under its trigger. A quota then only
    settles its balance while one of its species is under `b_trigger`. The rule must be
    `ices/advice_rule` or `ices/assessed`, or record `under_trigger` as they do."""

    def start(self, data: Observations) -> _Account:
        none = jnp.zeros(len(data.known.quotas))
        return _Account(
            none + jnp.nan, none, none, jnp.ones((), bool), jnp.zeros(len(data.known.species))
        )

    def shown(self, own: _Account, data: Observations) -> Observations:
        def before_banking(past: PastAdvice) -> PastAdvice:
            return with_latest(past, tac=known_or(own.tac, past.tac[-1]))

        in_force = before_banking(data.limits_in_force or data.advice)
        return replace(data, advice=before_banking(data.advice), limits_in_force=in_force)

    def noted(self, own: _Account, record: Record) -> _Account:
        if not self.suspend_under_trigger:
            return own
        if "under_trigger" not in record:
            raise InputError(
                "procedure.suspend_under_trigger needs a rule that records under_trigger, "
                "such as ices/advice_rule. Set it to false."
            )
        # A species whose fit failed keeps its last status.
        return own._replace(under_trigger=known_or(record["under_trigger"], own.under_trigger))

    def amend(
        self, own: _Account, advice: Advice, data: Observations
    ) -> tuple[Advice, _Account, Record]:
        if advice.tac is None:
            raise InputError("BankingAndBorrowing wraps a rule that sets no TAC.")
        tac = jnp.where(advice.tac == jnp.inf, jnp.nan, advice.tac)
        is_suspended = data.known.quota_species @ own.under_trigger > 0
        share = jnp.where(is_suspended, 0, jnp.where(own.banks, -self.bank, self.borrow))
        # A debt that is more than the year's TAC is carried on.
        transfer = jnp.nan_to_num(jnp.maximum(own.carried + share * tac, -tac))
        # After unusable advice the last TAC stands, and so its transfer is made again.
        usable = (advice.tac >= 0).all()
        tac, transfer = jnp.where(usable, tac, own.tac), jnp.where(usable, transfer, own.transfer)
        own = _Account(tac, transfer, own.carried - transfer, ~own.banks, own.under_trigger)
        amended = jnp.where(usable, advice.tac + transfer, advice.tac)
        return advice.replace(tac=amended), own, {"quota_carried": own.carried.sum()}

    def amend_step(
        self, own: _Account, advice: Advice, annual: Advice, season: Season
    ) -> tuple[Advice, _Account]:
        if advice.tac is None or annual.tac is None:
            return advice, own
        is_revised = (advice.tac != annual.tac) & (advice.tac >= 0)
        transfer = jnp.where(is_revised, jnp.maximum(own.transfer, -advice.tac), own.transfer)
        account = own._replace(
            tac=jnp.where(is_revised, advice.tac, own.tac),
            transfer=transfer,
            carried=own.carried + own.transfer - transfer,
        )
        return advice.replace(tac=advice.tac + is_revised * transfer), account

"""Stock-recruit curves, and the random variation around a population's expected growth."""

from typing import Literal

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from mse.engine.batching import once, ratio
from mse.operating_models.trend import Trend
from mse.schema import Invalid, Labels, Part, parameter, selection, setting

ByStock = Float[Array, "area replicate"]

Curve = Literal["ricker", "beverton_holt", "hockey_stick", "mixed", "resampled"]
CURVES = ("beverton_holt", "ricker", "hockey_stick")

# A pulse can leave no spawners at all. By the bytes in a number, this stands for none.
_FEWEST = {8: 1e-100, 4: 1e-20}


def resample(series: Float[Array, "year replicate"], among: Array, lot: Array) -> Array:
    """Each replicate's value in the year that its uniform `lot` picks, of those `among` marks."""
    count = jnp.cumsum(among, 0)
    return (series * among * (count == jnp.floor(lot * count[-1]) + 1)).sum(0)


class Variation(Part):
    """Process error: the random variation in a population's production from year to year.

    What is expected in each year is multiplied by a lognormal deviation and by any `trend`.

    Source: Dichmont et al. (2006), eq. A.8.
    """

    sd: Array = parameter("area?", default=0.0, least=0, below=10, why="40% is written 0.4")
    """The standard deviation of the log deviations (σ_R, for recruitment). [-]"""
    autocorrelation: Array = parameter(default=0.0, above=-1, below=1)
    """The correlation between one year's log deviation and the next year's. [-]"""
    trend: Trend = setting(None)
    """A multiplier over the projection, for a steady change, a regime shift or a failed year."""
    history_deviations: Array | None = parameter("history_year", "area?", default=None, fill=0.0)
    """The log deviations of the history, before the bias correction. The first year's must be 0. By
    default they are drawn at random. Beside `history_recruitment` only the last one counts, since
    the autocorrelation starts from it. [-]
    """
    history_multipliers: Array | None = parameter(
        "history_year", "area?", default=None, fill=1.0, above=0
    )
    """The history's deviations as factors, in place of `history_deviations`. They take no bias
    correction, so they do not change with `sd`. The first year's must be 1. By default they are
    drawn at random. [-]
    """
    bias_correction: Array = parameter(default=1.0, least=0, most=1, why="it is a share of sd² / 2")
    """The share of sd² / 2 that is taken off each log deviation. At 1 the curve gives the mean. At
    0 it gives the median, which is what a regression on logarithms estimates. [-]
    """

    def check(self, labels: Labels) -> None:
        if self.history_deviations is not None and self.history_multipliers is not None:
            raise Invalid("history_deviations", "and history_multipliers say the same. Null one")
        first = labels["history_year"][0]
        for name, steady in [("history_deviations", 0), ("history_multipliers", 1)]:
            if (known := getattr(self, name)) is not None and (known[0] != steady).any():
                raise Invalid(name, f"must be {steady} in {first}, which is a steady year")

    @property
    def correction(self) -> Array:
        """What is taken off the logarithm of each multiplier."""
        return self.bias_correction * self.sd**2 / 2

    def next_deviation(self, deviation: ByStock, innovation: ByStock) -> ByStock:
        """The first-order autoregression, on the scale of a standard normal."""
        rho = self.autocorrelation
        return rho * deviation + jnp.sqrt(1 - rho**2) * innovation

    def noise(self, deviation: ByStock, year: Array, first_year: int) -> ByStock:
        return jnp.exp(self.or_known(self.sd * deviation, year, first_year) - self.correction)

    def multiplier(self, deviation: ByStock, year: Array, first_year: int) -> ByStock:
        return self.noise(deviation, year, first_year) * self.trend.factor(year, first_year)

    def or_known(
        self, drawn: ByStock, year: Array, first_year: int, unit: ArrayLike = 1.0
    ) -> ByStock:
        """`drawn`, unless that year's deviation is known. It is then given in `unit`s."""
        known = self.history_deviations
        if self.history_multipliers is not None:
            known = jnp.log(self.history_multipliers) + self.correction
        if known is None:
            return drawn
        own = known[jnp.minimum(year - first_year, -1)]
        return jnp.where(year < first_year, ratio(own, unit), drawn)


class Recruitment(Variation):
    """The stock-recruit curve, and the random variation around it.

    Give the curve either by `steepness` with `unfished` (or with the species' `msy`), or in
    absolute terms by `a` and `b`. A hockey-stick needs `a` and `b`. These two describe one stock,
    so in a fishery with several areas they need `pooled`, or a species that `spans_areas`.
    """

    curve: Curve = setting("beverton_holt")
    """The form of the stock-recruit curve. `hockey_stick` is segmented regression. `mixed` gives
    each replicate the form that `mixture` names. With `resampled`, each year's cohort is one of the
    species' `history_recruitment`, whatever the spawning.
    """
    a: Array | None = parameter(default=None, above=0)
    """The curve's a, which with `b` replaces `steepness` and `unfished`. As in FLR, the millions of
    recruits from a spawning S are a S / (b + S) for Beverton-Holt, a S exp(−b S) for Ricker, and a
    min(S, b) for the hockey-stick. [millions, or millions / spawning]
    """
    b: Array | None = parameter(default=None, above=0)
    """The curve's b, which goes with `a`. It is the spawning that gives half the most recruits
    (Beverton-Holt), the reciprocal of the spawning that gives the most (Ricker), or the breakpoint
    (hockey-stick). [spawning, or 1 / spawning]
    """
    mixture: Array | None = parameter(default=None, least=0, most=len(CURVES) - 1)
    """Each replicate's form of curve, which `curve: mixed` needs. 0 is Beverton-Holt, 1 is Ricker
    and 2 is the hockey-stick. Give it, `a` and `b` as columns of the draws. [-]
    """
    steepness: Array | None = parameter(
        "area?", default=None, above=0.2, why="below that the stock cannot replace itself"
    )
    """The share of the unfished recruitment that 20% of the unfished spawning gives, h.
    Beverton-Holt allows at most 1. It is needed unless the curve has `a` and `b`, or is resampled.
    [-]
    """
    resampled_years: Array = selection("history_year", default="all")
    """The years of the history whose cohorts may recur, under `curve: resampled`."""
    unfished: Array | None = parameter("area", default=None, total=True, fill=0.0, least=0)
    """The recruitment of a year without fishing, R₀, in total or by area. Give either this or the
    species' `msy`. [millions]
    """
    pooled: bool = setting(False)
    """Whether the spawning of all areas forms one pool. Every area's recruitment then follows that
    pool, with one deviation. Otherwise each area is a stock of its own.
    """

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if self.is_resampled:
            for name in ("steepness", "unfished", "a", "b", "mixture"):
                if getattr(self, name) is not None:
                    raise Invalid(name, "has no meaning when recruitment is resampled. Null it")
            if not self.resampled_years.any():
                raise Invalid("resampled_years", "is empty")
            return
        if not self.resampled_years.all():
            raise Invalid("resampled_years", "needs curve: resampled")
        if (self.mixture is None) == (self.curve == "mixed"):
            raise Invalid("mixture", "and curve: mixed go together. Give both, or neither")
        if self.a is not None or self.b is not None or self.curve in ("hockey_stick", "mixed"):
            self._check_absolute()
            return
        if self.steepness is None:
            raise Invalid("steepness", "is missing")
        if self.pooled and len(self.steepness) > 1:
            raise Invalid("steepness", "cannot differ by area when the spawning is pooled")
        if self.curve == "beverton_holt" and self.steepness.max() > 1:
            highest = self.steepness.max()
            raise Invalid("steepness", f"is {highest:g}, but Beverton-Holt allows at most 1")

    def _check_absolute(self) -> None:
        for name in ("a", "b"):
            if getattr(self, name) is None:
                raise Invalid(name, f"is missing. This {self.curve} curve needs a and b")
        for name in ("steepness", "unfished"):
            if getattr(self, name) is not None:
                raise Invalid(name, "cannot be given together with a and b. Set it to null")
        if self.mixture is not None and (self.mixture % 1).any():
            codes = ", ".join(f"{code} for {name}" for code, name in enumerate(CURVES))
            raise Invalid("mixture", f"must be {codes}")

    def recruits(self, ssb: ByStock) -> ByStock:
        """The millions that a curve of `a` and `b` gives."""
        a, b = self.a, self.b
        assert a is not None and b is not None
        return self._of_its_curve(
            a * ssb / (b + ssb), a * ssb * jnp.exp(-b * ssb), a * jnp.minimum(ssb, b)
        )

    def steady_recruits(self, per_recruit: ByStock) -> ByStock:
        """The millions that replace themselves on that curve, at this SSB per recruit.

        They pass smoothly below zero, but for a hockey-stick's, which go on past its `breakpoint`.
        """
        a, b = self.a, self.b
        assert a is not None and b is not None
        per_recruit = jnp.maximum(per_recruit, _FEWEST[per_recruit.dtype.itemsize])
        ricker = jnp.log(a * per_recruit) / (b * per_recruit)
        return self._of_its_curve(a - b / per_recruit, ricker, a * b + 0 * per_recruit)

    @property
    def breakpoint(self) -> Array | None:
        """The SSB under which a hockey-stick falls, and zero in replicates with another curve."""
        if self.b is None or self.curve not in ("hockey_stick", "mixed"):
            return None
        return self._of_its_curve(0 * self.b, 0 * self.b, self.b)

    def _of_its_curve(self, *values: Array) -> Array:
        if self.mixture is None:
            return values[CURVES.index(self.curve)]
        return jnp.select([self.mixture == code for code in range(len(CURVES))], list(values))

    @property
    def is_resampled(self) -> bool:
        """Whether past cohorts recur, whatever the spawning."""
        return self.curve == "resampled"

    def expected(self, spawning: ByStock) -> ByStock:
        """Recruitment from `spawning`, both over unfished (Dichmont et al. 2006, eq. A.7)."""
        if (h := self.steepness) is None:
            return jnp.ones_like(spawning)
        if self.curve == "ricker":
            return spawning * jnp.exp(1.25 * jnp.log(5 * h) * (1 - spawning))
        return jnp.where(spawning > 0, 4 * h * spawning / (1 - h + (5 * h - 1) * spawning), 0)

    def equilibrium(self, per_recruit: ByStock) -> ByStock:
        """The recruitment that replaces itself at this relative spawning per recruit.

        It passes smoothly below zero where the stock cannot persist.
        """
        if (h := self.steepness) is None:
            return jnp.ones_like(per_recruit)
        # The two arguments meet only in products, since each varies along different axes.
        per_recruit = jnp.maximum(per_recruit, _FEWEST[per_recruit.dtype.itemsize])
        inverse = 1 / per_recruit
        if self.curve == "ricker":
            return inverse * (1 + jnp.log(per_recruit) * once(0.8 / jnp.log(5 * h)))
        return (4 * h - (1 - h) * inverse) * once(1 / (5 * h - 1))

"""Setting a history's recruitment beside the recruitment that the future will have."""

import numpy as np
import pandas as pd

from mse.operating_models.biology.recruitment import CURVES
from mse.operating_models.importers.description import best
from mse.operating_models.importers.history import AssessedHistory
from mse.operating_models.importers.recruitment import FutureRecruitment
from mse.operating_models.importers.stock_recruit import (
    FEWEST_PAIRS,
    expected,
    in_absolute_terms,
    lag_one_correlation,
)

_POINTS_ON_A_CURVE, _RECENT_YEARS = 60, 10
_WELL_UNDER = 0.8
_LEAST_SD = 0.01
"""Deviations that vary less are those of a history without noise."""


class PastRecruitment:
    """`unfished_ssb` is the fishery's, by draw. With it, a steepness gives a curve."""

    def __init__(
        self, history: AssessedHistory, future: FutureRecruitment, unfished_ssb: np.ndarray
    ) -> None:
        self._future, self._unfished_ssb = future, unfished_ssb
        parents, recruits = best(history.ssb).shift(year=history.ages[0]), best(history.recruits)
        points = {"year": history.years, "ssb": parents.values, "recruitment": recruits.values}
        every = pd.DataFrame(points)
        every = every[every.year.between(*(future.years or (-np.inf, np.inf)))]
        self._mean = float(every.recruitment.mean())
        self.pairs = every[(every.ssb > 0) & (every.recruitment > 0)]

    @property
    def curves(self) -> pd.DataFrame:
        """By `ssb`, the `best` curve, and the `low`, `median` and `high` of the replicates'."""
        ssb = np.linspace(0, 1.2 * self.pairs.ssb.max(), _POINTS_ON_A_CURVE)
        each = self._expected(ssb)
        low, median, high = np.quantile(each, [0.05, 0.5, 0.95], axis=0)
        columns = {"ssb": ssb, "best": each[0], "low": low, "median": median, "high": high}
        return pd.DataFrame(columns)

    @property
    def independence(self) -> str | None:
        """Say that the future's recruitments are independent, if they are, and the past's not."""
        if self._future.by_draw("autocorrelation").any():
            return None
        words = "each year's recruitment is independent of the last"
        deviations = np.log(self._ratios)
        if len(deviations) < FEWEST_PAIRS or deviations.std() < _LEAST_SD:
            return words
        found = lag_one_correlation(deviations[None])[0]
        return f"{words}. The history's deviations have an autocorrelation of {found:.2f}"

    def warnings(self, ssb_msy: float) -> list[str]:
        """Say where the future may have more recruits than the history gives reason for."""
        if len(self.pairs) < FEWEST_PAIRS:
            return []
        found, future, years = [], self._future, self.pairs.year.to_numpy()
        # A curve without a bias correction is the median, which is under the mean.
        uncorrected = 1 - future.by_draw("bias_correction", 1)[0]
        ratios = self._ratios / np.exp(uncorrected * future.by_draw("sd")[0] ** 2 / 2)
        for count in (min(_RECENT_YEARS, len(years)), len(years)):
            if (share := ratios[-count:].mean()) < _WELL_UNDER:
                found.append(
                    f"Recruitment in {years[-count]} to {years[-1]} averaged {share:.0%} of what "
                    "the future has at the same SSB, so risks may be understated. To test that, "
                    f"import it again with recruitment_years={years[-count]}-{years[-1]}, and "
                    "recruitment=fitted or resampled."
                )
                break
        if future.is_the_sources and ssb_msy < (lowest := self.pairs.ssb.min()):
            found.append(
                f"The SSB at MSY, {ssb_msy:,.6g}, is under the lowest in the history, "
                f"{lowest:,.6g}. No recruitment has been seen there, so risks rest on the shape of "
                "the source's curve. To test that, import it again with recruitment=fitted."
            )
        return found

    @property
    def _ratios(self) -> np.ndarray:
        """Each recruitment over the best curve's."""
        return self.pairs.recruitment.to_numpy() / self._expected(self.pairs.ssb.to_numpy())[0]

    def _expected(self, ssb: np.ndarray) -> np.ndarray:
        """By draw and SSB."""
        future, form = self._future, str(self._future.keys["curve"])
        if future.is_resampled:
            return np.full((1, len(ssb)), self._mean)
        if "steepness" in future.keys:
            given = future.by_draw("steepness"), future.by_draw("unfished"), self._unfished_ssb
            count = max(map(len, given))
            a, b = in_absolute_terms(form, *(np.resize(x, count) for x in given))
        else:
            a, b = future.by_draw("a"), future.by_draw("b")
        curve = future.by_draw("mixture", CURVES.index(form) if form in CURVES else 0).astype(int)
        return expected(curve[:, None], a[:, None], b[:, None], ssb)

"""Setting the history and the MSY that the engine finds beside those of the source."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from mse.operating_models.importers.description import best
from mse.operating_models.importers.history import AssessedHistory, by_year

REFUSED = 0.05
"""The relative difference past which an import is an error."""
_EXPECTED = {"ssb": 0.01, "catch": 0.02, "msy": 0.03, "ssb_msy": 0.03}
"""Past these there is a warning."""
WORDS = {"ssb": "SSB", "catch": "catch", "msy": "MSY", "ssb_msy": "SSB at MSY"}
NEGLIGIBLE = 1e-3
"""A difference counts against at least this share of the series' highest value."""
_USUAL_MISFIT = 0.1
"""A fitted catch may stray from the recorded one, but not by more than this in the median year."""
_CAUSES = {
    "ssb": "its numbers, weights, maturity and time of spawning do not give its own SSB",
    "catch": "its numbers, F and catch weights do not give the catch that it reports",
    "msy": "its reference points rest on biology, fishing or recruitment that mse does not match",
}


@dataclasses.dataclass
class Check:
    table: pd.DataFrame
    """The `quantity`, the `year` if it has one, and the values of the `source` and `ours`."""
    notes: list[str]
    warnings: list[str]
    faults: list[str]

    @classmethod
    def of(
        cls, history: AssessedHistory, ours: Mapping[str, np.ndarray], with_msy: bool
    ) -> "Check":
        """`ours` has the engine's `ssb` and dead `catch` by year, its `msy` and its `ssb_msy`."""
        stock, own = history.stock, cls(pd.DataFrame(), [], [], [])
        series = {
            "ssb": best(stock.ssb),
            "catch": stock.catch,
            "recorded_catch": stock.recorded_catch,
        }
        source = {
            name: best(x).reindex(year=history.years).values
            for name, x in series.items()
            if x is not None
        }
        if "catch" not in source:
            source = own._with_fitted_catch(source, history)
        rows = [
            pd.DataFrame({"quantity": name, "year": history.years, "source": values}).assign(
                ours=ours[name.removeprefix("recorded_")]
            )
            for name, values in source.items()
        ]
        for name in ("msy", "ssb_msy") if with_msy else ():
            point = {"quantity": name, "source": getattr(stock, name) or np.nan, "ours": ours[name]}
            rows.append(pd.DataFrame(point, [0]))
        table = pd.concat(rows, ignore_index=True).dropna(subset="source")
        own.table = table.astype({"year": "Int64"}).reset_index(drop=True)
        own._find_missing_spawners(history)
        for name in _EXPECTED:
            own._judge(name, own.table[own.table.quantity == name])
        return own

    def _with_fitted_catch(
        self, source: dict[str, np.ndarray], history: AssessedHistory
    ) -> dict[str, np.ndarray]:
        """The recorded catch is the source's, unless its own numbers and F give another."""
        fitted, recorded = history.fitted_catch.values, source.get("recorded_catch")
        if recorded is None or not (is_known := recorded > 0).any():
            self.warnings.append("The source records no catch, so its units cannot be checked.")
            return {"ssb": source["ssb"], "catch": fitted}
        ratios, years = fitted[is_known] / recorded[is_known], np.array(history.years)[is_known]
        if np.abs(ratios - 1).max() <= _EXPECTED["catch"]:
            return {"ssb": source["ssb"], "catch": np.where(is_known, recorded, np.nan)}
        median, worst = np.median(ratios), np.abs(np.log(ratios + 1e-30)).argmax()
        if abs(median - 1) > _USUAL_MISFIT:
            self.faults.append(
                f"The catch that the source's numbers and F give is {median:.3g} times its "
                "recorded catch in the median year. Check that they are from the same assessment "
                "as the catches, and the units of the numbers, the weights and the catch."
            )
        else:
            last = f", and {ratios[-1]:.3g} times in {years[-1]}" * bool(years[worst] != years[-1])
            self.warnings.append(
                "The source's numbers and F do not give its recorded catch, as happens where a "
                f"model allows for error in it. They give {ratios[worst]:.3g} times as much in "
                f"{years[worst]}{last}. The history has the fitted catch, and so do rules that "
                "start from the recent catch."
            )
        return {"ssb": source["ssb"], "catch": fitted, "recorded_catch": recorded}

    def _find_missing_spawners(self, history: AssessedHistory) -> None:
        """A zero that stands for a missing value would lower the mean that the future has."""
        each = best(history.fecundity) * xr.ones_like(history.numbers)
        each = each.sel(year=slice(*history.biology_years))
        lost = (each == 0) * each.max("year") * history.numbers.fillna(0)
        share = lost.sum([x for x in lost.dims if x not in ("year", "age")])
        share = (share / by_year(lost + each * history.numbers)).fillna(0)
        if share.max() > _EXPECTED["ssb"]:
            cell = share[share.argmax(...)]
            self.warnings.append(
                f"Fish of age {cell.age.item()} add nothing to the SSB in {cell.year.item()}, "
                "unlike in the other years whose mean biology the future has. If that zero stands "
                "for a missing weight or maturity, correct it, or change biology_years."
            )

    def _judge(self, name: str, rows: pd.DataFrame) -> None:
        if rows.empty:
            return
        scale = np.maximum(rows.source, NEGLIGIBLE * rows.source.max())
        misses = (abs(rows.ours - rows.source) / scale).fillna(np.inf)
        worst, miss, words = rows.loc[misses.idxmax()], misses.max(), WORDS[name]
        if miss <= _EXPECTED[name]:
            own = " fitted one" * (f"recorded_{name}" in set(self.table.quantity))
            always = " in every year" * (len(rows) > 1)
            self.notes.append(
                f"Our {words} is within {percent(miss)} of the source's{own}{always}."
            )
            return
        when = "" if pd.isna(worst.year) else f" in {worst.year}"
        text = (
            f"Our {words}{when} is {worst.ours:,.6g} and the source's is {worst.source:,.6g}, "
            f"which is {percent(miss)} off"
        )
        if miss <= REFUSED:
            self.warnings.append(f"{text}.")
        else:
            self.faults.append(f"{text}: {_CAUSES[name.removeprefix('ssb_')]}.")


def percent(share: float) -> str:
    """Write a difference, rounded up to a hundredth of a per cent."""
    return f"{max(np.ceil(1e4 * share), 1) / 100:.3g}%"

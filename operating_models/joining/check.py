"""Setting each stock in the joined fishery beside itself alone, and each fleet beside the table."""

import dataclasses

import numpy as np
import pandas as pd

from mse.operating_models.importers.check import NEGLIGIBLE, REFUSED, WORDS, percent
from mse.operating_models.joining.fishery import Joining
from mse.operating_models.joining.source import Arrays, Stock

_EXPECTED = 0.01
_COLUMNS = ["quantity", "species", "fleet", "year", "source", "ours", "largest_difference"]


@dataclasses.dataclass
class Check:
    """`source` and `ours` are best estimates, and the largest difference is over all the draws."""

    table: pd.DataFrame
    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)
    faults: list[str] = dataclasses.field(default_factory=list)

    @classmethod
    def of(cls, joining: Joining, joined: list[Arrays], tolerance: float) -> "Check":
        pairs = list(zip(joining.stocks, joined, strict=True))
        rows = [x for pair in pairs for x in (*_alone(joining, *pair), _by_fleet(joining, *pair))]
        table = pd.concat(rows, ignore_index=True).reindex(columns=_COLUMNS)
        own = cls(table.astype({"year": "Int64"}))
        for name, words in WORDS.items():
            own._judge(name, f"Each stock's {words}", "its own, in every draw", REFUSED)
        own._judge("fleet_catch", "Each fleet's recent catch", "the table's", tolerance)
        return own

    def _judge(self, quantity: str, subject: str, other: str, refused: float) -> None:
        rows = self.table[self.table.quantity == quantity]
        misses = rows.largest_difference.fillna(np.inf)
        if misses.max() <= min(_EXPECTED, refused):
            self.notes.append(f"{subject} is within {percent(misses.max())} of {other}.")
            return
        for name, own in misses.groupby(rows.species, sort=False):
            row = rows.loc[own.idxmax()]
            when = "" if pd.isna(row.year) else f" in {row.year}"
            what = WORDS.get(quantity) or f"recent catch by {row.fleet}"
            text = (
                f"The {what} of {name}{when} is up to {own.max():.1%} off "
                f"{other.partition(',')[0]}, with a best estimate of {row.ours:,.6g} against "
                f"{row.source:,.6g}."
            )
            if own.max() > refused:
                self.faults.append(text)
            elif own.max() > _EXPECTED:
                self.warnings.append(text)


def _alone(joining: Joining, stock: Stock, joined: Arrays) -> list[pd.DataFrame]:
    years, count = joining.years, stock.source.count
    draws = np.arange(joined["msy"].shape[-1])
    draws[1:] = 1 + (draws[1:] - 1) % count if count else 0
    series = {
        "ssb": (stock.during("ssb", years), joined["ssb"]),
        "catch": (stock.during("catch", years).sum(1), joined["catch"].sum(1)),
    }
    # A history that is cut short has another future.
    if stock.source.years[-1] == years[-1]:
        series |= {x: (stock.found[x][None], joined[x][None]) for x in ("msy", "ssb_msy")}
    frames = []
    for name, (own, ours) in series.items():
        own = own[:, draws]
        scale = np.maximum(own, NEGLIGIBLE * own.max(0))
        columns = {"source": own[:, 0], "ours": ours[:, 0], "year": None}
        columns |= {"year": years} if name in ("ssb", "catch") else {}
        columns["largest_difference"] = (np.abs(ours - own) / scale).max(1)
        frames.append(pd.DataFrame(columns).assign(quantity=name, species=stock.name))
    return frames


def _by_fleet(joining: Joining, stock: Stock, joined: Arrays) -> pd.DataFrame:
    fleets = joining.fleets
    caught = joined["catch" if fleets.table.has_discards else "landings"][..., 0]
    ours = pd.DataFrame(caught, joining.years, fleets.names).loc[fleets.recent].mean()
    rows = pd.DataFrame({"source": fleets.catch.loc[stock.name], "ours": ours}).loc[fleets.named]
    rows = rows[rows.source > 0].reset_index(names="fleet")
    difference = (rows.ours / rows.source - 1).abs()
    return rows.assign(quantity="fleet_catch", species=stock.name, largest_difference=difference)

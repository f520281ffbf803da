"""The factors of ICES's rules for data-limited stocks, set out as on an advice sheet."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.commands.study.tabled_stock import TabledStock
from mse.data.wording import listed
from mse.engine.real_fishery import Decided
from mse.errors import InputError
from mse.procedures.empirical.data_limited import DataLimited, IcesChr, IcesRb, IcesRfb


class _Row(NamedTuple):
    quantity: str
    description: str
    years: str
    value: float
    unit: str


class AdviceSheet:
    """It describes what the rule recorded, and works out none of the factors itself."""

    def __init__(self, rule: DataLimited, last: Decided, stock: TabledStock, year: int) -> None:
        """`year` is the first that the advice is for."""
        self._rule, self._stock = rule, stock
        self._record = {name: np.asarray(x).item() for name, x in last.record.items()}
        self._tac = np.asarray(last.advice.tac).item()
        self._years = range(year, year + rule.interval * _whole(rule.every))
        newest = max(stock.index) - _whole(rule.index_lag)
        self._windows = {"last_index": ("index", _span(newest, 1))}
        if isinstance(rule, IcesRb):
            latest = _span(newest, _whole(rule.years))
            earlier = _span(latest[0] - 1, _whole(rule.earlier_years))
            self._windows |= {"index_a": ("index", latest), "index_b": ("index", earlier)}
        if isinstance(rule, IcesRfb):
            sampled = max(stock.lengths.index) - _whole(rule.length_lag)
            self._windows["mean_length"] = "lengths", _span(sampled, 1)
        if rule.base == "catch":
            fished = max(stock.catch, default=year) - _whole(rule.catch_lag)
            self._windows["base"] = "catch", _span(fished, _whole(rule.catch_years))

    def check(self) -> None:
        """Refuse to give advice that lacks a factor."""
        rule, stock, record = self._rule, self._stock, self._record
        if rule.base == "advice" and not stock.advice:
            raise stock.lacks("advice", ", or start from recent catches with procedure.base=catch")
        if not stock.catch and (rule.base == "catch" or np.isnan(record.get("target_rate", 0))):
            raise stock.lacks("catch", "")
        for name, (series, years) in self._windows.items():
            if np.isnan(record[name]) or (name == "index_b" and record[name] == 0):
                problem = f"needs a value of the {series} in {_years(years)}, and there is none"
                raise InputError(f"The rule's {name} {problem} that it can use.")
        if np.isnan(record.get("target_rate", 0)):
            raise InputError(
                "No year with a catch and an index has a mean length over the reference of "
                f"{record['reference_length']:g}, so there is no target harvest rate. "
                "Give it as procedure.rate."
            )
        if np.isnan(record["trigger"]):
            raise InputError("No index over zero gives a trigger. Give it as procedure.trigger.")
        if record["base"] == 0 and not isinstance(rule, IcesChr):
            raise InputError(
                f"The last {rule.base} is 0, which the rule can only repeat. Start from earlier "
                "catches, with procedure.base=catch and procedure.catch_years or catch_lag."
            )

    def warnings(self) -> Iterator[str]:
        for name, (series, years) in self._windows.items():
            if gaps := [year for year in years if year not in self._stock.years_with[series]]:
                yield f"There is no {series} for {listed(gaps)}, so {name} has fewer years."

    def notes(self) -> Iterator[str]:
        keys = {"trigger": "trigger", "first_capture": "first_capture", "target_rate": "rate"}
        found = [
            f"procedure.{key}={self._record[name]:.7g}"
            for name, key in keys.items()
            if name in self._record and getattr(self._rule, key) is None
        ]
        if found:
            yield f"ICES sets reference values once. To keep these, give {' '.join(found)}."

    def table(self, discard_rate: float | None) -> pd.DataFrame:
        return pd.DataFrame([*self._factors(), *self._advice(discard_rate)])

    def _factors(self) -> Iterator[_Row]:
        rule, length = self._rule, self._stock.length_unit
        formula = {IcesRfb: "A r f b m", IcesRb: "A r b m", IcesChr: "I × rate × b m"}
        lowest = f"{rule.trigger_factor.item():g} × lowest" if rule.trigger is None else "given"
        years = {name: _years(own) for name, (_, own) in self._windows.items()}
        years.setdefault("base", str(max(self._stock.advice, default="")))
        for name, description, unit in [
            ("base", "A: previous advice" if rule.base == "advice" else "A: mean catch", "t"),
            ("index_a", "Index A", ""),
            ("index_b", "Index B", ""),
            ("r", "r: index A / index B", ""),
            ("first_capture", "Length at first capture", length),
            ("mean_length", "Mean length of the catch", length),
            ("reference_length", "Reference length", length),
            ("f", "f: mean / reference length", ""),
            ("target_rate", "Target harvest rate", "t / index"),
            ("last_index", "I: last index", ""),
            ("trigger", f"Index trigger ({lowest})", ""),
            ("b", "b: I / trigger, at most 1", ""),
            ("multiplier", "m: multiplier", ""),
            ("calculated", next(x for cls, x in formula.items() if isinstance(rule, cls)), "t"),
        ]:
            if name in self._record:
                yield _Row(name, description, years.get(name, ""), self._record[name], unit)

    def _advice(self, discard_rate: float | None) -> Iterator[_Row]:
        rule, base, years = self._rule, self._record["base"], _years(self._years)
        limits = [("+", rule.increase), ("-", rule.decrease)]
        clause = "/".join(f"{sign}{100 * x.item():g}%" for sign, x in limits if x is not None)
        is_applied = self._tac != self._record["calculated"]
        state = "applied" if is_applied else "not applied"
        factor = self._tac / base if is_applied else np.nan
        yield _Row("stability_clause", f"Stability clause ({clause or 'none'})", state, factor, "")
        yield _Row("advice", "Catch advice", years, self._tac, "t")
        if discard_rate is not None:
            yield _Row("discard_rate", "Discard rate", "", 100 * discard_rate, "%")
            yield _Row("landings", "Projected landings", years, self._tac * (1 - discard_rate), "t")
        advice = self._stock.advice
        if before := advice.get(max(advice, default=0)):
            yield _Row("change", "Change in the advice", "", 100 * (self._tac / before - 1), "%")


def _whole(count: object) -> int:
    return round(np.asarray(count).item())


def _span(last: int, count: int) -> range:
    return range(last - count + 1, last + 1)


def _years(years: range) -> str:
    return f"{years[0]}-{years[-1]}" if len(years) > 1 else str(years[0])

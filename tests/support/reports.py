"""The small studies whose reports the browser tests read."""

import contextlib
import functools
from unittest import mock

from fisheries import BAY

import mse
from mse.report import all_views, summaries
from mse.store.gathering import gather

FISHERIES = ["prawn", "imported", "mixed"]
SCRIPT, FORMULA, ACCENT = "</script><script>alert(1)</script>", "=1+1", "Crevette tigrée"


def _prawn(name):
    recruitment = {"steepness": "uniform(0.4, 0.8)", "unfished": 100, "sd": 0.3}
    return BAY["species"][name] | {"recruitment": recruitment}


ODD = BAY | {
    "species": {SCRIPT: _prawn("king"), ACCENT: _prawn("tiger")},
    "economics": {"price": 12, "cost_per_day": 800},
    "observation": {"catch_rate": {"step_sd": 0.3}},
}
_ON_ODD = {"replicates": 200, "years": 12}
_PRICES = "operating_model.economics.price=12,6"


def prawn(output):
    """Two operating models, two species with awkward names, and a grid over two parameters."""
    grid = [_PRICES, "procedure.effort=2000,4000,7000", "procedure.threshold=50,200"]
    mse.sweep(ODD, "catch_rate_trigger", overrides=grid, output=output, **_ON_ODD)


def odd(output):
    """The same fishery under rules with awkward names, of which one never gives usable advice."""
    days = {"<script>": 900.0, FORMULA: 7000.0, "1-2": 3000.0, "broken": float("nan")}
    rules = [_steady(*one) for one in days.items()]
    mse.sweep(ODD, rules, overrides=[_PRICES], output=output, **_ON_ODD)


def _steady(name, days):
    def rule(data):
        return mse.Advice(effort=days)

    rule.__name__ = name
    return rule


def imported(output):
    """One annual stock with a B_lim and no economics."""
    stock = output.with_name("stock")
    mse.import_assessment("example", draws=20, output=stock)
    keys = ["procedure.f_target=0.2,0.5,0.9", "statistics.blim=90000"]
    fishery = str(stock / "operating_model.yaml")
    mse.sweep(fishery, "ices/advice_rule", overrides=keys, replicates=40, years=12, output=output)


def mixed(output):
    """Three stocks and three fleets, under a quota for each stock."""
    tacs = ["procedure.tac.cod=3000,4000", "procedure.tac.haddock=2e4", "procedure.tac.plaice=1e4"]
    mse.sweep(
        "mixed_demersal", "constant_tac", overrides=tacs, replicates=8, years=3, output=output
    )


@contextlib.contextmanager
def without_figures():
    """Figures are nearly all of the cost of making a report, and of each change to its view."""
    with (
        mock.patch.object(summaries, "TABLES", ()),
        mock.patch.dict(all_views.VIEWS, clear=True),
    ):
        yield


class Reports:
    """Runs each study when it is first wanted, unless `results` already has it."""

    def __init__(self, results, pages):
        self._results, self._pages = results, pages
        self.folder = functools.cache(self._folder)
        self.jobs = functools.cache(lambda name: [x.load() for x in gather(self.folder(name))[0]])
        self.comparison = functools.cache(lambda name: mse.compare(self.jobs(name)))
        self.file = functools.cache(lambda name: self.saved(name, self.comparison(name)))
        self.plain = functools.cache(self._plain)

    def _folder(self, name):
        folder = self._results / name
        if not (folder / "report.html").exists():
            {one.__name__: one for one in (prawn, odd, imported, mixed)}[name](folder)
        return folder

    def _plain(self, name, *overrides):
        """Give a comparison, and its report without the figures."""
        with without_figures():
            comparison = mse.compare(self.jobs(name), overrides=overrides)
            return comparison, self.saved(f"plain{self.plain.cache_info().misses}", comparison)

    def saved(self, name, comparison):
        comparison.save(path := self._pages / f"{name}.html")
        return path

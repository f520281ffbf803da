"""What each command does, with examples, and where its keys are declared."""

import dataclasses
import pkgutil
from importlib import resources
from typing import TYPE_CHECKING

from mse.docstrings import Meaning

if TYPE_CHECKING:
    from mse.reference.keys import Key

_RUN = "mse.config.settings:Settings"

_CHOICES = {
    "output": "The folder to write in. Without it, a new one is named after the date and time.",
    "experiment": "A named sweep, or a YAML file that describes one.",
    "model": "The model to fit: a name that `mse list` shows, or a YAML file.",
}
"""These are read before a command's settings are, and so are not among them."""


@dataclasses.dataclass(frozen=True)
class Command:
    summary: str
    about: str
    """In Markdown."""
    examples: tuple[str, ...]
    settings: str = ""
    """The class that declares its keys, which is imported only when they are asked for."""
    choices: tuple[str, ...] = ("output",)

    def described_keys(self) -> list["Key"]:
        import yaml

        from mse.reference.keys import Key, keys_of_settings

        keys = [Key(name, Meaning(_CHOICES[name], None)) for name in self.choices]
        if not self.settings:
            return keys
        defaults = {}
        if self.settings == _RUN:
            defaults = yaml.safe_load((resources.files("mse.conf") / "run.yaml").read_text("utf-8"))
            for group in defaults.pop("defaults")[1:]:
                defaults |= group
        model = pkgutil.resolve_name(self.settings)
        own = keys_of_settings(model, defaults=defaults)
        # Its own keys say most about it, and come before those that it shares.
        return keys + sorted(own, key=lambda key: key.name not in model.__annotations__)


COMMANDS = {
    "run": Command(
        "simulate procedures on a fishery and compare them",
        "Any key of the fishery or the procedure can be set too, as `operating_model.KEY=VALUE` or "
        "`procedure.KEY=VALUE`, and `--cfg job` shows them. A run that was cut short is finished "
        "by the same command, if it names its `output`.",
        (
            "mse run procedure=constant_effort procedure.effort=6000 output=effort",
            "mse run -m procedure=constant_effort,constant_tac,catch_rate_trigger",
            "mse run -m procedure=constant_tac 'procedure.tac=range(1500,3001,500)'",
            "mse run experiment=npf_tiger",
        ),
        _RUN,
        ("output", "experiment"),
    ),
    "import": Command(
        "turn another program's assessment into a fishery",
        "It reads Stock Synthesis, FLR, Lowestoft (SAM, XSA), ASAP and openMSE files, and refuses "
        "a history that is over 5% off the source's. `data=example` is a small simulated FLStock.",
        (
            "mse import data=example output=stock",
            "mse run operating_model=stock/operating_model.yaml procedure=ices/advice_rule",
        ),
        "mse.config.importing:ImportSettings",
    ),
    "standardise": Command(
        "turn a logbook into an index, and find the fishing power",
        "It needs the `logbooks` extra. `data=example` is a simulated logbook.",
        (
            "mse standardise data=example formula='catch ~ C(year) + C(vessel)' effort=days "
            "output=cpue",
            "mse fit model=schaefer data=cpue",
        ),
        "mse.config.standardising:StandardiseSettings",
    ),
    "fit": Command(
        "turn catch and effort data into a fishery",
        "Each model has further keys of its own, which `mse list MODEL` shows. `data=example` is a "
        "small simulated data set. A fit that does not converge exits with 1.",
        (
            "mse fit model=schaefer data=example output=fitted",
            "mse run -m operating_model=fitted/operating_model.yaml "
            "procedure=constant_tac,two_over_three",
        ),
        "mse.procedures.assessments.files.data_file:FitSettings",
        ("model", "output"),
    ),
    "join": Command(
        "put fitted or imported stocks under shared fleets",
        "Name each stock's folder or YAML file. Each keeps its history and its draws, and one that "
        "ends up over 5% off its own history is refused.",
        ("mse join cod haddock/operating_model.yaml data=fleets.csv output=mixed",),
        "mse.config.joining:JoinSettings",
    ),
    "tune": Command(
        "find a procedure's best parameters under constraints",
        "Mark each parameter to tune as `'procedure.KEY=interval(LOW,HIGH)'`, or as "
        "`int(interval(LOW,HIGH))` for a whole number. It also takes the keys of `mse run`: "
        "`report.objectives` are the constraints, and `operating_model=A,B` tunes on a set of "
        "fisheries, weighted by `report.weights`. If the constraints cannot be met, it writes no "
        "procedure and exits with 1.",
        ("mse tune procedure=constant_effort 'procedure.effort=interval(2000,12000)'",),
        "mse.config.tuning:TuningSettings",
    ),
    "advise": Command(
        "apply a procedure to real data, for limits and closures",
        "It also takes `operating_model` and `procedure`, as `mse run` does, in place of `results` "
        "or to choose one of its jobs. ICES's rules for data-limited stocks need only a table. It "
        "writes files only if it has an `output`, and exits with 1 if there is no usable advice.",
        (
            "mse advise results=evaluation data=logbooks.csv",
            "mse advise results=evaluation data=logbooks.csv season=this_year.csv",
            "mse advise procedure=ices/rfb data=stock.csv lengths=lengths.csv "
            "procedure.reference_length=344",
        ),
        "mse.commands.advise:AdviceSettings",
    ),
    "reference-points": Command(
        "find MSY and MEY, and the equilibrium curves",
        "It also takes the keys of `mse run`: `operating_model` is the fishery, `replicates` and "
        "`seed` give the parameter draws behind the 5% and 95% points, and `statistics.blim` or "
        "`statistics.limit` is the limit for F_p.05.",
        (
            "mse reference-points operating_model.economics.days_per_vessel=135",
            "mse reference-points operating_model=finfish stochastic=true replicates=200",
        ),
        "mse.config.reference_points:StochasticSettings",
    ),
    "replay": Command(
        "run the history again under other effort",
        "It also takes the keys of `mse run`: `operating_model.counterfactual` gives the other "
        "effort, as `effort` or `effort_factor` by year and fleet, and "
        "`replicates` and `seed` give the histories that are averaged.",
        (
            "mse replay operating_model=npf_annual",
            "mse replay '+operating_model.counterfactual.effort_factor={2000-2006: 0.5}'",
        ),
    ),
    "compare": Command(
        "judge runs and sweeps together, and write a report",
        "Name the folders of results. Nothing is simulated again. It also takes the `report` and "
        "`statistics` keys of `mse run`.",
        ("mse compare first second report.objectives.risk_3.at_most=0.05 output=committee",),
        "mse.commands.compare:CompareSettings",
    ),
    "export": Command(
        "write results as NetCDF, CSV or Parquet",
        "Name the folders of results. An `output` that ends in `.csv`, `.parquet` or `.nc` is one "
        "file. Any other is a folder, with a table for each set of dimensions or `results.nc`.",
        ("mse export my_sweep format=parquet output=for_colleagues",),
        "mse.commands.export:ExportSettings",
    ),
    "list": Command(
        "show the fisheries, procedures and experiments",
        "Given one of their names, it says more of that one, with the meaning of its keys. "
        "It also explains a performance statistic, a result variable, or a key of a fishery.",
        (
            *("mse list", "mse list catch_rate_trigger", "mse list schaefer"),
            *("mse list risk_3", "mse list fleet.creep"),
        ),
        choices=(),
    ),
}

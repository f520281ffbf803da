"""The table that ends a run: a row for each procedure, with its verdict and its judged risk."""

import dataclasses
import functools
import math
import textwrap
from collections.abc import Iterator, Sequence

from rich.cells import cell_len, chop_cells
from rich.console import Console

from mse.cli.terminal import heading, plain, say
from mse.data.wording import listed
from mse.metrics.levels import Levels
from mse.metrics.measures import Measure
from mse.metrics.objectives import RISKS, Goal, chosen, judged_risks, when
from mse.metrics.reference_set import ROBUSTNESS
from mse.metrics.standing import span
from mse.metrics.verdicts import FAILS, UNKNOWN, Verdict
from mse.report import opening
from mse.report.digest import Digest, Model

WIDTH = 100
_LONGEST_NAME, _SHORTEST_NAME, _LONGEST_WORD = 44, 16, 16
_GAP = 2
_TITLES = {"catch": "catch", "profit": "", "spawning_ratio": "stock", "ssb": "SSB", "fbar": "Fbar"}
_TITLES |= {"catch_variation": "change", "discards": "discards", "effort": "effort"}
"""The statistics that follow the risk, as far as there is room. Profit may be called revenue."""


@dataclasses.dataclass
class Column:
    title: str
    unit: str
    cells: list[str]
    is_text: bool = False

    @functools.cached_property
    def lines(self) -> list[str]:
        return [plain(x).plain for x in (self.title, self.unit, *self.cells)]

    @functools.cached_property
    def width(self) -> int:
        return max(map(cell_len, self.lines))

    @property
    def padded(self) -> list[str]:
        return [_padded(line, self.width, self.is_text) for line in self.lines]


def print_model(digest: Digest, model: Model) -> None:
    """Print one operating model's table, or the weighted set's."""
    years = " to ".join(map(str, model.periods["all"]))
    replicates = [job.sizes["replicate"] for job in model.jobs.values()]
    role = " (robustness set)" * (model.role == ROBUSTNESS)
    role += ", not counted" * (not model.counts and bool(model.demands))
    count = f"{span(replicates)} replicate{'s' * (max(replicates) > 1)}"
    heading(f"{model.name}{role}: {count}, {years}")
    console = Console()
    say(*table(digest, model, min(console.width, WIDTH) if console.is_terminal else WIDTH), "")


def table(digest: Digest, model: Model, width: int) -> list[str]:
    """Lay out the rows. A name that is too long goes on below, so that none is cut."""
    verdicts = model.outcomes
    numbers = [one.procedure for one in verdicts]
    names = _names([digest.procedures[n - 1] for n in numbers])
    columns = [Column("verdict", "", [_verdict(model, one) for one in verdicts], True)]
    columns += _risk(model, judged_risks(digest.settings.report)[0], numbers)
    figures = list(_figures(model, numbers, bool(digest.settings.statistics.blim)))
    columns += figures[:1]
    room = width - sum(one.width + _GAP for one in columns)
    first = min(names.width, _LONGEST_NAME, max(room, _SHORTEST_NAME))
    for one in figures[1:]:
        if first + one.width + _GAP <= room:
            columns.append(one)
            room -= one.width + _GAP
    first = min(names.width, max(first, room))
    lines = []
    for row, (name, *cells) in enumerate(
        zip(names.lines, *(x.padded for x in columns), strict=True)
    ):
        start, *rest = _folded(name, first)
        lines += [(" " * _GAP).join([_padded(start, first, True), *cells]).rstrip(), *rest]
        if row == 1:
            lines.append("-" * (first + sum(one.width + _GAP for one in columns)))
    return lines


def legend(digest: Digest) -> list[str]:
    """Say what the columns are, and what the objectives are."""
    risk, models = judged_risks(digest.settings.report)[0], digest.models
    levels, lines = Levels.of(digest.settings.statistics), []
    if species := list(dict.fromkeys(x.species for model in models for x in _risks(model, risk))):
        breaches = listed(dict.fromkeys(map(levels.breach, species)), 3)
        whose = species[0] if len(species) == 1 else "the species most at risk"
        how = RISKS[risk.statistic] or " in the worst year"
        years = listed(dict.fromkeys(model.years(risk.period) for model in models), 3)
        period = f"{when(risk.period)} ({years})" * (risk.period != "all")  # else in the heading
        lines.append(f"Risk of {breaches}{how}{period}, for {whose}.")
    several = any(len(model.species) > 1 for model in models)
    lines.append(
        "The rest are means over all the years. Stock is S / S_MSY"
        f"{', for the species whose mean is lowest' * several}. Change is the yearly change in "
        "catch."
    )
    if any(one.close for model in models for one in model.outcomes):
        lines.append("≈ marks a verdict that is within the Monte Carlo error.")
    lines += opening.objectives_in_words(digest).splitlines()
    return [x for line in lines for x in wrapped(line)]


def wrapped(text: str) -> list[str]:
    indent = "  " * text.startswith("- ")
    return textwrap.wrap(
        text, WIDTH, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False
    )


def _names(names: Sequence[str]) -> Column:
    """Make the first column. Where long names all start with one word, that becomes its title."""
    starts, rests = zip(*(name.partition(" ")[::2] for name in names), strict=True)
    is_shared = len(set(starts)) == 1 and all(rests) and len(names) > 1
    if is_shared and max(map(len, names)) > _LONGEST_NAME - _SHORTEST_NAME:
        return Column("procedure", starts[0], list(rests), True)
    return Column("procedure", "", list(names), True)


def _verdict(model: Model, verdict: Verdict) -> str:
    """Give the outcome and, where there is a choice, the first statistic that it fails on."""
    if not model.demands and verdict.outcome == UNKNOWN:
        return "-"
    checks = zip(model.demands, verdict.checks, strict=True)
    failed = list(dict.fromkeys(x.measure.name for x, check in checks if check.outcome == FAILS))
    failed = ["risk" if name in RISKS else name for name in failed]
    words = verdict.outcome + " ≈" * verdict.close
    if not failed or len({one.measure.name for one in model.demands}) == 1:
        return words
    return f"{words} {_cut(failed[0])}" + f" +{len(failed) - 1}" * (len(failed) > 1)


def _risks(model: Model, risk: Goal) -> list[Measure]:
    own = chosen(risk.statistic, risk.species, model.measures)
    return own or chosen(risk.statistic, None, model.measures)


def _risk(model: Model, risk: Goal, numbers: Sequence[int]) -> Iterator[Column]:
    if measures := _risks(model, risk):
        worst = [_worst(model, n, measures, risk.period) for n in numbers]
        cells = [model.judge.shown(n, x, risk.period) for n, x in zip(numbers, worst, strict=True)]
        yield Column("risk", "", cells)
        if len(model.species) > 1:
            values = (
                model.judge.value(n, x, risk.period) for n, x in zip(numbers, worst, strict=True)
            )
            names = [_cut(x.species) if y > 0 else "-" for x, y in zip(worst, values, strict=True)]
            yield Column("of", "", names, True)


def _figures(model: Model, numbers: Sequence[int], has_blim: bool) -> Iterator[Column]:
    has_fbar = any(one.name == "fbar" for one in model.measures)
    for name, title in _TITLES.items():
        measures = chosen(name, None, model.measures)
        if name in ("ssb", "fbar") and not (len(model.species) == 1 and (has_blim or has_fbar)):
            continue
        if not measures:
            continue
        worst = [(n, _worst(model, n, measures, "all")) for n in numbers]
        cells = [model.judge.shown(n, one, "all") for n, one in worst]
        if name != "discards" or set(cells) != {"0"}:
            unit = "" if name == "ssb" or measures[0].is_percent else measures[0].unit
            title = title or measures[0].title.lower()
            yield Column(title, _cut(unit), cells)


def _worst(model: Model, number: int, measures: Sequence[Measure], period: str) -> Measure:
    def score(one: Measure) -> float:
        value = model.judge.value(number, one, period)
        return math.inf if math.isnan(value) else one.sign * value

    return min(measures, key=score)


def _folded(name: str, width: int) -> list[str]:
    if cell_len(name) <= width:
        return [name]
    words = textwrap.wrap(name, width - 2, break_on_hyphens=False)
    first, *rest = [piece for line in words for piece in chop_cells(line, width - 2)]
    return [first, *(f"  {line}" for line in rest)]


def _cut(word: str) -> str:
    half = _LONGEST_WORD // 2 - 1
    return word if len(word) <= _LONGEST_WORD else f"{word[:half]}..{word[-half:]}"


def _padded(text: str, width: int, is_text: bool) -> str:
    spaces = " " * (width - cell_len(text))
    return text + spaces if is_text else spaces + text

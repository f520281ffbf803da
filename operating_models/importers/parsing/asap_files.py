"""Reading the input and the report of ASAP 3 (Legault and Restrepo 1998), in its own units."""

import dataclasses
import math
import re

import numpy as np

from mse.data.files.table import to_number
from mse.errors import InputError
from mse.operating_models.importers.files import File


@dataclasses.dataclass(kw_only=True)
class Input:
    """Arrays by year and age, with the fleet first where they have one. Ages count from 1."""

    years: range
    fleets: list[str]
    natural_mortality: np.ndarray
    maturity: np.ndarray
    maturity_is_fecundity: bool
    before_spawning: float
    catch_weight: np.ndarray
    discard_weight: np.ndarray
    pooled_catch_weight: np.ndarray
    """Of all the fleets together, which the reference points use."""
    spawning_weight: np.ndarray
    january_weight: np.ndarray
    is_counted: np.ndarray
    """By fleet and age, whether the age counts in the fleet's catch."""
    fbar_ages: tuple[int, int]
    fbar_is_weighted: bool
    release_mortality: np.ndarray
    released: np.ndarray
    landings: np.ndarray
    discards: np.ndarray
    steepness_is_estimated: bool
    curve_is_fitted: bool
    """Whether the recruits' deviations from the curve have any weight in the objective."""
    is_directed: np.ndarray


class _Stream:
    """The numbers of an input file, which ADMB reads in order whatever the lines and comments."""

    def __init__(self, file: File, text: str) -> None:
        lines = enumerate(text.splitlines(), 1)
        self.file, self.at = file, 0
        self.words = [(n, word) for n, line in lines for word in line.partition("#")[0].split()]

    def take(
        self, what: str, *shape: int, least: float = -math.inf, most: float = math.inf
    ) -> np.ndarray:
        words = self.words[self.at : self.at + math.prod(shape)]
        self.skip(what, math.prod(shape))
        values = [to_number(word, ".") if "," not in word else None for _, word in words]
        for (line, word), value in zip(words, values, strict=True):
            if value is None or not least <= value <= most:
                raise InputError(
                    f"{self.file}, line {line} has {word[:20]!r} where ASAP 3 reads the {what}. "
                    "Give the input file just as it was run."
                )
        return np.reshape(np.array(values, float), shape)

    def count(self, what: str, least: int, most: int) -> int:
        return int(self.take(what, least=least, most=most))

    def skip(self, what: str, count: int) -> None:
        self.at += count
        if self.at > len(self.words):
            raise InputError(f"{self.file} ends before the end of the {what}. Copy it again.")


def read_input(file: File) -> Input:
    """The order is that of the data section of ASAP3.TPL."""
    stream = _Stream(file, text := file.text())
    take, count, skip = stream.take, stream.count, stream.skip
    years, first = count("number of years", 2, 2000), count("first year", 0, 9999)
    ages, fleets = count("number of ages", 2, 300), count("number of fleets", 1, 500)
    blocks, indices = (
        count("number of selectivity blocks", 1, 10**5),
        count("number of indices", 0, 10**4),
    )

    natural = take("natural mortality", years, ages, least=0)
    is_fecundity = take("fecundity option") == 1
    before_spawning = float(take("share of the year before spawning", least=0, most=1))
    maturity = take("maturity", years, ages, least=0)
    matrices = count("number of weight matrices", 1, 10**4)
    weights = take("weights", matrices, years, ages)
    weights = weights[
        take("pointers to the weights", 2 * fleets + 4, least=1, most=matrices).astype(int) - 1
    ]
    if (weights < 0).any():
        raise InputError(f"{file} has a negative weight at age. Correct it and run ASAP again.")

    skip("selectivity", fleets * years + blocks + blocks * (ages + 6) * 4)
    youngest, oldest = take("fleets' first and last ages", 2, fleets, 1, least=1, most=ages)
    fbar_ages = count("ages of the average F", 1, ages), count("ages of the average F", 1, ages)
    weighting = count("weighting of the average F", 1, 3)
    skip("options", 1)
    release_mortality = take("release mortality", fleets, least=0, most=1)
    landings, discards = take("catches and discards", 2, fleets, years, ages + 1)[..., -1]
    released = take("proportions released", fleets, years, ages, least=0, most=1)

    skip("indices", indices * (10 + (ages + 6) * 4 + years * (ages + 4)))
    phases = take("phases", 8)
    skip("lambdas and CVs", years + indices + 6 * fleets + 4 * years * fleets + 2)
    recruitment_lambda = take("lambda of the recruitment deviations")
    skip("lambdas and CVs", 4 * indices + 4)
    skip("initial guesses", ages + fleets + indices + 7)
    is_directed = take("flags of the directed fleets", fleets) == 1
    last = count("last year of the projection", 0, 9999)
    skip("settings of the projection and the MCMC", 5 * max(last - first - years + 1, 0) + 10)

    names = [name.strip() for name in re.findall(r"^#\$(.*)", text, re.MULTILINE)][:fleets]
    return Input(
        years=range(first, first + years),
        fleets=names
        if len({*names} - {""}) == fleets
        else [f"fleet{n + 1}" for n in range(fleets)],
        natural_mortality=natural,
        maturity=maturity,
        maturity_is_fecundity=bool(is_fecundity),
        before_spawning=before_spawning,
        catch_weight=weights[:-4:2],
        discard_weight=weights[1:-4:2],
        pooled_catch_weight=weights[-4],
        spawning_weight=weights[-2],
        january_weight=weights[-1],
        is_counted=(youngest <= np.arange(1, ages + 1)) & (np.arange(1, ages + 1) <= oldest),
        fbar_ages=fbar_ages,
        fbar_is_weighted=weighting != 1,
        release_mortality=release_mortality,
        released=released,
        landings=landings,
        discards=discards,
        steepness_is_estimated=bool(phases[7] > 0),
        curve_is_fitted=bool(recruitment_lambda > 0),
        is_directed=is_directed,
    )


class Report:
    """A report's tables, found by their headings."""

    def __init__(self, file: File) -> None:
        self.file, self.lines = file, [" ".join(x.split()) for x in file.text().splitlines()]
        self.headings = {line.casefold(): at for at, line in enumerate(self.lines)}
        if not any("(asap) version 3" in line for line in self.headings):
            raise InputError(f"{file} is not a report of ASAP 3. Run that version to make one.")
        if "that's all" not in self.headings:
            raise InputError(f"{file} is cut short. Copy it again, or let ASAP finish its run.")

    def table(self, heading: str, columns: int, read: slice = slice(None)) -> np.ndarray:
        """The rows of numbers under a heading. A column that is not `read` may hold anything."""
        if (start := self.headings.get(heading.casefold())) is None:
            raise InputError(f"{self.file} has no table {heading!r}. Is it this input's report?")
        rows = []
        for number, line in enumerate(self.lines[start + 1 :], start + 2):
            if line[:1].isalpha() and not line.lower().startswith(("nan", "inf")):
                break
            if not line:
                continue
            row = [to_number(word, ".") for word in line.split()]
            if len(row) != columns:
                raise InputError(
                    f"{self.file}, line {number} has {len(row)} values, but the input file calls "
                    f"for {columns}. Give the input and the report of the same run."
                )
            if not all(x is not None and x >= 0 for x in row[read]):
                raise InputError(
                    f"{self.file}, line {number} has {line[:60]!r} under {heading!r}. The fit "
                    "seems to have failed: run ASAP until it converges."
                )
            rows.append(row[read])
        return np.array(rows, float)

    def value(self, label: str) -> float:
        """The number after the first such word at or below the reference points, or NaN."""
        pattern = re.compile(rf"(?<!\S){label} (?:= )?(\S+)")
        start = self.headings.get("refpt f slope to plot on sr", len(self.lines))
        found = next(
            (match for line in self.lines[start:] if (match := pattern.search(line))), None
        )
        number = to_number(found[1], ".") if found else None
        return math.nan if number is None else number

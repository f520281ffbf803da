"""Reading tables of two million rows, against `pandas.read_csv` on the same files.

python -m experiments.benchmarks.tables [WORD ...]

Each file is read in a process of its own, whose peak memory is then that of the reading. Give
words on the command line to run only the cases whose names have them.
"""

import concurrent.futures
import math
import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.data import FileLayout, labelled, read_lengths, read_table, read_tags
from mse.data.records.catches import records_of
from mse.data.records.dates import day_numbers, read_dates
from mse.data.records.species import SpeciesLayout, by_species, read_species
from mse.errors import InputError

ROWS, TURNS = 2_000_000, 3
YEARS, WEEKS, AGES = range(1974, 2024), range(1, 53), range(1, 21)
GEARS = ["trawl", "longline", "gillnet", "pot"]
TITLE = "Prises déclarées, par semaine\n\n"


class Case(NamedTuple):
    name: str
    read: Callable[[Path], object]
    text: str
    options: dict[str, str | int]
    """What pandas must be told about the file."""


def records(path: Path) -> object:
    """Read it as `mse fit` does, which first looks for several species."""
    table, layout = read_table(path), SpeciesLayout()
    if tables := by_species(table, layout):
        return read_species(tables, keeps_totals=False)
    return records_of(table, layout)


def refusal(path: Path) -> None:
    try:
        records(path)
    except InputError as error:
        if "not a number" in str(error):
            return
    raise SystemExit(f"The last row of {path} was not refused.")


def lengths(path: Path) -> object:
    return read_lengths(path, FileLayout(), 52)


def tags(path: Path) -> object:
    return read_tags(path, FileLayout(), 52)


def side_table(path: Path) -> object:
    path.touch()  # Otherwise the table is remembered.
    return labelled.read_labelled(path, None, {"year": YEARS, "age": AGES}, None, lambda _: None)


def logbook(path: Path) -> object:
    table = read_table(path)
    date, vessel, area, catch, effort = table.columns
    days = day_numbers(read_dates(None, date)[0])
    return table.lines, days, vessel.labels(), area.labels(), catch.amounts(), effort.amounts()


def crossed(last: str, values: Sequence[str], **axes: Sequence[object]) -> pd.DataFrame:
    """Make a row for each combination of the axes, and of as many of the `last` as are needed."""
    count = math.ceil(ROWS / math.prod(map(len, axes.values())))
    axes[last] = [f"A{n}" for n in range(count)] if last == "area" else range(1, count + 1)
    rows = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    random = np.random.default_rng(0)
    return rows.assign(**{name: random.gamma(4, 50, len(rows)).round(2) for name in values})


def cases() -> Iterator[Case]:
    def plain(name: str, read: Callable[[Path], object], rows: pd.DataFrame) -> Case:
        return Case(name, read, rows.to_csv(index=False, lineterminator="\n"), {})

    rows = crossed("area", ["catch", "effort"], year=YEARS, week=WEEKS, fleet=GEARS)
    yield (clean := plain("catches by week, area and fleet", records, rows))
    text = clean.text
    yield plain("  in random order", records, rows.sample(frac=1, random_state=0))
    yield Case("  with an error in the last row", refusal, text[:-1] + "?\n", {"low_memory": False})
    blanks = TITLE + text.replace("0\n", "0\n\n").replace("\n", "\r\n")
    yield Case("  with a title, blank rows and CRLF", records, blanks, {"skiprows": 2})
    commas = text.translate(str.maketrans(",.", ";,"))
    yield Case(
        "  with semicolons and decimal commas", records, commas, {"sep": ";", "decimal": ","}
    )
    quoted = '"' + text.replace(",", '","').replace("\n", '"\n"')[:-1]
    yield Case("  with every cell quoted", records, quoted, {})
    yield Case("  with spaces between cells", records, text.replace(",", " "), {"sep": " "})
    for encoding in "utf-16", "cp1252":
        yield Case(f"  in {encoding}", records, TITLE + text, {"skiprows": 2, "encoding": encoding})

    wide = [f"{name}_{gear}" for name in ("catch", "effort") for gear in GEARS]
    yield plain(
        "catches with a column a fleet", records, crossed("area", wide, year=YEARS, week=WEEKS)
    )
    names = ["cod", "haddock", "whiting", "saithe", "plaice"]
    rows = crossed("area", ["catch", "effort"], year=YEARS, week=WEEKS, fleet=GEARS, species=names)
    rows["effort"] = rows.groupby(["year", "week", "fleet", "area"]).effort.transform("first")
    yield plain("catches of five species", records, rows)
    rows = crossed(
        "length", ["count"], year=YEARS, week=WEEKS, sex=["F", "M"], source=["catch", "survey"]
    )
    yield plain("lengths", lengths, rows)
    yield plain(
        "a side table by draw", side_table, crossed("draw", ["weight"], year=YEARS, age=AGES)
    )

    random = np.random.default_rng(0)
    days = np.datetime64("1994-01-01") + np.sort(random.integers(0, 30 * 365, ROWS))
    sizes = random.gamma(20, 2, ROWS)
    returns = {
        "sex": random.choice(["F", "M"], ROWS),
        "release_date": days,
        "recapture_date": days + random.integers(0, 700, ROWS),
        "release_length": sizes.round(1),
        "recapture_length": (1.2 * sizes).round(1),
    }
    yield plain("tags, a row for each animal", tags, pd.DataFrame(returns))
    trips = {
        "date": days,
        "vessel": random.choice([f"FV Étoile {n}" for n in range(2000)], ROWS),
        "area": random.choice([f"{n}E{n % 10}" for n in range(300)], ROWS),
        "catch": random.gamma(2, 500, ROWS).round(1),
        "effort": random.gamma(4, 3, ROWS).round(2),
    }
    yield plain("a logbook, a row for each trip", logbook, pd.DataFrame(trips))


def measure(case: Case, path: Path) -> tuple[float, float, float]:
    """Find our least CPU time and that of pandas, in turns, and our peak memory in GB."""

    def seconds(work: Callable[[], object]) -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    ours, theirs = [seconds(lambda: case.read(path))], []
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    for _ in range(TURNS):
        theirs.append(seconds(lambda: pd.read_csv(path, **case.options)))
        ours.append(seconds(lambda: case.read(path)))
    return min(ours), min(theirs), peak


def main() -> None:
    print(f"{'table':40} {'MB':>5} {'mse (s)':>8} {'pandas (s)':>10} {'ratio':>6} {'peak (GB)':>9}")
    with tempfile.TemporaryDirectory() as folder:
        path, context = Path(folder, "table.csv"), multiprocessing.get_context("spawn")
        for case in cases():
            if sys.argv[1:] and not any(word in case.name for word in sys.argv[1:]):
                continue
            size = path.write_bytes(case.text.encode(str(case.options.get("encoding", "utf-8"))))
            with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
                ours, theirs, peak = pool.submit(measure, case._replace(text=""), path).result()
            figures = f"{ours:8.2f} {theirs:10.2f} {ours / theirs:6.1f} {peak:9.2f}"
            print(f"{case.name:40} {size / 1e6:5.0f} {figures}", flush=True)


if __name__ == "__main__":
    main()

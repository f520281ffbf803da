"""Reading a Lowestoft tuning file, which holds any number of surveys (Darby and Flatman 1994).

Under a title and a count, each survey has its name, its first and last year, two codes with the
shares of the year at which it starts and ends, its first and last age, and then a row for each
year, of the effort and the numbers at age.
"""

from pathlib import Path

import numpy as np

from mse.data.ages.observed import EVERY_AGE, MOST_BYTES, Observed
from mse.data.arithmetic import quotient
from mse.data.at_age import Design
from mse.data.files.lowestoft import cells_of, check_span, numbers_of, read_rows
from mse.errors import InputError

MOST_SURVEYS = 200
_HEADER = (2, 4, 2)
"""How many numbers are on each of the lines under a survey's name."""
_Lines = list[tuple[int, str]]


def is_tuning(text: str) -> bool:
    return _first_survey(_filled(text[:4096])) is not None


def read_tuning(text: str, path: Path) -> tuple[list[Observed], list[str]]:
    """Read the surveys, as numbers for a unit of effort in the middle of their season."""
    if len(text) > MOST_BYTES:
        raise InputError(f"{path} is larger than the limit of {MOST_BYTES // 2**20} MB.")
    lines = _filled(text)
    if (start := _first_survey(lines)) is None:
        raise InputError(
            f"{path} lacks the header of a Lowestoft tuning file: a title, a count, and then "
            "a survey's name, its years, its two codes and two times, and its ages, each on a line."
        )
    count = numbers_of(lines[start - 1][1])[:1] if start else []
    surveys: list[Observed] = []
    notes: list[str] = []
    lines = lines[start:]
    while lines:
        if not _starts_survey(lines):
            if not any(numbers_of(line) for _, line in lines):
                break
            raise InputError(
                f"{path}, line {lines[0][0]} follows the last year of {surveys[-1].design.name}, "
                "but does not start another survey, with its name, its years, its two codes and "
                "two times, and its ages, each on a line. Correct the years, or that header."
            )
        if len(surveys) == MOST_SURVEYS:
            raise InputError(f"{path} has more than the limit of {MOST_SURVEYS} surveys.")
        survey, lines = _survey(path, lines, notes)
        surveys.append(survey)
    # SAM ignores the count, so its users seldom keep it up.
    if count and len(surveys) + 100 < count[0] < 130:
        notes.append(
            f"{path.name} announces {count[0] - 100:g} surveys, but has {len(surveys)}. Check that "
            "it is not cut short."
        )
    return surveys, notes


def _filled(text: str) -> _Lines:
    lines = [(n, line) for n, line in enumerate(text.splitlines(), 1) if line.strip(' \t,;"\x1a')]
    # SAM takes a survey's name to start with a letter or with #.
    return [
        line
        for at, line in enumerate(lines)
        if cells_of(line[1]) or (_starts_survey(lines[at : at + 4]) and not _is_named(lines, at))
    ]


def _is_named(lines: _Lines, at: int) -> bool:
    return at > 0 and bool(cells_of(lines[at - 1][1])) and not numbers_of(lines[at - 1][1])


def _starts_survey(lines: _Lines) -> bool:
    return tuple(len(numbers_of(line)) for _, line in lines[1:3]) == _HEADER[:2] and any(
        len(numbers_of(line)) >= _HEADER[2] for _, line in lines[3:4]
    )


def _first_survey(lines: _Lines) -> int | None:
    for at in range(min(len(lines), 12)):
        if _starts_survey(lines[at : at + 4]) and any(map(str.isalpha, lines[at][1])):
            return at
    return None


def _survey(path: Path, lines: _Lines, notes: list[str]) -> tuple[Observed, _Lines]:
    name = " ".join(lines[0][1].split()).strip(',;"# ')
    years, ages = (_run(path, lines[at], what) for at, what in ((1, "years"), (3, "ages")))
    start, end = numbers_of(lines[2][1])[2:]
    if not 0 <= start <= end <= 1:
        raise InputError(
            f"{path}, line {lines[2][0]}: {name} runs from {start:g} to {end:g}. Give its start "
            "and then its end, as shares of the year from 0 to 1."
        )
    if ages[0] < 0 and len(ages) > 1:
        raise InputError(
            f"{path}, line {lines[3][0]}: {name} starts at a negative age. For an index of the "
            "spawning biomass, give -1 as both its first age and its last."
        )
    body = lines[4:]
    for at, (number, line) in enumerate(body[: len(years)]):
        if not numbers_of(line) and _starts_survey(body[at : at + 4]):
            raise InputError(
                f"{path}, line {number} starts another survey, but {name} has had only {at} rows "
                f"for its {len(years)} years. Write a row of -1 for a year with no survey."
            )
    rows, rest = read_rows(path, body, len(years), len(ages) + 1)
    values = np.array(rows)
    if values[:, 0].tolist() == list(years) and (len(years) > 1 or years[0] > 1):
        if values.shape[1] == len(ages) + 1:
            raise InputError(
                f"{path}, line {body[0][0]}: the rows of {name} start with the year, where the "
                "effort belongs. Put the effort there, or 1."
            )
        values = values[:, 1:]
    if values.shape[1] > len(ages) + 1:
        notes.append(f"{path.name}: {name} has more columns than ages. The first were read.")
    effort, caught = values[:, :1], values[:, 1 : len(ages) + 1]
    index = quotient(np.where(caught >= 0, caught, np.nan), effort)
    if lost := int(((caught > 0).any(1) & ~(effort[:, 0] > 0)).sum()):
        notes.append(f"{path.name}: {name} has no effort in {lost} of its years, which are unused.")
    timing = round((start + end) / 2, 12)
    if ages[0] >= 0:
        design = Design(name, timing, (ages[0], ages[-1]), "plus" in lines[3][1].lower())
        return Observed.of(design, years, path, index), rest
    notes.append(f"{path.name}: {name} has the age -1, so it is an index of spawning biomass.")
    design = Design(name, timing, EVERY_AGE, at_age=None, total="spawning")
    return Observed.of(design, years, path, total=index[:, 0]), rest


def _run(path: Path, line: tuple[int, str], what: str) -> range:
    first, last = numbers_of(line[1])[:2]
    if not (first.is_integer() and last.is_integer()):
        raise InputError(
            f"{path}, line {line[0]}: the first and last {what} must be whole numbers."
        )
    return check_span(f"{path}, line {line[0]}", what, range(int(first), int(last) + 1))

"""The steps of a fishery's year, by the calendar where the fishery says when its year starts."""

import dataclasses
import datetime

from mse.data.records.dates import MONTHS, month_number
from mse.data.wording import step_name

_DAYS = 365


def first_month(year_starts: str | int) -> int | None:
    """Read a month's name or number. Anything else gives None."""
    text = str(year_starts).strip()
    month = int(text) if text.isdecimal() else month_number(text)
    return month if month in range(1, 13) else None


def month_name(month: int) -> str:
    """Name a month in English, whatever the locale. January is 1, and also 13."""
    return MONTHS[(month - 1) % 12].capitalize()


@dataclasses.dataclass(frozen=True)
class FishingCalendar:
    """Steps are counted from 1. Without a first month they have only their numbers."""

    steps: int
    first_month: int | None = None
    year: int = 2001
    """In which its days are counted. By default they meet no leap day."""

    @classmethod
    def of(cls, steps: int, year_starts: str | int | None) -> "FishingCalendar":
        return cls(steps, first_month(year_starts) if year_starts else None)

    @property
    def word(self) -> str:
        return step_name(self.steps)

    def name(self, step: int) -> str:
        """Write a step in a sentence, with its number, which data files and settings go by."""
        numbered = f"{self.word} {step}"
        if self.first_month is None:
            return numbered
        if self.steps == 12:
            month = month_name(self.first_month + step - 1)
            return month if self.first_month == 1 else f"{month} ({numbered})"
        return f"{numbered} ({self.label(step)})"

    def span(self, first: int, last: int) -> str:
        """Write a run of steps, such as `months 1-3 (Nov-Jan)`."""
        if first == last:
            return self.name(first)
        numbered = f"{self.word}s {first}-{last}"
        return f"{numbered} ({self._dates(first, last)})" if self.first_month else numbered

    def dates(self, step: int) -> str:
        """Say when a step is, to a reader who has no use for its number."""
        if self.steps == 1:
            return "all year"
        if self.first_month is None:
            return f"{self.word} {step} of the fishing year"
        if self.steps == 12:
            return month_name(self.first_month + step - 1)
        return self._dates(step, step)

    def label(self, step: int) -> str:
        """Mark a step on an axis: `Jan`, `Apr-Jun`, or the day on which a week starts."""
        if self.first_month is None:
            return str(step)
        return self._day(self._days_before(step)) if 12 % self.steps else self._dates(step, step)

    def _dates(self, first: int, last: int) -> str:
        assert self.first_month is not None
        if 12 % self.steps:
            days = self._days_before(first), self._days_before(last + 1) - 1
            return "-".join(map(self._day, days))
        length = 12 // self.steps
        months = dict.fromkeys([(first - 1) * length, last * length - 1])
        return "-".join(month_name(self.first_month + x)[:3] for x in months)

    def _days_before(self, step: int) -> int:
        """Count as dates are placed: in whole weeks if they fit, with the spare day in the last."""
        if 52 % self.steps == 0 and step <= self.steps:
            return 7 * (52 // self.steps) * (step - 1)
        return -(-_DAYS * (step - 1) // self.steps)

    def _day(self, days: int) -> str:
        assert self.first_month is not None
        date = datetime.date(self.year, self.first_month, 1) + datetime.timedelta(days)
        return f"{date.day} {month_name(date.month)[:3]}"

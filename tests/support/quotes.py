"""Compares the figures that a page of the docs quotes with values that a test has computed.

A quotation is a piece of the page with `{}` in place of each figure, followed by the values:
`("MSY is about {} t", msy)`. `...` passes over words within a line, or within a table's cell. The
figures themselves are only in the page.
"""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
FIGURE = r"(?<![\d.,−+])([−+]?\d(?:,?\d)*+(?:\.\d+)?+%?+)"


def rounds_to(value, figure):
    """Zeros at the end of a whole number are taken as rounding, beyond its first two digits."""
    digits = figure.strip("−+%").replace(",", "")
    if "." in digits:
        unit = 10.0 ** -len(digits.partition(".")[2])
    else:
        unit = 10 ** (len(digits[2:]) - len(digits[2:].rstrip("0")))
    quoted = -float(digits) if figure.startswith("−") else float(digits)
    scale = 100 if figure.endswith("%") else 1
    return abs(scale * value - quoted) <= 0.501 * unit


def misquoted(text, quotations):
    for words, *values in quotations:
        values = [float(value) for value in values]
        pattern = re.escape(words).replace(r"\{\}", FIGURE).replace(r"\.\.\.", r"[^|\n]*?")
        found = list(re.finditer(pattern, text))
        if len(found) != 1:
            yield f"'{words}' is there {len(found)} times. Its values are {values}."
            continue
        for value, figure in zip(values, found[0].groups(), strict=True):
            if not rounds_to(value, figure):
                yield f"'{found[0][0]}' has {figure} for {value:.6g}."


def assert_quoted(page, *quotations):
    wrong = list(misquoted((ROOT / page).read_text(encoding="utf-8"), quotations))
    assert not wrong, "\n".join([f"In {page}:", *wrong])

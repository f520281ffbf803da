"""How the result of an analysis is shown, and warned of."""

import warnings
from collections.abc import Mapping, Sequence

import pandas as pd

from mse.data.arithmetic import to_figures


def shown(tables: Mapping[str, pd.DataFrame], notes: Sequence[str], cautions: Sequence[str]) -> str:
    """Write each table under its title, and then the notes and the warnings."""
    parts = [f"{title}\n{x.to_string(float_format=_figure)}" for title, x in tables.items()]
    lines = [*(f"note: {x}" for x in notes), *(f"warning: {x}" for x in cautions)]
    return "\n\n".join(filter(None, [*parts, "\n".join(lines)]))


def in_words(levels: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {to_figures(x, 4):g}" for name, x in levels.items())


def warn_of(cautions: Sequence[str], already: Sequence[str] = ()) -> None:
    """Raise each new warning at the user's own line, so that a script cannot overlook it."""
    for text in (x for x in cautions if x not in already):
        warnings.warn(text, stacklevel=3)


def _figure(value: float) -> str:
    return f"{value:.3f}" if abs(value) < 1000 else f"{value:.0f}"

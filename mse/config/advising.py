"""The keys of `mse advise`."""

from mse.data import FileLayout

PATHS = ("data", "results", "lengths")
"""These are taken as typed, and so is each species' file under `lengths`."""


class AdviceSettings(FileLayout):
    data: str
    results: str | None = None
    lengths: str | dict[str, str] = {}
    year: int | None = None
    """That of the decision."""
    since: int | None = None
    """The year of the procedure's first decision. The default is the fishery's first projected."""

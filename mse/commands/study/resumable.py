"""The output folder of a fit or a tuning: taking it, going on from what it holds, and saving."""

import contextlib
import dataclasses
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import mse
from mse.commands.study import folders
from mse.config.opened_files import Inputs, changed_among, combined, digest
from mse.data.wording import listed
from mse.errors import InputError, SimulationError
from mse.store import durable
from mse.store.journal import Journal, pieces_in
from mse.store.layout import Fingerprint
from mse.store.ownership import Claim, owning
from mse.store.resuming import changed_code, changed_setting, settings_in
from mse.validation import Strict

JOURNAL = ".mse-journal"
_RECORD, _SAVING = "command.json", "saving"
_LOGS = (".log", ".out", ".err")


class _Record(Strict):
    """All that the pieces in a journal depend on."""

    command: str
    version: str
    settings: dict[str, str]
    fingerprint: Fingerprint


@dataclasses.dataclass
class Resumable:
    """A command's work in `output`. `files` are the names that it will write there."""

    command: str
    output: Path
    overwrite: bool
    files: Sequence[str]
    config: Mapping[str, object]
    fingerprint: Fingerprint
    opened: Callable[[], Inputs] = dict
    """The files that the user's code has read so far."""

    def __post_init__(self) -> None:
        self._folder = self.output.absolute() / JOURNAL
        self._record = _Record(
            command=self.command,
            version=mse.__version__,
            settings=settings_in(json.loads(folders.as_json(self.config))),
            fingerprint=self.fingerprint,
        )
        self._inputs: Inputs | None = None

    @contextlib.contextmanager
    def working(self, say: Callable[[str], None]) -> Iterator[None]:
        """Keep the pieces that are done within, until it ends by itself."""
        with _created(self.output), owning(self.output) as claim:
            resumes = self._inspect()
            self.overwrite |= resumes and (self._folder / _SAVING).exists()
            folders.refuse_existing(self.output, self.overwrite, self.files)
            durable.clear_scratch(self.output)
            if not resumes:
                durable.remove(self._folder)
            elif count := len(pieces_in(self._folder)):
                say(f"Resuming: {self.output} holds {count:,} finished pieces of work.")
            self._claim: Claim = claim
            self._journal = Journal(self._folder, self._record.model_dump_json(), self._ready)
            try:
                with self._journal.in_use():
                    yield
            except (InputError, SimulationError):
                # The same command would fail again, and its pieces would bar a corrected one.
                if not resumes and claim.holds():
                    durable.remove(self._folder)
                raise
            durable.remove(self._folder)

    def save(self, write: Callable[[bool], object]) -> list[str]:
        """Call `write`, with whether it may replace files. Give a note on what was reused."""
        self._ready()
        # With this mark, the next command knows that files of these names are half of its own.
        durable.replace(self._folder / _SAVING, b"")
        try:
            write(self.overwrite)
        except InputError:
            durable.delete(self._folder / _SAVING)
            raise
        for path in filter(Path.exists, [*(self.output / x for x in self.files), self.output]):
            durable.sync(path)
        reused = [f"{kind}: {count:,}" for kind, count in self._journal.reused.items() if count]
        return [f"It resumed, and reused earlier work ({listed(reused)})."] * bool(reused)

    def _inspect(self) -> bool:
        """Tell whether the journal is this command's. Another's is refused, unless it may go."""
        if not self._folder.exists():
            return False
        try:
            old = _Record.model_validate_json((self._folder / _RECORD).read_bytes())
        except (OSError, ValueError):
            return False  # without its record, no piece can be trusted
        if (reason := _difference(old, self._record)) is None:
            self._inputs = old.fingerprint.opened
        elif pieces_in(self._folder) and not self.overwrite:
            raise InputError(
                f"{self.output} holds unfinished work of a different mse {old.command}: {reason}. "
                f"{durable.REMEDY}"
            )
        return reason is None

    def _ready(self) -> None:
        """Before a write, make sure of the folder, and that its record is up to date."""
        if not self._claim.holds():
            raise SimulationError(f"{self.output} was taken by another command, or removed.")
        if (inputs := combined([self._inputs or {}, self.opened()])) != self._inputs:
            fingerprint = self.fingerprint.model_copy(update={"opened": inputs})
            record = self._record.model_copy(update={"fingerprint": fingerprint})
            durable.replace(self._folder / _RECORD, record.model_dump_json().encode())
            self._inputs = inputs


def digests(paths: Sequence[Path], written: Sequence[Path]) -> dict[str, str]:
    """Digest these files, and those in these folders but for logs and what is to be `written`."""
    own = {path.resolve() for path in written}
    inside = [
        file
        for folder in filter(Path.is_dir, paths)
        for file in sorted(folder.iterdir())
        if not (file.name.startswith(".") or file.suffix in _LOGS or file.resolve() in own)
    ]
    return {path.as_posix(): digest(path) for path in [*paths, *inside] if path.is_file()}


def _difference(old: _Record, new: _Record) -> str | None:
    if old.command != new.command:
        return f"this is mse {new.command}"
    if old.version != new.version:
        return f"it is from mse {old.version}, and this is {new.version}"
    added = sorted(new.fingerprint.files.keys() - old.fingerprint.files.keys())
    return (
        changed_setting(old.settings, new.settings)
        or changed_code(old.fingerprint, new.fingerprint)
        or next((f"{name} has changed" for name in changed_among(old.fingerprint.opened)), None)
        or next((f"{name} is new" for name in added), None)
    )


@contextlib.contextmanager
def _created(output: Path) -> Iterator[None]:
    """Make the folder, and take it away again if nothing is left in it."""
    folders.refuse_existing(output, False, ())
    new = [path for path in (output, *output.parents) if not path.exists()]
    folders.create(output)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            for path in new:
                path.rmdir()

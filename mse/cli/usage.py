"""What `mse` says of itself: its commands, their arguments, and the configs that they can name."""

import argparse
import re
import shutil
import textwrap
from collections.abc import Iterable

from mse.errors import InputError, suggest
from mse.reference.commands import COMMANDS

_WIDEST_KEY, _WIDEST_LINE = 32, 100


class _Parser(argparse.ArgumentParser):
    def format_help(self) -> str:
        """Add the keys, which are found only now, since that imports the command."""
        command = COMMANDS[self.prog.removeprefix("mse ")]
        keys = _listed(
            (key.name, key.default, key.meaning.summary) for key in command.described_keys()
        )
        sections = [
            super().format_help().rstrip(),
            keys and f"keys, with their defaults:\n{keys}",
            "examples:\n" + "\n".join(f"  {one}" for one in command.examples),
            _wrapped(command.about),
        ]
        return "\n\n".join(filter(None, sections)) + "\n"


def overview() -> str:
    commands = "".join(f"  {name:18}{one.summary}\n" for name, one in COMMANDS.items())
    return (
        "usage: mse COMMAND [key=value ...]\n\n"
        "Management strategy evaluation for fisheries.\n\n"
        f"commands:\n{commands}\n"
        "`mse COMMAND --help` says more. Set MSE_TRACEBACK=1 to see where an error arose."
    )


def parser_of(command: str) -> argparse.ArgumentParser:
    summary = COMMANDS[command].summary
    parser = _Parser(f"mse {command}", description=f"{summary[0].upper()}{summary[1:]}.")
    add = parser.add_argument
    if command in ("compare", "export"):
        add("overrides", nargs="*", metavar="DIR|key=value", help="runs or sweeps")
        return parser
    add("--config-dir", "-cd", metavar="DIR", help="a folder of your own configs")
    if command in ("run", "tune", "reference-points", "replay"):
        add("--config-name", "-cn", metavar="NAME", help="a primary config, with a defaults list")
        add("--config-path", "-cp", metavar="DIR", help="the folder of that config and its groups")
    if command == "list":
        add("name", nargs="?", metavar="NAME", help="one of them, to say more of")
    else:
        what = "FISHERY|key=value" if command == "join" else "key=value"
        add("overrides", nargs="*", metavar=what, help="in Hydra's grammar")
        shown = ["job", "script"] if command == "run" else ["job"]
        add("--cfg", "-c", choices=shown, help="print the config or a queue's script, and stop")
        add("--resolve", action="store_true", help="as in Hydra, though --cfg always resolves")
    if command == "run":
        add("-m", "--multirun", action="store_true", help="sweep over lists of values")
    return parser


def print_list(config_dir: str | None) -> None:
    from mse.cli.terminal import heading, say
    from mse.config.library import KEYS, Library
    from mse.reference.configs import GROUPS, named_in

    library = Library(config_dir)
    for group, title in GROUPS.items():
        heading(f"{title} ({KEYS.get(group, group)}=NAME)")
        configs = named_in(library, group)
        width = max(len(one.name) for one in configs)
        say(*(f"  {one.name:{width}}  {one.summary}".rstrip() for one in configs))
        print()
    say("`mse list NAME` says more of one.")


def print_named(name: str, config_dir: str | None) -> None:
    from mse.cli.terminal import heading, say
    from mse.config.library import KEYS, Library
    from mse.docstrings import docstring_of
    from mse.reference.configs import GROUPS, contents_of, named_in
    from mse.reference.keys import as_yaml

    library = Library(config_dir)
    configs = [one for group in GROUPS for one in named_in(library, group)]
    if name not in (names := [one.name for one in configs]):
        raise InputError(f"Nothing is called {name}. {suggest(name, names)}")
    for named in (one for one in configs if one.name == name):
        heading(f"{KEYS.get(named.group, named.group)}={name}")
        say(named.summary, f"It is in {named.path}", "")
        if contents := contents_of(named, library):
            given = {key: as_yaml(value) for key, value in contents.values.items()}
            keys = _listed(
                (key.name, given.get(key.name, key.default), str(key.meaning))
                for key in contents.keys
            )
            about = docstring_of(contents.owner).replace("`", "")
            say(*about.splitlines(), "", *keys.splitlines(), "")


def _listed(keys: Iterable[tuple[str, str | None, str]]) -> str:
    lines = []
    for name, default, words in keys:
        value = "" if default is None or default == "null" else re.sub("([,:]) ", r"\1", default)
        key = f"  {name}={value}"
        if len(key) > _WIDEST_KEY - 2:
            lines.append(key)
            key = ""
        lines.append(_wrapped(words, key.ljust(_WIDEST_KEY), " " * _WIDEST_KEY) or key)
    return "\n".join(lines)


def _wrapped(markdown: str, first: str = "", later: str = "") -> str:
    width = min(max(shutil.get_terminal_size().columns, 2 * _WIDEST_KEY), _WIDEST_LINE)
    text = markdown.replace("`", "")
    return textwrap.fill(text, width, initial_indent=first, subsequent_indent=later)

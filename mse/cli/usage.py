"""What `mse` says of itself: its commands, their arguments, and the configs that they can name."""

import argparse
import difflib
import re
import shutil
import textwrap
from collections.abc import Iterable

from mse.errors import InputError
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
        add(
            "name",
            nargs="?",
            metavar="NAME",
            help="a config, statistic, variable or key",
        )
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
    say("`mse list NAME` says more of one, or of a statistic, a variable or a fishery's key.")


def print_named(name: str, config_dir: str | None) -> None:
    from mse.cli.terminal import heading, say
    from mse.config.library import KEYS, Library
    from mse.docstrings import docstring_of
    from mse.reference.configs import GROUPS, contents_of, named_in
    from mse.reference.keys import as_yaml

    library = Library(config_dir)
    configs = [one for group in GROUPS for one in named_in(library, group)]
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
    _print_entries(name, [one.name for one in configs])


def _print_entries(name: str, configs: list[str]) -> None:
    """Explain a statistic or a result variable, or if nothing has that name, a fishery's key."""
    from mse.cli.terminal import heading, say
    from mse.reference import lookup

    results = list(lookup.of_results())
    found = [one for one in results if one.name == name]
    if not found and name not in configs:
        keys = list(lookup.of_fishery())
        if not (found := [one for one in keys if lookup.ends_with(one.name, name)]):
            names = [one.name.removeprefix("operating_model.") for one in [*results, *keys]]
            nearest = difflib.get_close_matches(name, [*configs, *names], 1, 0.75)
            raise InputError(
                f"Nothing is called {name}. {''.join(f'Did you mean {x}? ' for x in nearest)}"
                "mse list explains a name that it lists, a statistic such as risk_3, a result "
                "variable such as spawning, or a key of a fishery such as fleet.creep. For a "
                "command's keys, use mse COMMAND --help. For a file of your own, add --cfg job to "
                "the command that uses it."
            )
    for entry in found:
        heading(entry.heading.replace("`", ""))
        for paragraph in filter(None, entry.paragraphs):
            say(*_wrapped(paragraph.replace("**", "")).splitlines(), "")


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

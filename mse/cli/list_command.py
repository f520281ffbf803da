"""`mse list`."""

import argparse

from mse.cli import terminal
from mse.config.library import Library, first_comment

_HEADINGS = {
    "operating_model": "Fisheries",
    "procedure": "Procedures",
    "experiment": "Experiments",
    "cluster": "Clusters",
    "fit": "Models for mse fit",
}


def main(options: argparse.Namespace) -> int:
    library = Library(options.config_dir)
    for group, heading in _HEADINGS.items():
        terminal.say(f"{heading} ({'model' if group == 'fit' else group}=NAME)", "bold")
        files = library.files(group)
        width = max(map(len, files))
        for name in sorted(files):
            terminal.say(f"  {name:{width}}  {first_comment(files[name])}".rstrip())
        print()
    return 0

"""The reference, `--help` and `mse list` come from the code, and leave no public name out."""

import re

import pytest

from docs.tools import generate, surface
from docs.tools.page import Page
from mse.cli.main import main
from mse.docstrings import Meaning, first_sentence
from mse.reference.commands import COMMANDS
from mse.reference.keys import Key


@pytest.fixture(scope="module")
def pages():
    return generate.pages()


def words(text):
    return " ".join(text.replace("`", "").split())


def test_every_public_name_has_its_words(pages):
    assert [name for page in pages.values() for name in page.missing] == []


def test_a_key_without_a_meaning_or_a_parameter_without_a_unit_would_be_noticed():
    page = Page("Keys")
    page.keys(
        [
            Key("bare", Meaning("", None)),
            Key("weight", Meaning("The weight.", None), is_parameter=True),
            Key("share", Meaning("The share.", ""), is_parameter=True),
        ],
        "Stock",
    )
    assert page.missing == ["Stock: bare", "Stock: weight: its unit"]


def test_the_pages_are_those_that_the_code_gives(pages):
    stale = [path.name for path, page in pages.items() if path.read_text("utf-8") != str(page)]
    assert not stale, "Run python -m docs.tools.generate"


def test_every_released_name_is_in_the_manual(pages):
    """It must stand whole, as code, in the reference. A word that happens to match is not it."""
    text = " ".join(
        [*map(str, pages.values()), (generate.FOLDER / "configs.md").read_text("utf-8")]
    )
    shown = {re.sub(r"\(.*", "()", span) for span in re.findall(r"`([^`\n]+)`", text)}
    released = {x for rows in surface.surface().values() for row in rows.values() for x in row}
    assert {name.lstrip("*") for name in released} - shown - {"", "-h", "--help"} == set()


@pytest.mark.parametrize("command", COMMANDS)
def test_help_says_what_the_reference_says(command, pages, capsys, monkeypatch):
    monkeypatch.setattr("mse.cli.usage._wrapped", lambda text, first="", _="": first + text)
    with pytest.raises(SystemExit):
        main([command, "--help"])
    printed = capsys.readouterr().out
    section = str(pages[generate.FOLDER / "commands.md"]).split(f"## mse {command}\n")[1]
    rows = re.findall(r"^\| `(\w[\w.]*)` \| (.*?) \|", section.split("\n## ")[0], re.M)
    assert rows or command == "list"
    for key, meaning in rows:
        assert f"  {key}=" in printed
        assert words(first_sentence(meaning)) in words(printed)


def test_list_says_what_the_reference_says(pages, capsys):
    assert main(["list"]) == 0
    lines = re.findall(r"^  (\S+) +(.*)", capsys.readouterr().out, re.M)
    bundled = str(pages[generate.FOLDER / "bundled.md"])
    assert len(lines) == bundled.count(".yaml) |") > 100
    assert all(f"/{name}.yaml) | {summary} |" in bundled for name, summary in lines)


@pytest.mark.parametrize(
    ("name", "page", "start"),
    [
        ("risk_3", "statistics", r"### `risk_3`\n\n(.*)"),
        ("fbar", "statistics", r"### `fbar`\n\n(.*)"),
        ("fbar", "results", r"\| `fbar` † \| (.*?) \|"),
        ("fleet.creep", "fishery", r"\| `creep` \| (.*?) \|"),
        (
            "species.cod.recruitment.steepness",
            "fishery",
            r"`steepness` \| (.*?) \|",
        ),
    ],
)
def test_list_explains_a_statistic_a_variable_or_a_key(name, page, start, pages, capsys):
    assert main(["list", name]) == 0
    meaning = re.search(start, str(pages[generate.FOLDER / f"{page}.md"]))[1]
    assert re.sub(r"[\s`*]", "", meaning) in re.sub(r"\s", "", capsys.readouterr().out)


@pytest.mark.parametrize("name", ["tuned/procedure.yaml", "nonsense", "fleet.nonsense"])
def test_list_says_what_it_can_look_up(name, capsys):
    assert main(["list", name]) == 2
    assert "a statistic such as risk_3" in capsys.readouterr().err


def test_list_explains_one_name_with_the_values_that_its_file_gives(capsys):
    assert main(["list", "one_over_two"]) == 0
    printed = capsys.readouterr().out
    assert "procedure=one_over_two" in printed
    assert re.search(r"^  years=1 +\w", printed, re.M)
    assert main(["list", "one_over_too"]) == 2
    assert "one_over_two" in capsys.readouterr().err

"""A config is data of a limited size, which reads no environment and names no URL."""

from pathlib import Path, PureWindowsPath

import pytest
from hypothesis import given
from hypothesis import strategies as st
from omegaconf import OmegaConf
from studies import write

import mse
from mse.cli.main import main
from mse.config import overrides
from mse.config.interpolation import escaped, resolved
from mse.config.jobs import plan
from mse.config.library import Library
from mse.config.paths import output_path
from mse.config.yaml_files import read_yaml


def job_of(*texts):
    library = Library()
    return plan([overrides.parse(text, library) for text in texts], library)[0][0]


def refusal(capsys, *arguments):
    assert main(list(arguments)) == 2
    (line,) = capsys.readouterr().err.splitlines()
    return line


def multiplied(form, levels=7):
    """Each level holds the one before it nine times."""
    return "a0: &a0 {x: 1}\n" + "".join(
        f"a{n}: &a{n} {form(n - 1)}\n" for n in range(1, levels + 1)
    )


TOO_MUCH = {
    "aliases": (multiplied(lambda n: f"[{f'*a{n}, ' * 9}]"), "limit of 50,000 values"),
    "merges": (multiplied(lambda n: f"{{<<: [{f'*a{n}, ' * 9}]}}"), "limit of 50,000 values"),
    "long alias": (f"a: &a {'x' * 10**5}\nb: [{'*a, ' * 200}]", "limit of 10,000,000 characters"),
    "deep alias": (multiplied(lambda n: f"[*a{n}]", 40), "limit of 32 levels"),
    "circle": ("a: &a [*a]", "refers to itself"),
    "brackets": ("a: " + "[" * 5000 + "]" * 5000, "limit of 32 levels"),
    "indents": ("".join(f"{' ' * n}a:\n" for n in range(2000)), "limit of 32 levels"),
    "dashes": ("a:\n" + "- " * 5000 + "1", "limit of 32 levels"),
    "bytes": ("#" * (10**7 + 1), "limit of 10,000,000 bytes"),
    "interpolation": ("a: " + "${" * 500 + "b" + "}" * 500 + "\n", "limit of 32 levels"),
}


@pytest.mark.parametrize("name", TOO_MUCH)
def test_yaml_past_a_limit_is_refused_wherever_it_is_read(name, capsys):
    text, message = TOO_MUCH[name]
    write("big.yaml", text)
    for command in [
        *(f"run {group}=big.yaml" for group in ("operating_model", "procedure", "experiment")),
        "run cluster=big.yaml",
        "fit model=big.yaml",
        "compare results config=big.yaml",
    ]:
        assert message in refusal(capsys, *command.split())


def test_a_long_flat_list_is_refused_but_a_shared_weekly_history_is_read():
    write("long.yaml", f"a: [{'1, ' * 500_000}]")
    with pytest.raises(mse.InputError, match="limit of 500,000 values"):
        read_yaml(Path("long.yaml"))
    write("weekly.yaml", f"north: &weeks {[[1.5] * 52] * 20}\nsouth: *weeks")
    assert read_yaml(Path("weekly.yaml"))["south"] == [[1.5] * 52] * 20


@pytest.mark.parametrize(
    ("form", "levels", "message"),
    [
        (lambda n: f"'{f'${{.a{n}}}' * 9}'", 9, "limit of 10,000,000 characters"),
        (lambda n: str([f"${{..a{n}}}"] * 9), 7, "limit of 50,000 values"),
        (lambda n: f"${{.a{n + 2}}}", 100, "limit of 32 levels"),
        (lambda n: f"${{.a{2 - n}}}", 2, "refers to itself"),
    ],
)
def test_interpolations_cannot_multiply_or_go_round(form, levels, message, capsys):
    write("big.yaml", multiplied(form, levels))
    assert message in refusal(capsys, "run", "operating_model=big.yaml")


@pytest.mark.parametrize(
    ("text", "count", "message"),
    [
        ("defaults: [NEXT]", 2, "includes itself, by way of"),
        ("rule: NEXT", 2, "includes itself, by way of"),
        ("rule: {rule: NEXT}", 1, "includes itself"),
        ("defaults: [NEXT]", 50, "past the limit of 32"),
        ("rule: NEXT", 50, "past the limit of 32"),
    ],
)
def test_circles_and_chains_of_files_are_refused(text, count, message, capsys):
    for number in range(count):
        write(f"{number}.yaml", text.replace("NEXT", f"{(number + 1) % count}.yaml"))
    assert message in refusal(capsys, "run", "procedure=0.yaml")


def test_files_that_each_include_the_next_twice_are_refused(capsys):
    write("25.yaml", "a: 1")
    for number in range(25):
        write(f"{number}.yaml", f"rule: {number + 1}.yaml\nother: {number + 1}.yaml")
    assert "limit of 1,000 files" in refusal(capsys, "run", "procedure=0.yaml")


@pytest.mark.parametrize("command", [["run"], ["fit", "model=schaefer"], ["compare", "results"]])
@pytest.mark.parametrize("text", ["report.title=" + "[" * 999 + "]" * 999, "report." * 999 + "a=1"])
def test_a_deep_override_is_refused(command, text, capsys):
    assert "limit of 32 levels" in refusal(capsys, *command, text)


def test_a_long_override_is_refused(capsys):
    assert "The limit is 20,000" in refusal(capsys, "run", f"keep=[{'a,' * 10_000}a]")


def test_a_mapping_that_holds_itself_is_refused():
    fishery = {}
    fishery["species"] = fishery
    for call in (mse.run, mse.fit):
        with pytest.raises(mse.InputError, match="limit of 32 levels"):
            call(fishery)


@pytest.mark.parametrize(
    "note",
    [
        "${oc.env:SECRET}",
        "in ${oc.env:SECRET,none}",
        "${oc.decode:'\\${oc.env:SECRET}'}",
        "${oc.select:nothing,${oc.env:SECRET}}",
        "${oc.${.effort_unit}:SECRET}",
        "${${oc.env:SECRET}}",
        "${cluster.queue}",
        "is ${cluster}",
        "${oc.select:cluster.queue}",
    ],
)
def test_no_environment_variable_reaches_a_note(note, monkeypatch, capsys):
    monkeypatch.setenv("SECRET", "hidden")
    write("mine.yaml", {"defaults": ["finfish"], "effort_unit": "env", "note": note})
    site = ["cluster=slurm", "cluster.queue=${oc.env:SECRET}"]
    assert job_of(*site).cluster.queue == "hidden"
    line = refusal(capsys, "run", "operating_model=mine.yaml", *site, "--cfg", "job")
    assert "operating_model.note reads an environment variable" in line and "hidden" not in line


def test_other_resolvers_are_not_called(capsys):
    assert "does not work out" in refusal(capsys, "run", "report.title=${oc.create:[1]}")


def test_references_to_other_keys_are_filled_in_as_omegaconf_fills_them():
    config = {
        "seed": 3,
        "fleet": {"names": ["a", "b"], "size": {"a": 2.5}, "same": "${.size}", "up": "${..seed}"},
        "texts": [
            "run ${seed}",
            "${fleet.names[1]}",
            "${fleet.size.${fleet.names.0}}",
            "\\${seed}",
        ],
        "through": "${fleet.same.a}",
        "others": ["${oc.select:nothing,7}", "${oc.select:seed}", "${oc.decode:'[1, 2]'}"],
    }
    assert resolved(config) == OmegaConf.to_container(OmegaConf.create(config), resolve=True)
    assert job_of("years=7", "seed=${years}").settings.seed == 7


@given(st.lists(st.sampled_from(["\\", "${", "}", "$", "oc.env:HOME", " ", "'"])).map("".join))
def test_escaped_text_stays_as_it_is(text):
    assert resolved(escaped({"note": [text]})) == {"note": [text]}


@pytest.mark.parametrize(
    "url", ["s3://bucket/run", "GS://b", "https://host.invalid/a", "file:///a"]
)
def test_a_url_is_neither_written_to_nor_read(url, capsys):
    for command in ("run", "fit", "tune", "advise", "replay", "reference-points", "compare"):
        assert "writes only to local paths" in refusal(capsys, command, f"output={url}")
    for arguments in (["export", "results", f"output='{url}'"], ["run", f"hydra.run.dir={url}"]):
        assert "writes only to local paths" in refusal(capsys, *arguments)
    for call in (
        lambda: mse.run(output=Path(url)),
        lambda: mse.sweep(output=url),
        lambda: mse.fit("schaefer", "example", output=url),
        lambda: mse.tune(parameters={"effort": (1, 2)}, output=url),
        lambda: mse.advise("data.csv", output=url),
        lambda: mse.export("results", url),
    ):
        with pytest.raises(mse.InputError, match="writes only to local paths"):
            call()
    for command in (
        f"run operating_model={url}/a.yaml",
        f"run operating_model=finfish operating_model.draws={url}",
        f"run --config-dir {url}",
        f"fit model=schaefer data={url}",
        f"advise data={url}",
        f"compare {url}",
    ):
        assert "reads only local paths" in refusal(capsys, *command.split())
    assert not list(Path().iterdir())


def test_a_drive_or_a_colon_makes_no_url():
    for name in ("C:/runs", "c://runs", str(PureWindowsPath("D:/runs")), "run:1", "a/12:30/b"):
        assert output_path(name) == Path(name)

"""Someone else's results run no code, whatever has been written into them."""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from studies import write

import mse
from mse.cli.main import main
from mse.commands import advise as advising
from mse.commands.advise import AdviceSettings
from mse.commands.study.loading import load
from mse.config.library import Library

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STORE = Path("results/0/results.zarr")
ADVISE = ["advise", "results=results/0", "data=data.csv"]
WRAPPER = {"_target_": "mse.procedures.LimitChange"}


@pytest.fixture(autouse=True)
def nothing_runs(in_an_empty_folder):
    shutil.unpack_archive(Path(__file__).parents[1] / "formats/1/results.zip", "results")
    write("theirs.py", "open('ran', 'w').close()\ndef rule(data): ...\n")
    write("theirs.yaml", "_target_: theirs.rule\n")
    pd.DataFrame({"year": range(2015, 2021), "catch": 800, "effort": 1000}).to_csv("data.csv")
    yield
    assert not Path("ran").exists()


def edit(change):
    stated = json.loads((STORE / ".zmetadata").read_text())
    change(stated["metadata"])
    (STORE / ".zmetadata").write_text(json.dumps(stated))
    (STORE / ".zattrs").write_text(json.dumps(stated["metadata"][".zattrs"]))


def store(key, value):
    def change(metadata):
        node = config = json.loads(metadata[".zattrs"]["config"])
        *path, last = key.split(".")
        for name in path:
            node = node[name]
        node[last] = value
        metadata[".zattrs"]["config"] = json.dumps(config)

    edit(change)


def planned():
    return advising.plan(AdviceSettings(data="data.csv", results="results/0"), [], Library())[0]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("procedure", "theirs.yaml"),
        ("operating_model", "theirs.yaml"),
        ("procedure.rule", "theirs.yaml"),
        ("procedure.rule", WRAPPER | {"rule": "theirs.yaml"}),
        ("procedure.other", "theirs.yaml"),
        ("procedure.rule._target_", "theirs.rule"),
        ("procedure.increase", [{"_target_": "theirs.rule"}]),
        ("operating_model.species.ling._target_", "theirs.rule"),
        ("procedure._target_", "mse.procedures.parts_in"),
        ("procedure._target_", "mse.procedures.empirical.tac.jnp.load"),
        ("procedure._target_", "mse.procedures.parts_in.__globals__.clear"),
        ("procedure._target_", "mse.procedures.empirical.tac:jnp.load"),
    ],
)
def test_advice_runs_only_the_parts_that_mse_ships(key, value, capsys):
    store(key, value)
    assert main(ADVISE) == 2
    assert f"Give {key.partition('.')[0]}=FILE.yaml" in capsys.readouterr().err


def test_a_shipped_class_may_be_named_by_its_module():
    store("procedure.rule._target_", "mse.procedures.IndexSlope")
    store("procedure._target_", f"{mse.procedures.LimitChange.__module__}.LimitChange")
    assert type(load(planned()).procedure.part) is mse.procedures.LimitChange


def test_no_folder_is_searched_for_modules_unless_the_user_names_code():
    before = list(sys.path)
    with planned().importing():
        assert sys.path == before


@pytest.mark.parametrize("note", ["${oc.env:HOME}", "\\${oc.env:HOME}", "\\\\${seed}"])
def test_stored_text_stays_text(note):
    store("operating_model.note", note)
    assert planned().config["operating_model"]["note"] == note


def test_stored_statistics_are_not_imported():
    shutil.rmtree("results/.hydra", ignore_errors=True)
    store("statistics.extra", ["theirs.rule"])
    assert "theirs.rule is left out" in " ".join(mse.compare("results/0").notes)


@pytest.mark.parametrize(
    "form",
    [
        {"filters": [{"id": "vlen-utf8"}, {"id": "pickle"}]},
        {"filters": None, "compressor": {"id": "pickle"}},
        {"zarr_format": 3, "codecs": [{"name": "numcodecs.pickle"}]},
    ],
)
def test_a_store_cannot_choose_a_codec_that_runs_code(form, capsys):
    edit(lambda metadata: metadata["species/.zarray"].update({"compressor": None} | form))
    (STORE / "species/0").write_bytes(b"cbuiltins\nopen\n(Vran\nVw\ntR.")  # a pickle of that call
    for command in (["compare", "results"], ["export", "results"], ADVISE):
        assert main(command) == 2
        assert "species" in capsys.readouterr().err


@pytest.mark.parametrize("depth", [40, 100_000])
def test_a_stored_config_that_is_too_deep_is_refused(depth):
    config = '{"a":' * depth + "1" + "}" * depth
    edit(lambda metadata: metadata[".zattrs"].update(config=config))
    with pytest.raises(mse.InputError, match="limit of 32 levels"):
        mse.open_results("results")

"""Saved models.

This folder keeps files of every format version, with what they predicted when they were written.
"""

import dataclasses
import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import trimesh
import xarray as xr

import geogp
from geogp.inference.predictive.terms import TERMS
from geogp.io.saved.vocabulary import KINDS as WORDS
from tests.io.saved.kinds import BOX, IN_SPACE, KINDS, MODEL, RELIEF, TABLE, predicted
from tests.support import spread

SAVED = Path(__file__).parent


@pytest.mark.parametrize("kind", KINDS)
def test_a_loaded_model_predicts_and_reports_the_same(kind, tmp_path):
    model = KINDS[kind]()
    geogp.save(model, tmp_path / "model.geogp")
    loaded = geogp.load(tmp_path / "model.geogp")
    pd.testing.assert_frame_equal(pd.DataFrame(predicted(loaded)), pd.DataFrame(predicted(model)), rtol=1e-9)
    assert str(loaded) == str(model)
    assert loaded.report["warnings"] == model.report["warnings"]


@pytest.fixture
def other_rules(monkeypatch):
    """As if a later release read tables differently, and had other defaults."""
    monkeypatch.setattr("geogp.tables.columns.read_words", None)
    monkeypatch.setattr("geogp.tables.columns.with_negative_limits", lambda values, *_: values.clip(0))
    monkeypatch.setattr("geogp.tables.columns.without_sentinels", lambda values, *_, **__: np.abs(values))
    monkeypatch.setattr("geogp.tables.clock.Clock.of", None)
    monkeypatch.setattr("geogp.tables.inputs.Inputs.of", None)
    monkeypatch.setattr("geogp.inference.learning.learner.Learner.learn", None)
    monkeypatch.setattr("geogp.selection.marginals.transforms.shift_for_zeros", lambda _: 1.0)
    monkeypatch.setattr("geogp.engines.targets._USUAL_NODES", 2)
    monkeypatch.setattr("geogp.engines.request._USUAL_NEIGHBOURS", 5)


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.geogp")), ids=lambda path: path.stem)
def test_files_of_every_version_predict_what_they_did_whatever_the_rules_are_now(path, other_rules):
    expected = json.loads((SAVED / "predictions.json").read_text())[path.stem]
    found = predicted(geogp.load(path), quantiles=0.9 if "quantile_0.9" in " ".join(expected) else None)
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected), rtol=1e-6)


def test_every_word_of_the_format_is_in_a_stored_file_and_in_the_manual():
    indexes = [json.loads(zipfile.ZipFile(path).read("model.json")) for path in SAVED.glob("3_*.geogp")]
    assert WORDS.keys() <= set(re.findall(r'"type": "([\w ]+)"', json.dumps(indexes)))
    rows = (SAVED.parents[2] / "docs" / "saved-models.md").read_text("utf-8").splitlines()
    for word, kind in WORDS.items():
        row = next(row for row in rows if row.startswith("|") and f"`{word}`" in row.split("|")[1])
        is_a_term = kind.make in TERMS  # Their keys are those of the model's text.
        assert is_a_term or all(f"`{key}`" in row for key in kind.fields), word


@pytest.mark.parametrize("word", WORDS)
def test_every_field_has_a_word(word):
    """But for the loader's own memory budget, and a mark on new samples."""
    names = {field.name for field in dataclasses.fields(WORDS[word].make) if field.init}
    assert names - {"memory", "revises"} == set(WORDS[word].fields.values())


@pytest.mark.parametrize(
    "name", ["1_limits", "1_domains", "1_packed_dates", "1_three_classes", "2_turned", "2_gibbs"]
)
def test_an_upgraded_model_is_saved_in_the_new_version(name, tmp_path):
    geogp.save(old := geogp.load(SAVED / f"{name}.geogp"), tmp_path / "new.geogp")
    assert json.loads(zipfile.ZipFile(tmp_path / "new.geogp").read("model.json"))["version"] == 3
    found = predicted(geogp.load(tmp_path / "new.geogp"))
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(predicted(old)), rtol=1e-12)


def test_the_memory_budget_is_the_loaders(tmp_path):
    table = spread(600).eval("value = sin(x / 9)")
    for saver in ("2MB", "1GB"):
        geogp.save(
            geogp.fit(table, "value", "nugget(0.1) + exponential(1, 30)", memory=saver), tmp_path / "m"
        )
        assert geogp.load(tmp_path / "m").report["engine"] == "dense"
        assert geogp.load(tmp_path / "m", memory="2MB").report["engine"] != "dense"


def test_only_the_listed_types_are_made(tmp_path):
    path = rewritten(tmp_path / "bad.geogp", lambda _, data: data.replace(b'"Frame"', b'"Popen"'), "2_plain")
    with pytest.raises(geogp.GeogpError, match="damaged"):
        geogp.load(path)


def rewritten(path, change, name="1_plain"):
    with zipfile.ZipFile(SAVED / f"{name}.geogp") as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return path


def test_a_newer_version_asks_for_an_upgrade(tmp_path):
    path = rewritten(tmp_path / "new.geogp", lambda _, data: data.replace(b'"version": 1', b'"version": 4'))
    with pytest.raises(geogp.GeogpError, match=r"format version 4.*upgrade geogp"):
        geogp.load(path)


@pytest.mark.parametrize("saved", ["1_plain", "2_plain"])
def test_a_pickled_array_is_refused(saved, tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}], object), allow_pickle=True)
    path = rewritten(
        tmp_path / "bad.geogp",
        lambda name, data: (tmp_path / "objects.npy").read_bytes() if name == "0.npy" else data,
        saved,
    )
    with pytest.raises(geogp.GeogpError, match="damaged"):
        geogp.load(path)


@pytest.mark.parametrize("name", ["1_plain.geogp", "2_plain.geogp"])
def test_damage_is_an_error_or_harmless(name, tmp_path):
    whole, rng, refused = (SAVED / name).read_bytes(), np.random.default_rng(0), 0
    expected = predicted(geogp.load(SAVED / name))
    for place in rng.integers(len(whole), size=40):
        for damaged in (whole[:place], whole[:place] + bytes([whole[place] ^ 0xFF]) + whole[place + 1 :]):
            (tmp_path / "bad.geogp").write_bytes(damaged)
            try:
                assert predicted(geogp.load(tmp_path / "bad.geogp")) == expected
            except geogp.GeogpError:
                refused += 1
    assert refused > 65


def test_the_commands_save_add_to_and_reuse_a_model(command):
    for name, rows in (("all", TABLE), ("old", TABLE[:50]), ("new", TABLE[50:])):
        rows.to_csv(f"{name}.csv", index=False)
    command("krige", "old.csv", "--value", "value", "--cell", 20, "-o", "old.nc", "--save-model", "m.geogp")
    command("predict", "m.geogp", "--add", "new.csv", "--save-model", "m.geogp")
    command("predict", "m.geogp", "--cell", 20, "-o", "a.nc", "--plot", "a.png")
    command("krige", "all.csv", "--value", "value", "--model", "m.geogp", "--cell", 20, "-o", "b.nc")
    xr.testing.assert_allclose(xr.load_dataset("a.nc"), xr.load_dataset("b.nc"))


def test_added_rows_pass_the_same_filter(command):
    TABLE[:50].to_csv("old.csv", index=False)
    TABLE[50:].to_csv("new.csv", index=False)
    command(
        "krige",
        "old.csv",
        "--value",
        "value",
        "--only",
        "rock=ore",
        "--model",
        MODEL,
        "--cell",
        50,
        "-o",
        "a.nc",
        "--save-model",
        "m.geogp",
    )
    assert "without the labels of --only" in command(
        "predict", "m.geogp", "--add", "new.csv", "--save-model", "m.geogp"
    )
    assert geogp.load("m.geogp").report["samples"] == (TABLE.rock == "ore").sum()


def test_a_saved_model_names_its_files_and_not_their_folder(command, tmp_path):
    (folder := tmp_path / "Ann Private" / "v1.2 final").mkdir(parents=True)
    IN_SPACE[:50].to_csv(folder / "old.csv", index=False)
    IN_SPACE[50:].drop(columns="rock").to_csv(folder / "new.csv", index=False)
    IN_SPACE[:30].assign(other=IN_SPACE.grade).to_csv(folder / "other.csv", index=False)
    geogp.write(RELIEF + 3, folder / "ground.tif")
    trimesh.Trimesh(BOX.vertices, BOX.faces).export(folder / "ore.obj")
    inputs = "--drift", f"relief={folder / 'ground.tif'}", "--below", folder / "ground.tif"
    inputs += "--solid", f"ore={folder / 'ore.obj'}", "--secondary", f"other={folder / 'other.csv'}"
    job = "krige", folder / "old.csv", "--value", "value", "--z", "z", "--only", "rock=ore", *inputs
    command(*job, "--cell", "50,50,5", "-o", "a.nc", "--save-model", "m.geogp")
    command("predict", "m.geogp", "--add", folder / "new.csv", "--save-model", "m.geogp")
    index = zipfile.ZipFile("m.geogp").read("model.json").decode()
    assert all(name in index for name in ("old.csv", "new.csv", "ground.tif", "ore.obj"))
    assert "Private" not in index and "final" not in index


def places_in(node):
    """Each container of a JSON document, with each of its keys."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places_in(node[key])


@pytest.mark.parametrize("name", ["1_plain", "2_mining", "2_series", "2_cube_with_gaps"])
def test_an_index_that_is_valid_json_but_damaged_is_refused_or_usable(name, tmp_path):
    rng, refused = np.random.default_rng(0), 0
    wrong = [None, -1, "text", [], {}, True, {"type": "array", "file": "0.npy"}]

    def damaged(member, data):
        if member != "model.json":
            return data
        places = list(places_in(index := json.loads(data)))
        node, key = places[rng.integers(len(places))]
        node[key] = wrong[rng.integers(len(wrong))]
        return json.dumps(index)

    for _ in range(25):
        try:
            model = geogp.load(rewritten(tmp_path / "bad.geogp", damaged, name))
            str(model), model.grid(50), predicted(model)
        except geogp.GeogpError as error:
            refused += "is damaged" in str(error)
    assert refused > 5

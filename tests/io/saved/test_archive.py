"""Saved models.

This folder keeps files of every format version, with what they predicted when they were written.
"""

import json
import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geogp
from geogp.io.saved.state import _TYPES
from geogp.io.saved.version_1_tables import tables_in
from tests.io.saved.kinds import KINDS, MODEL, TABLE, predicted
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
    monkeypatch.setattr("geogp.selection.transforms.shift_for_zeros", lambda _: 1.0)
    monkeypatch.setattr("geogp.engines.targets._USUAL_NODES", 2)
    monkeypatch.setattr("geogp.engines.request._USUAL_NEIGHBOURS", 5)


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.geogp")), ids=lambda path: path.stem)
def test_files_of_every_version_predict_what_they_did_whatever_the_rules_are_now(path, other_rules):
    expected = json.loads((SAVED / "predictions.json").read_text())[path.stem]
    found = predicted(geogp.load(path), quantiles=0.9 if "quantile_0.9" in expected else None)
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected), rtol=1e-6)


def test_every_type_of_the_format_is_in_a_stored_file():
    indexes = "".join(zipfile.ZipFile(path).read("model.json").decode() for path in SAVED.glob("2_*.geogp"))
    # Only `fill` has the term edges, and it saves no model.
    assert _TYPES.keys() - set(re.findall(r'"type": "(\w+)"', indexes)) == {"Edges"}


@pytest.mark.parametrize("name", ["1_limits", "1_domains", "1_packed_dates", "1_three_classes"])
def test_an_upgraded_model_is_saved_in_the_new_version(name, tmp_path):
    geogp.save(old := geogp.load(SAVED / f"{name}.geogp"), tmp_path / "new.geogp")
    assert json.loads(zipfile.ZipFile(tmp_path / "new.geogp").read("model.json"))["version"] == 2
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
    path = rewritten(tmp_path / "new.geogp", lambda _, data: data.replace(b'"version": 1', b'"version": 3'))
    with pytest.raises(geogp.GeogpError, match=r"format version 3.*upgrade geogp"):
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


def test_the_names_in_a_pickle_of_the_first_release_still_make_a_model_and_a_grid():
    restore, origin, grid = (
        pickle.loads(f"cgeogp.geostat.{name}\n.".encode())
        for name in ("restoring\nrestore", "origin\nOrigin", "grid\nGrid")
    )
    with zipfile.ZipFile(SAVED / "1_domains.geogp") as archive:
        index = tables_in(json.loads(archive.read("model.json")), lambda name: np.load(archive.open(name)))
    model = restore(origin(**index), index.pop("learned"), ())
    assert predicted(model) == predicted(geogp.load(SAVED / "1_domains.geogp"))
    assert grid is geogp.Grid

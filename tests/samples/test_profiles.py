"""Samples down holes are not mapped in plan by accident."""

import numpy as np
import pandas as pd
import pytest

import geogp

MODEL = "nugget(0.1) + exponential(1, 80)"


def holes(dip=90, count=12):
    rng = np.random.default_rng(0)
    collars = pd.DataFrame(rng.uniform(0, [400, 400, 20], (count, 3)), columns=["x", "y", "z"])
    table = collars.assign(hole=range(count)).merge(pd.DataFrame({"depth": np.arange(8) * 5.0}), how="cross")
    table["x"] += table.depth * np.cos(np.radians(dip)).round(9)
    table["z"] -= table.depth * np.sin(np.radians(dip))
    return table.assign(v=rng.normal(size=len(table)))


def casts():
    table = holes(80).rename(columns={"hole": "cast"})
    return table.assign(lon=table.x / 1e4, lat=50 + table.y / 1e4).drop(columns=["x", "y", "z"])


@pytest.mark.parametrize(
    ("table", "column"),
    [
        (holes(), "z"),
        (holes(60), "z"),
        (holes(45).drop(columns=["hole", "depth"]).round(2).sample(frac=1, random_state=0), "z"),
        (holes().assign(z=100.0), "depth"),
        (holes(60).drop(columns="depth").rename(columns={"z": "RL (m)"}), "RL (m)"),
        (holes().drop(columns=["z", "hole"]).rename(columns={"depth": "pressure"}), "pressure"),
        (casts(), "depth"),
    ],
)
def test_holes_are_refused_until_the_heights_or_the_plan_are_asked_for(table, column):
    with pytest.raises(geogp.GeogpError, match='z="none"') as error:
        geogp.fit(table, "v", MODEL)
    assert f'along "{column}"' in str(error.value)
    geogp.fit(table, "v", MODEL, z=column)
    flat = table.filter(["x", "y", "lon", "lat", "v"])
    found, expected = geogp.fit(table, "v", MODEL, z="none"), geogp.fit(flat, "v", MODEL)
    np.testing.assert_allclose(found.predict(flat).estimate, expected.predict(flat).estimate)


@pytest.mark.parametrize(
    "job",
    [
        ("krige", "--cell", 100, "-o", "out.tif"),
        ("simulate", "--cell", 100, "--count", 2, "--seed", 0, "-o", "out.csv"),
        ("classify", "--cutoff", 0, "--cell", 100, "-o", "out.csv"),
        ("validate",),
        ("variogram", "-o", "out.csv"),
        ("check", "-o", "out.csv"),
    ],
)
def test_every_command_refuses_holes_and_takes_the_plan(command, job):
    holes(60).to_csv("in.csv", index=False)
    arguments = job[0], "in.csv", "--value", "v", "--model", MODEL, *job[1:]
    assert "--z z; for the plan, pass --z none" in command(*arguments, status=2)
    command(*arguments, "--z", "none")


def test_the_plan_can_be_asked_of_a_table_whose_heights_are_marked(tmp_path):
    holes().to_csv(tmp_path / "in.csv", index=False)
    model = geogp.fit(geogp.read_points(tmp_path / "in.csv", z="z"), "v", MODEL, z="none")
    assert model.predict(model.grid(100)).estimate.dims == ("y", "x")


def test_surveys_and_series_are_not_refused():
    rng = np.random.default_rng(1)
    x, y = np.mgrid[:10, :10].reshape(2, -1) * 1.0
    hills = pd.DataFrame({"x": x, "y": y, "elevation": 900 * np.sin(x / 3) + 50 * y, "v": np.cos(x + y)})
    wells = hills[:20].assign(well=range(20))
    wells = wells.merge(pd.DataFrame({"date": pd.date_range("2024-01-01", periods=5)}), how="cross")
    wells["depth"] = rng.uniform(5, 9, len(wells))  # To the water, which rises and falls.
    trees = pd.concat([hills[:20]] * 5).assign(height=rng.uniform(5, 30, 100))
    for table, options in [
        (hills, {}),
        (wells, {}),
        (wells, {"time": "date", "each_time": True}),
        (trees, {}),
        (holes(), {"only": {"depth": 5}}),
        (holes(), {"drift": "z"}),
    ]:
        assert "z" not in geogp.fit(table, "v", MODEL, **options).samples.coords


def test_a_longitude_without_its_latitude_is_not_taken_for_a_line():
    table = pd.DataFrame({"lon": [1.0, 2, 4], "breite": [50.0, 52, 51], "v": [1.0, 3, 2]})
    with pytest.raises(geogp.GeogpError, match='y="none"'):
        geogp.fit(table, "v", MODEL)
    assert geogp.fit(table, "v", MODEL, y="none").samples.v.size == 3

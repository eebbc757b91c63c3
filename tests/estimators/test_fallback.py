"""A cube as drift."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geogp
from tests.rain import START
from tests.support import layers, spread

MODEL = "nugget(0.1) + exponential(1, 40)"
AXES = {"time": pd.date_range(START, periods=6), "y": np.arange(2.5, 100, 5), "x": np.arange(2.5, 100, 5)}


@pytest.fixture
def cube():
    rng = np.random.default_rng(0)
    return xr.DataArray(rng.gamma(2, 2, (6, 20, 20)), AXES, name="radar")


def at(cube, table):
    picks = {axis: xr.DataArray(table[name].to_numpy()) for axis, name in zip(AXES, ("date", "y", "x"))}
    return cube.sel(picks, method="nearest").to_numpy()


def gauges(cube, slopes=(1, 1, 1, 1, 1, 1), seed=1):
    table = pd.DataFrame({"date": AXES["time"], "slope": slopes}).merge(spread(25, seed=seed), how="cross")
    noise = np.random.default_rng(seed).normal(0, 0.3, len(table))
    return table.assign(rain=table.pop("slope") * at(cube, table) + np.sin(table.x / 20) + 2 + noise)


def fit(table, drift, model=MODEL, **options):
    return geogp.fit(table, "rain", model, **{"time": "date", "each_time": True, "drift": drift} | options)


@pytest.mark.parametrize("each_time", [True, False])
def test_a_cube_is_as_a_column_of_its_values(cube, each_time, tmp_path):
    table, wanted = gauges(cube), gauges(cube, seed=2).drop(columns="rain")
    by_column = fit(table.assign(radar=at(cube, table)), "radar", each_time=each_time)
    expected = layers(by_column.predict(wanted.assign(radar=at(cube, wanted))))
    cube.isel(time=slice(None, None, -1), y=slice(None, None, -1)).transpose("x", "time", "y").to_netcdf(
        path := tmp_path / "radar.nc"
    )
    model = fit(table, {"radar": geogp.read_grid(path, lazy=True)}, each_time=each_time)
    geogp.save(model, tmp_path / "model.geogp")
    assert layers(model.predict(wanted)) == pytest.approx(expected)
    assert layers(geogp.load(tmp_path / "model.geogp").predict(wanted)) == pytest.approx(expected)


def test_in_its_gaps_the_gauges_stand_alone(cube, caplog):
    table = gauges(cube)
    holed = cube.where((cube.time != AXES["time"][2]) & (cube.x < 80))
    model = fit(table, {"radar": holed})
    found, alone = model.predict(cube), fit(table, None, None).predict(cube)
    gaps = holed.isnull().to_numpy()
    assert layers(found)[:, gaps] == pytest.approx(layers(alone)[:, gaps])
    assert found.variance.to_numpy()[~gaps].mean() < found.variance.to_numpy()[gaps].mean() / 5
    assert f"{gaps.sum()} targets of 2,400 lie in gaps of radar" in caplog.text
    assert model.report["fallback"]["samples"] == np.isnan(at(holed, table)).sum()
    assert np.isfinite(model.simulate(cube, 2, 0).realization).all()
    scored = geogp.validate(
        table, "rain", MODEL, time="date", each_time=True, drift={"radar": holed}, folds=3
    )
    assert np.isfinite(scored.estimate).all() and scored.sizes["point"] == len(table)
    later = model.update(table[-25:].assign(date=AXES["time"][-1] + pd.Timedelta(days=1)))
    assert np.isfinite(later.predict(spread(3)).estimate).sum() == 21


@pytest.mark.parametrize("each_time", [True, False])
def test_the_relation_to_rain_changes_by_day_and_a_dry_day_is_no_trouble(cube, each_time):
    cube = (cube - 3).clip(0) * xr.DataArray([1, 1, 0, 1, 1, 1], dims="time")
    table, wanted = (gauges(cube, seed=seed) for seed in (1, 2))
    for own in (table, wanted):
        own["rain"] = at(cube, own) * np.repeat([0.5, 2, 1, 1, 3, 0.7], 25) * (1 + 0.1 * np.sin(own.y))
    found = fit(table, {"radar": cube}, None, each_time=each_time).predict(wanted).to_dataframe()
    totals = found.groupby("date")[["estimate", "rain"]].sum()
    assert totals.estimate.to_numpy() == pytest.approx(totals.rain, rel=0.15, abs=0.5)


def test_stamps_and_periods_that_differ_are_named(cube, caplog):
    table = gauges(cube)

    def moved(hours):
        return {"radar": cube.assign_coords(time=cube.time + pd.Timedelta(hours=hours))}

    assert layers(fit(table, moved(12)).predict(cube)) == pytest.approx(
        layers(fit(table, moved(0)).predict(cube))
    )
    assert "each map is taken for its own date" in caplog.text and "agree better" not in caplog.text
    fit(table, moved(24))
    assert "that are stamped 1 day later" in caplog.text
    with pytest.raises(geogp.GeogpError, match=r"no time stamp .* 2024-05-01 06:00"):
        fit(table.assign(date=table.date + pd.Timedelta(hours=6)), moved(0))
    hourly = cube.reindex(time=pd.date_range(START, periods=144, freq="h"), method="nearest")
    with pytest.raises(
        geogp.GeogpError, match="steps of 1 hour, and the samples of 1 day, so their accumulation"
    ):
        fit(table.assign(rain=(table.rain - 6).clip(0)), {"radar": hourly})
    with pytest.raises(geogp.GeogpError, match="no value at any sample"):
        fit(table, {"radar": cube.assign_coords(x=cube.x + 500)})
    with pytest.raises(geogp.GeogpError, match="also varies along time"):
        geogp.fit(table, "rain", drift={"radar": cube})


def test_fill_takes_a_cube_on_another_grid(cube):
    fine = cube.interp(x=np.arange(3.75, 50, 2.5), y=np.arange(3.75, 50, 2.5))
    truth = (2 * fine + np.sin(fine.x / 9)).rename("value")
    holed = truth.where(np.random.default_rng(0).random(truth.shape) > 0.1)
    found = geogp.fill(holed, model="nugget(1e-4) + exponential(1, 50)", drift={"radar": cube})
    assert abs(found.estimate - truth).max() < 0.1


def test_the_text_of_a_record_serves_one_day_of_it_even_a_dry_one(cube):
    cube = (cube - 3).clip(0) * xr.DataArray([1, 3, 0, 1, 1, 1], dims="time")
    table = gauges(cube)
    table["rain"] = at(cube, table) * (1 + 0.2 * np.sin(table.y))
    whole = fit(table, {"radar": cube}, None)
    for day in AXES["time"][1:3]:
        alone = fit(table[table.date == day], {"radar": cube}, whole.report["model"])
        assert layers(alone.predict(cube)) == pytest.approx(
            layers(whole.predict(cube, times=[day])), abs=1e-6
        )


def test_a_code_in_a_cube_is_a_gap_and_a_single_time_is_said(cube, caplog):
    table = gauges(cube)
    coded, empty = (
        fit(table, {"radar": cube.where(cube.x < 80, code)}).predict(cube) for code in (-999, np.nan)
    )
    assert layers(coded) == pytest.approx(layers(empty))
    fit(table, {"radar": cube[:1]})
    assert "has only one time (2024-05-01 00:00)" in caplog.text

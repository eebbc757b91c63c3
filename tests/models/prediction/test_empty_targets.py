"""Series with absent days, thin days and empty domains: every target is right or empty, and is counted."""

import re

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from scipy.spatial.distance import cdist

import geogp
from geogp.runtime.messages import recorded_warnings

MODEL = "nugget(0.1) + exponential(1, 60)"
DAYS = pd.date_range("2024-07-01", periods=6)
X, Y = np.arange(5.0, 90, 10), np.arange(55.0, 0, -10)
# No sample lies in zone 3, which is the top two rows.
ZONES = xr.DataArray(np.where(Y[:, None] > 40, 3.0, 1.0 + (X > 40)), {"y": Y, "x": X})


def stations(seed):
    """The first day is whole. Each later one is whole, absent, thin, or lacks a zone."""
    rng, days = np.random.default_rng(seed), []
    for day, kind in zip(DAYS, ["whole", *rng.permutation(["whole", "absent", "thin", "west", "absent"])]):
        table = pd.DataFrame({"x": rng.uniform(0, 90, 24), "y": rng.uniform(0, 40, 24), "date": day})
        table = table.assign(zone=1 + (table.x > 40), t=20 + rng.normal(size=24))
        some = {"whole": table, "absent": table[:0], "thin": table[: rng.integers(1, 3)]}
        days.append(some.get(kind, table[table.zone == 1]))
    return pd.concat(days, ignore_index=True)


def by_hand(table):
    """Universal kriging of each day and zone, from its bordered system. It needs three stations."""
    found, cells = np.full((2, len(DAYS), *ZONES.shape), np.nan), np.stack(np.meshgrid(X, Y), axis=-1)
    for (day, zone), known in table.groupby(["date", "zone"]):
        if len(known) < 3:
            continue
        inside = ZONES.to_numpy() == zone
        places, targets = known[["x", "y"]].to_numpy(), cells[inside]
        basis = np.column_stack([np.ones(len(places)), places])
        covariance = np.exp(-cdist(places, places) / 20) + 0.1 * np.eye(len(places))
        right = np.vstack([np.exp(-cdist(places, targets) / 20), np.ones(len(targets)), targets.T])
        weights = np.linalg.solve(np.block([[covariance, basis], [basis.T, np.zeros((3, 3))]]), right)
        estimate, variance = known.t.to_numpy() @ weights[: len(places)], 1.1 - (weights * right).sum(axis=0)
        found[:, DAYS.get_loc(day), inside] = estimate, variance
    return found


def as_array(result):
    return np.stack([result[name].reindex(time=DAYS, y=Y, x=X) for name in ("estimate", "variance")])


def from_rows(table):
    return as_array(table.assign(time=pd.to_datetime(table.time)).set_index(["time", "y", "x"]).to_xarray())


def from_bands(path):
    with rasterio.open(path) as raster:
        bands = raster.read(masked=True).filled(np.nan)
        names = raster.descriptions
    return bands[
        [[names.index(f"{layer}_{day.date()}") for day in DAYS] for layer in ("estimate", "variance")], :
    ]


def from_points(path):
    points = geopandas.read_file(path)
    return from_rows(pd.DataFrame(points).assign(x=points.geometry.x, y=points.geometry.y))


READERS = {
    ".nc": lambda path: as_array(xr.load_dataset(path)),
    ".zarr": lambda path: as_array(xr.open_zarr(path)),
    ".tif": from_bands,
    ".csv": lambda path: from_rows(pd.read_csv(path)),
    ".gpkg": from_points,
}


def fitted(table):
    options = {"time": "date", "each_time": True, "drift": "linear", "domain": {"zone": ZONES}}
    return geogp.fit(table, "t", MODEL, **options)


def counted_empty(warnings):
    return sum(int(found[1]) for text in warnings if (found := re.match(r"left (\d+) targets? of", text)))


@pytest.mark.parametrize("way", ["memory", "chunks", *READERS])
@pytest.mark.parametrize("cells_a_tile", [18, 54, 1000])
@pytest.mark.parametrize("seed", range(3))
def test_every_target_is_right_or_empty_and_counted(seed, cells_a_tile, way, tmp_path, monkeypatch):
    monkeypatch.setattr("geogp.models.prediction.predicting.CELLS_A_TILE", cells_a_tile)
    table, grid = stations(seed), geogp.Grid.like(ZONES)
    model, expected = fitted(table), by_hand(table)
    with recorded_warnings() as warnings:
        if way == "memory":
            found = as_array(model.predict(grid, times=DAYS))
        elif way == "chunks":
            chunks = max(cells_a_tile // ZONES.size, 1), cells_a_tile // len(X), len(X)
            found = as_array(model.predict(grid, times=DAYS, chunks=chunks).compute(scheduler="synchronous"))
        else:
            geogp.write(model.predict_tiles(grid, times=DAYS), tmp_path / f"result{way}")
            found = READERS[way](tmp_path / f"result{way}")
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    assert counted_empty(warnings) == np.isnan(expected[0]).sum() > 0


@pytest.mark.parametrize("seed", range(3))
def test_realisations_are_empty_where_estimates_are(seed):
    table = stations(seed)
    with recorded_warnings() as warnings:
        members = fitted(table).simulate(geogp.Grid.like(ZONES), 2, 0, times=DAYS)["realization"]
    is_empty = np.isnan(by_hand(table)[0])
    assert (members.reindex(y=Y).isnull().to_numpy() == is_empty).all()
    assert counted_empty(warnings) == is_empty.sum()


def test_a_tile_with_no_estimate_has_no_diagnostics_or_class(monkeypatch):
    model = geogp.fit(stations(0)[:24], "t", MODEL, domain={"zone": ZONES})
    whole = model.predict(geogp.Grid.like(ZONES), resource_class={"near": "distance < 8"})
    monkeypatch.setattr("geogp.models.prediction.predicting.CELLS_A_TILE", len(X))
    tiled = model.predict(geogp.Grid.like(ZONES), resource_class={"near": "distance < 8"})
    xr.testing.assert_allclose(tiled, whole)
    assert (tiled["class"].isnull() == (ZONES == 3)).all()


def test_a_day_with_no_station_at_all_is_an_error_and_writes_nothing(command, tmp_path):
    stations(0)[:24].to_csv("stations.csv", index=False)
    pd.DataFrame({"x": X, "y": 20, "date": "2024-08-01"}).to_csv("targets.csv", index=False)
    options = "--value", "t", "--time", "date", "--each-time", "--model", MODEL, "--at", "targets.csv"
    assert "lack samples at their time" in command("krige", "stations.csv", *options, "-o", "t.csv", status=2)
    assert {path.name for path in tmp_path.iterdir()} == {"stations.csv", "targets.csv"}

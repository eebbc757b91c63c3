"""Faults that users of other kriging tools have reported, each as the behaviour that geogp has instead.

Those that are tested beside their subject:

| Input | Test |
|---|---|
| Few samples onto many cells | io/writers/test_streaming.py |
| A cell size in the wrong unit; too few samples, or collinear drift; constant or empty values |
models/test_fitting.py |
| Repeated locations; a target on a sample | inference/test_kriging.py |
| Unequal noise with a fast variance | engines/test_conformance.py, engines/grid/test_grid.py |
| Coordinates in the millions; no spatial structure | inference/learning/test_learning.py |
| Projected coordinates declared as degrees | coordinates/test_frames.py |
| Latitude ascending or descending | io/writers/test_writing.py |
| Packed integers; nodata around the edge | cli/commands/test_fill.py |
| Log-transformed rain | inference/test_transforms.py |
| Dip and range conventions | models/test_fitting.py, covariance/test_kernels.py |
"""

import json
import tracemalloc
from dataclasses import replace

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr

import geogp
from geogp.coordinates.crs import parse_crs, with_crs
from tests.support import layers, masked_grid, simulated, spread

MODEL = "nugget(0.1) + exponential(1, 50)"
TABLE = simulated(MODEL, 50)


def test_many_samples_take_no_step_over_all_pairs():
    table = spread(100_000).eval("value = sin(x / 9)")
    geogp.fit(table[:900], "value", MODEL, engine="neighbours")  # Loads the compiled code.
    tracemalloc.start()
    geogp.fit(table, "value", MODEL).predict(spread(100))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * len(table)


def test_a_materially_negative_variance_is_an_error(monkeypatch):
    model = geogp.fit(TABLE, "value", MODEL)
    kriging = model._only.field.kriging
    predictor = kriging.data.predictor

    def overexplaining(targets):
        return replace(predictor(targets), explained=np.full(len(targets), 2.0))

    monkeypatch.setattr(kriging, "data", kriging.data._replace(predictor=overexplaining))
    with pytest.raises(geogp.GeogpError, match="came out negative"):
        model.predict(spread(3))


def test_masked_cells_leave_the_layers_aligned():
    model, grid = geogp.fit(TABLE, "value", MODEL), geogp.Grid.around(TABLE, 5)
    whole = model.predict(grid)
    masked = model.predict(grid, mask=shapely.Polygon([(0, 0), (101, 0), (0, 101)]))
    np.testing.assert_allclose(layers(masked), layers(whole.where(whole.x + whole.y < 101)), atol=1e-12)


def test_distances_on_the_globe_are_chords_so_smooth_models_stay_valid():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"lon": rng.uniform(0, 360, 300), "lat": rng.uniform(-90, 90, 300), "value": rng.normal(size=300)}
    )
    model = geogp.fit(
        table, "value", "noise(1e-6) + gaussian(1, 30000)"
    )  # With arcs, this matrix is indefinite.
    assert "chords" in model.report["distances"] and (model.predict(table).variance > 0).all()


def test_longitudes_to_360_match_a_polygon_across_the_seam():
    grid = masked_grid({"lat": np.arange(-40.0, 50, 10), "lon": np.arange(5.0, 360, 10)}).value
    table = grid.to_dataframe().reset_index()
    area = geopandas.GeoSeries([shapely.box(-30, -90, 20, 90)], crs=4326)
    result = geogp.fit(table, "value", "exponential(1, 9000)").predict(grid, mask=area)
    assert result.x[result.estimate.notnull().all("y")].values.tolist() == [5, 15, 335, 345, 355]


def test_samples_mask_drift_and_targets_in_four_crss():
    def moved(x, y, crs):
        return pyproj.Transformer.from_crs(32633, crs, always_xy=True).transform(x, y)

    table = TABLE.assign(x=5e5 + 100 * TABLE.x, y=6e6 + 100 * TABLE.y)
    lon, lat = np.arange(14.9, 15.3, 0.01), np.arange(54.1, 54.3, 0.01)
    relief = with_crs(
        xr.DataArray(np.sin(50 * lon) + np.cos(40 * lat)[:, None], {"y": lat, "x": lon}), parse_crs(4326)
    )
    box = geopandas.GeoSeries([shapely.box(5e5, 6e6, 5.05e5, 6.01e6)], crs=32633)
    model = geogp.fit(table, "value", MODEL, crs=32633, drift={"relief": relief})
    places = table[["x", "y"]] + 7
    targets = geopandas.GeoDataFrame(
        geometry=geopandas.points_from_xy(*moved(places.x, places.y, 3035)), crs=3035
    )
    expected = model.predict(places).where(((places.x < 5.05e5) & (places.y < 6.01e6)).to_numpy())
    np.testing.assert_allclose(
        layers(model.predict(targets, mask=box.to_crs(3857))), layers(expected), atol=1e-4
    )


@pytest.mark.parametrize("kind", ["Area", "Point"])
def test_corner_and_centre_coordinates_cause_no_half_cell_shift(tmp_path, kind):
    transform = rasterio.Affine(10, 0, 0, 0, -10, 30)
    with rasterio.open(
        tmp_path / "like.tif", "w", "GTiff", 4, 3, 1, "EPSG:32633", transform, "uint8"
    ) as raster:
        raster.update_tags(AREA_OR_POINT=kind)
        raster.write(np.ones((1, 3, 4), "uint8"))
    result = geogp.fit(TABLE, "value", MODEL).predict(geogp.read_grid(tmp_path / "like.tif"))
    geogp.write(result, tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as raster:
        assert raster.transform == transform and result.x[0] == 5 and result.y[0] == 25


def test_axes_regular_only_to_single_precision_are_regular(tmp_path):
    axes = {"lat": (60 + np.arange(30) / 120).astype("f4"), "lon": (170 + np.arange(30) / 120).astype("f4")}
    result = geogp.fill(masked_grid(axes), "value", MODEL, engine="grid")
    assert json.loads(result.report)["reason"].startswith("FFT")
    geogp.write(result, tmp_path / "out.tif")


def test_ranges_in_time_are_days_whatever_the_file_s_unit():
    grid = masked_grid({"time": np.arange(5.0), "y": np.arange(6.0), "x": np.arange(7.0)})
    model = "exponential(1, 5, on=[x, y]) * exponential(1, 3, on=time)"
    dated = grid.assign_coords(time=pd.date_range("2000", periods=5))
    hours = grid.assign_coords(time=("time", 24 * np.arange(5), {"units": "hours"}))
    first, second = (geogp.fill(data, "value", model) for data in (dated, hours))
    np.testing.assert_allclose(layers(first), layers(second), atol=1e-9)
    assert "days" in json.loads(second.report)["distances"]

"""Coarse cells and polygons are means over their areas, and a finer map keeps them."""

import json
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
import xarray as xr
from scipy import ndimage

import geogp
from tests.support import covariance, layers, spread

CENTRES = np.arange(60) + 0.5


@cache
def fine(seed=0):
    """A rough field, and a temperature that also falls with a rough height."""
    rng, lags = np.random.default_rng(seed), np.minimum(np.arange(256), 256 - np.arange(256))
    spectrum = np.fft.fft2(np.exp(-np.hypot(lags[:, None], lags) / 15)).real.clip(0)
    field = np.fft.ifft2(np.sqrt(spectrum) * np.fft.fft2(rng.normal(size=(256, 256)))).real[:60, :60]
    height = ndimage.gaussian_filter(rng.normal(0, 2000, (60, 60)), 1.5)
    found = {"field": field, "height": height, "heat": field - 0.0065 * height}
    return xr.Dataset({name: (("y", "x"), own) for name, own in found.items()}, {"y": CENTRES, "x": CENTRES})


def coarse(layer):
    return layer.coarsen(x=6, y=6).mean()


@pytest.mark.parametrize("option", [None, "drift", "covariates"])
def test_the_fine_result_keeps_the_means_and_its_intervals_hold(option):
    truth, options = (fine().heat, {option: {"height": fine().height}}) if option else (fine().field, {})
    result = geogp.fill(coarse(truth), like=truth, quantiles=0.975, **options)
    np.testing.assert_allclose(coarse(result.estimate), coarse(truth), atol=1e-9)
    errors, flat = (
        result.estimate - truth,
        fine().field - coarse(fine().field).reindex_like(truth, method="nearest"),
    )
    assert float(errors.std()) < float(flat.std())
    assert 0.9 < float((errors**2 < 3.84 * result["variance"]).mean()) < 0.99
    assert 0.93 < float((truth < result["quantile_0.975"]).mean()) < 0.999


def test_saving_the_model_changes_no_result(command):
    geogp.write(coarse(fine().field), "coarse.nc")
    geogp.write(fine().field, "fine.nc")
    said = command("fill", "coarse.nc", "--like", "fine.nc", "--save-model", "a.geogp", "-o", "a.nc")
    assert "takes coarse cells as points" in said
    assert abs(coarse(geogp.read_grid("a.nc").estimate - fine().field)).max() < 1e-9


def test_a_cube_of_rain_keeps_its_means_and_is_never_negative():
    truth = xr.concat([fine(seed).field.clip(0) ** 2 for seed in range(3)], "time").assign_coords(
        time=[0, 1, 2]
    )
    means = coarse(truth).where(lambda own: (own.x > 6) | (own.time > 0))
    result = geogp.fill(means, like=fine().field).estimate
    np.testing.assert_allclose(coarse(result).where(means.notnull()), means, atol=1e-9)
    assert result.min() >= 0 and result.notnull().all()


@pytest.mark.parametrize(
    ("methods", "model", "is_kept"),
    [
        ("area: point", None, False),
        ("", "exponential(1, 45)", False),
        ("area: mean", "exponential(1, 45)", True),
    ],
)
def test_cells_that_say_so_are_points_as_they_are_under_a_given_model(methods, model, is_kept):
    means = coarse(fine().field).assign_attrs(cell_methods=methods)
    assert (
        bool(abs(coarse(geogp.fill(means, model=model, like=fine().field).estimate) - means).max() < 1e-9)
        == is_kept
    )


@cache
def districts():
    seeds = shapely.multipoints(spread(40, side=60).to_numpy())
    shapes = shapely.intersection(
        shapely.get_parts(shapely.voronoi_polygons(seeds)), shapely.box(0, 0, 60, 60)
    )
    return gpd.GeoDataFrame(
        {name: means_in(shapes, fine()[name]) for name in ("field", "heat")}, geometry=shapes
    )


def means_in(shapes, layer):
    x, y = np.meshgrid(layer.x, layer.y)
    return np.array([layer.to_numpy()[shapely.contains_xy(shape, x, y)].mean() for shape in shapes])


def test_means_over_polygons_are_kept_and_the_intervals_hold(tmp_path):
    geogp.save(geogp.fit(districts(), "field"), tmp_path / "a.geogp")
    model = geogp.load(tmp_path / "a.geogp")
    result = model.predict(fine().field)
    np.testing.assert_allclose(means_in(districts().geometry, result.estimate), districts().field, atol=0.03)
    assert 0.88 < float(((result.estimate - fine().field) ** 2 < 3.84 * result["variance"]).mean()) < 0.995
    assert model.grid(1).shape == geogp.Grid.around(districts(), cell=1).shape == (60, 60)
    again = model.predict(districts()[:4])
    np.testing.assert_allclose(again.estimate, districts().field[:4], atol=0.01)
    assert again["variance"].max() < 0.01 * result["variance"].mean()


def test_it_is_the_textbooks_system():
    squares = gpd.GeoDataFrame(
        {"v": [1.0, 3, 2]}, geometry=shapely.box([0, 10, 30], [0, 0, 20], [10, 20, 40], [10, 10, 30])
    )
    targets, steps = spread(5, side=40), (np.arange(14) + 0.5) / 1.4
    nodes = [
        np.stack(np.meshgrid(x + steps, y + steps), -1).reshape(-1, 2)
        for x, y, _, _ in squares.bounds.to_numpy()
    ]
    between = covariance("exponential(2, 50)").between
    matrix = np.pad([[between(a, b).mean() for a in nodes] for b in nodes], (0, 1), constant_values=1)
    matrix[3, 3] = 0
    sides = np.array(
        [*(between(own, np.ascontiguousarray(targets)).mean(axis=0) for own in nodes), np.ones(5)]
    )
    weights = np.linalg.solve(matrix, sides)
    model = geogp.fit(squares, "v", "exponential(2, 50)")
    expected = squares.v @ weights[:3], 2 - (weights * sides).sum(axis=0)
    np.testing.assert_allclose(layers(model.predict(targets)), expected, atol=1e-9)
    members = model.simulate(targets, 2000, 0).realization
    np.testing.assert_allclose([members.mean("member"), members.var("member")], expected, atol=0.15)


def test_the_commands_take_polygons_with_a_raster_of_drift(command):
    districts().set_crs(32633).to_file("districts.gpkg")
    geogp.write(fine()[["height"]], "dem.nc")
    job = "districts.gpkg", "--value", "heat", "--drift", "height=dem.nc"
    command("krige", *job, "--like", "dem.nc", "-o", "a.nc", "--plot", "a.png", "--report", "a.html")
    assert float((geogp.read_grid("a.nc").estimate - fine().heat).std()) < 0.8 * float(fine().field.std())
    command("validate", *job, "--report", "a.json", "-o", "a.csv")
    scores = json.loads(Path("a.json").read_text())
    assert scores["rmse"] < scores["baselines"]["inverse_distance"]["rmse"] and scores["coverage"] > 0.85
    assert "holds polygons" in command("variogram", *job[:3], "-o", "b.csv", status=2)
    assert "cannot go with samples that are polygons" in command(
        "krige", *job, "--cell", "5", "--transform", "log", "-o", "b.nc", status=2
    )

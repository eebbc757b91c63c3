import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr

import geogp
from geogp.targets.polygons import Polygons
from tests.rain import IN_TIME, KERNEL, TIMES, showers
from tests.support import layers, simulated

MODEL = "nugget(0.2) + exponential(1, 40)"


def polygons(*shapes, crs=None):
    return geopandas.GeoDataFrame({"name": list("abc"[: len(shapes)])}, geometry=list(shapes), crs=crs)


@pytest.mark.parametrize("options", [{}, {"drift": "linear"}, {"mean": 0}, {"secondary": "other"}], ids=str)
def test_a_square_is_a_block(options):
    table = simulated(MODEL, 40).assign(other=lambda own: own.value + np.sin(own.x))
    two = "nugget([[0.2, 0], [0, 0.5]]) + exponential([[1, 0.8], [0.8, 1]], 40)"
    model = geogp.fit(table, "value", two if "secondary" in options else MODEL, **options)
    asked = {"discretisation": 12, "quantiles": 0.9, "cutoff": 0.1}
    found = model.predict(polygons(shapely.box(20, 30, 60, 70)), **asked)
    block = model.predict(pd.DataFrame({"x": [40], "y": [50]}), block=40, **asked)
    assert layers(found) == pytest.approx(layers(block), rel=1e-6)
    for name in ("quantile_0.9", "above_0.1"):
        assert found[name].item() == pytest.approx(block[name].item(), abs=2e-3)
    assert [found.area, found.total, found.total_variance] == pytest.approx(
        [1600, 1600 * block.estimate.item(), 1600**2 * block.variance.item()], rel=1e-6
    )


@pytest.mark.parametrize("each_time", [True, False])
def test_rain_over_a_catchment_is_as_the_realisations_have_it(each_time):
    text = f"{KERNEL if each_time else IN_TIME} | {TIMES}"
    model = geogp.fit(showers(15, means=[0.5, -0.5]), "rain", text, time="date", each_time=each_time)
    shape = shapely.Polygon([(10, 10), (90, 20), (50, 50), (60, 90)])
    found = model.predict(polygons(shape), quantiles=0.9).isel(point=0)
    x, y = np.mgrid[0.7:100:2.0, 0.7:100:2.0].reshape(2, -1)
    cells = pd.DataFrame({"x": x, "y": y})[shapely.contains_xy(shape, x, y)]
    means = model.simulate(cells, 1000, 0).realization.mean("point")
    assert found.estimate.to_numpy() == pytest.approx(means.mean("member"), rel=0.06)
    assert np.sqrt(found.variance.to_numpy()) == pytest.approx(means.std("member"), rel=0.12)
    assert found["quantile_0.9"].to_numpy() == pytest.approx(means.quantile(0.9, "member"), rel=0.1)


def test_the_command_writes_polygons_with_their_true_areas(command):
    table = simulated(MODEL, 60).assign(lon=lambda t: 8 + t.pop("x") / 50, lat=lambda t: 60 + t.pop("y") / 50)
    table.to_csv("a.csv", index=False)
    holed = shapely.box(8.2, 60.2, 9.8, 61.8).difference(shapely.box(8.5, 60.5, 9, 61))
    given = polygons(holed, shapely.box(8, 60, 8.1, 60.1), crs=4326)
    given.segmentize(0.02).to_frame("geometry").join(given.name).to_crs(32632).to_file("utm.gpkg")
    given.to_file("degrees.geojson")
    for name in ("utm.gpkg", "degrees.geojson"):
        command(
            "krige", "a.csv", "--value", "value", "--model", MODEL, "--at", name, "-o", f"{name[0]}_out.gpkg"
        )
    utm, degrees = geopandas.read_file("u_out.gpkg"), geopandas.read_file("d_out.gpkg")
    geod = pyproj.Geod(ellps="WGS84")
    areas = [
        geod.geometry_area_perimeter(shapely.orient_polygons(own))[0] / 1e6 for own in given.segmentize(0.01)
    ]
    assert degrees.geometry.geom_equals(given.geometry).all() and list(degrees.name) == ["a", "b"]
    assert degrees["area"].to_numpy() == pytest.approx(areas, rel=1e-4)
    assert utm["area"].to_numpy() == pytest.approx(areas, rel=1e-3)
    assert utm.estimate.to_numpy() == pytest.approx(degrees.estimate, abs=0.01)


def test_a_series_at_polygons_or_points_in_degrees_goes_to_netcdf(tmp_path):
    table = showers(12, 3).assign(lon=lambda t: 8 + t.pop("x") / 90, lat=lambda t: 50 + t.pop("y") / 90)
    model = geogp.fit(table, "rain", f"{IN_TIME} | {TIMES}", time="date")
    for target in (polygons(shapely.box(8.2, 50.2, 8.6, 50.5), crs=4326), table[["lon", "lat"]][:4]):
        geogp.write(found := model.predict(target), tmp_path / "a.nc")
        geogp.plot_map(found, model.samples)
        assert layers(xr.load_dataset(tmp_path / "a.nc")) == pytest.approx(layers(found))


def test_domains_are_independent_and_a_part_that_is_left_out_is_said(caplog):
    table = simulated(MODEL, 60).assign(side=lambda own: own.x < 50)
    sides = geogp.Grid.around(table, 10, (0, 0, 100, 100))
    raster = geogp.fit(table, "value", MODEL).predict(sides).estimate
    model = geogp.fit(
        table.astype({"side": int}), "value", MODEL, domain={"side": 0 * raster + (raster.x < 50)}
    )
    west, east = shapely.box(30, 30, 50, 70), shapely.box(50, 30, 70, 70)
    found = model.predict(polygons(west, east, west | east), discretisation=30)
    assert found.total_variance[2].item() == pytest.approx(found.total_variance[:2].sum().item(), rel=0.02)
    part = model.predict(polygons(west | east), mask=west, discretisation=30)
    assert part.area.item() == pytest.approx(800) and "part of 1 polygon cannot be estimated" in caplog.text


def test_what_does_not_suit_is_refused():
    model, square = geogp.fit(simulated(MODEL, 20), "value", MODEL), shapely.box(0, 0, 9, 9)
    with pytest.raises(geogp.GeogpError, match="row 1 has no area"):
        model.predict(polygons(square, shapely.Point(1, 1)))
    with pytest.raises(geogp.GeogpError, match="taken as longitude"):
        Polygons.of(polygons(shapely.box(0, 0, 900, 900), crs=4326), model._first.samples, None)
    with pytest.raises(geogp.GeogpError, match="its own block"):
        model.predict(polygons(square), block=3)
    with pytest.raises(geogp.GeogpError, match="its own block"):
        model.for_blocks(3).simulate(polygons(square), 2, 0)


@pytest.mark.parametrize("options", [{}, {"transform": "log"}, {"domain": "rock"}], ids=str)
def test_realisations_of_polygons_have_the_kriged_mean_and_variance(options):
    table = simulated("nugget(0.2) + exponential(0.3, 40)", 40).eval("value = exp(value)")
    table["rock"] = np.where(table.y > 50, "ore", "waste")
    model = geogp.fit(table, "value", "nugget(0.2) + exponential(0.3, 40)", **options)
    halves = shapely.box(20, 30, 45, 70), shapely.box(45, 30, 70, 70)
    members = model.simulate(polygons(*halves), 600, 0, discretisation=6)
    # The mean over both needs the two to be drawn together.
    drawn = np.column_stack([members.realization, members.realization.mean(members.area.dims)])
    kriged = model.predict(polygons(*halves), discretisation=6)
    whole = model.predict(polygons(shapely.union_all(halves)), discretisation=9)
    estimate, variance = np.hstack([layers(kriged), layers(whole)])
    assert (np.abs(drawn.mean(axis=0) - estimate) < 0.2 * np.sqrt(variance)).all()
    np.testing.assert_allclose(drawn.var(axis=0), variance, rtol=0.2)
    np.testing.assert_allclose(members.area, kriged.area)

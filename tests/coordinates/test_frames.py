"""Longitude and latitude."""

import numpy as np
import pandas as pd
import pyproj
import pytest

import geogp
from tests.support import layers

MODEL = "nugget(0.1) + exponential(1, 600)"


def stations(west, east, south, north, count=60):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "lon": rng.uniform(west, east, count),
            "lat": rng.uniform(south, north, count),
            "value": rng.normal(size=count),
        }
    )


@pytest.mark.parametrize(
    "box", [(5, 11, 58, 62), (176, 184, -20, -15), (-180, 180, 87, 90), (0, 360, -90, 90)]
)
def test_ranges_are_kilometres_anywhere(box):
    table = stations(*box, count=400)
    points = geogp.fit(table, "value", MODEL)._only.samples.frame.points(table[["lon", "lat"]].to_numpy())
    first, second = np.triu_indices(len(table), 1)
    lon, lat = table.lon.to_numpy(), table.lat.to_numpy()
    true = pyproj.Geod(ellps="WGS84").inv(lon[first], lat[first], lon[second], lat[second])[2] / 1000
    near = true < 800
    np.testing.assert_allclose(
        np.linalg.norm(points[first] - points[second], axis=1)[near], true[near], rtol=2e-3
    )


@pytest.mark.parametrize("shift", [175, 355, -5])
def test_the_seams_of_longitude_change_nothing(shift):
    table = stations(0, 10, 40, 45)
    model = "nugget(0.1) + exponential(1, [600, 200], azimuth=30)"
    expected = geogp.fit(table, "value", model).predict(geogp.Grid.around(table, 0.5))
    for wrap in (lambda lon: lon % 360, lambda lon: (lon + 180) % 360 - 180):
        moved = table.assign(lon=wrap(table.lon + shift))
        np.testing.assert_allclose(
            layers(geogp.fit(moved, "value", model).predict(geogp.Grid.around(moved, 0.5))),
            layers(expected),
            atol=1e-9,
        )


def test_azimuth_zero_is_north():
    one = pd.DataFrame({"lon": [20.0], "lat": [60.0], "value": [1.0]})
    places = pd.DataFrame({"lon": [20.0, 22.0], "lat": [61.0, 60.0]})  # Both are 111.5 km away.
    estimate = geogp.fit(one, "value", "exponential(1, [900, 300])", mean=0).predict(places).estimate
    np.testing.assert_allclose(estimate, np.exp(-3 * 111.5 / np.array([900, 300])), rtol=2e-3)


def test_a_pole_is_one_place():
    table = stations(-180, 180, 80, 89)
    result = geogp.fit(table, "value", MODEL).predict(
        pd.DataFrame({"lon": [0, 77, -180], "lat": [90, 90, 90]})
    )
    assert np.ptp(layers(result), axis=1).max() < 1e-12


def test_projected_coordinates_declared_as_degrees_are_refused():
    table = pd.DataFrame({"x": [500000, 501000], "y": [4e6, 4.1e6], "value": [1, 2]})
    with pytest.raises(geogp.GeogpError, match="x runs from 500000 to 501000"):
        geogp.fit(table, "value", MODEL, crs=4326)

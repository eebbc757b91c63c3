"""The automatic model does not hang on how the samples were written down, or on any ordinary one of them."""

from functools import cache

import numpy as np
import pytest

import geogp
from tests.selection import surveys
from tests.support import layers, simulated, spread

TARGETS = spread(400, seed=7)
FIELDS = {
    "normal": ("nugget(0.2) + exponential(1, [40, 28], azimuth=60)", lambda scores: 10 + scores),
    "skewed": ("nugget(0.3) + spherical(0.7, 35)", np.exp),
    "dry": ("nugget(0.1) + exponential(1, 50)", lambda scores: scores.clip(0) ** 2),
}


@cache
def survey(name):
    """Its samples, and their map."""
    model, shape = FIELDS[name]
    table = simulated(model, 500, seed=list(FIELDS).index(name))
    table = table.assign(value=shape(table.value))
    return table, mapped(table)


def mapped(table, targets=TARGETS, **options):
    estimate, variance = layers(geogp.fit(table, "value", **options).predict(targets))
    return np.array([estimate, np.sqrt(variance)])


def turned_to_feet(table):
    return table.assign(
        x=(0.8 * table.x - 0.6 * table.y) / 0.3048, y=(0.6 * table.x + 0.8 * table.y) / 0.3048
    )


@pytest.mark.parametrize("name", FIELDS)
def test_units_bearing_and_the_order_of_rows_change_nothing(name):
    table, expected = survey(name)
    other = turned_to_feet(table).assign(value=1000 * table.value).sample(frac=1, random_state=0)
    found = mapped(other, turned_to_feet(TARGETS)) / 1000
    assert (found - expected).std() < 0.005 * expected[0].std()


def test_nor_do_they_on_tracks():
    table, targets, _ = surveys.tracks()
    expected = mapped(table, targets)
    found = mapped(turned_to_feet(table)[::-1], turned_to_feet(targets))
    assert (found - expected).std() < 0.005 * expected[0].std()


@pytest.mark.parametrize("name", FIELDS)
@pytest.mark.parametrize("change", ["rounded", "one row fewer"])
def test_rounding_or_one_ordinary_row_hardly_moves_the_map(name, change):
    table, (estimate, deviation) = survey(name)
    ordinary = (table.value - table.value.median()).abs().idxmin()
    found = mapped(table.round({"x": 2, "y": 2, "value": 3}) if change == "rounded" else table.drop(ordinary))
    assert (found[0] - estimate).std() < 0.05 * estimate.std()
    assert found[0].mean() == pytest.approx(estimate.mean(), rel=0.01)
    assert np.median(found[1]) == pytest.approx(np.median(deviation), rel=0.1)

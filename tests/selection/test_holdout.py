import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

import geogp
from geogp.selection.holdout import Holdout
from tests.selection import surveys
from tests.support import layers, series, simulated, spread


def holdout_of(table, **options):
    """With the unit of each row of the table."""
    samples = geogp.fit(table, "value", "nugget(1)", **options)._only.samples
    holdout = Holdout.of(samples.observations)
    return holdout, holdout.units[np.argsort(samples.rows)]


def are_the_same_groups(first, second):
    return len(set(zip(first, second))) == len(set(first)) == len(set(second))


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_scattered_samples_are_hidden_singly(dimension):
    table = spread(400, dimension).assign(value=np.arange(400.0), **{"y": 0.0} if dimension == 1 else {})
    holdout, _ = holdout_of(table, z="z" if dimension == 3 else None)
    assert (holdout.noun, holdout.count, holdout.gap) == ("sample", 400, None)


@pytest.mark.parametrize("step", [(10, 10), (10, 13)])
def test_a_regular_grid_is_hidden_singly(step):
    table = pd.DataFrame(np.indices((20, 20)).reshape(2, -1).T * step, columns=["x", "y"])
    assert holdout_of(table.assign(value=np.sin(np.arange(400))))[0].noun == "sample"


def test_the_void_between_two_surveys_and_the_inside_of_the_globe_are_no_ground():
    two = pd.concat([spread(300), spread(300, seed=2) + 2000]).assign(value=np.arange(600.0))
    assert holdout_of(two)[0].noun == "sample"
    rng = np.random.default_rng(0)
    world = {"lon": rng.uniform(-180, 180, 3000), "lat": np.degrees(np.arcsin(rng.uniform(-1, 1, 3000)))}
    assert holdout_of(pd.DataFrame(world).assign(value=np.arange(3000.0)))[0].noun == "sample"


def test_casts_are_hidden_whole_without_their_names():
    table, _, options = surveys.casts()
    assert are_the_same_groups(holdout_of(table, **options)[1], table.x)


def test_a_named_track_and_a_station_are_hidden_whole():
    table = surveys.tracks()[0]
    assert are_the_same_groups(holdout_of(table, hole="track")[1], table.track)
    assert not are_the_same_groups(holdout_of(table)[1], table.track)
    table = series()
    assert are_the_same_groups(holdout_of(table, time="date")[1], table.x)


def test_hidden_samples_of_towns_lie_about_as_far_from_the_rest_as_the_ground_does():
    rng = np.random.default_rng(0)
    table = (spread(40).loc[np.repeat(range(40), 15)] + rng.normal(0, 0.3, (600, 2))).assign(
        value=rng.random(600)
    )
    (holdout, units), points = holdout_of(table), table[["x", "y"]].to_numpy()
    hidden = [KDTree(points[units != k]).query(points[units == k])[0] for k in range(holdout.count)]
    ground = KDTree(points).query(spread(1000, seed=5))[0]
    assert holdout.noun == "patch" and 0.5 < np.median(np.concatenate(hidden)) / np.median(ground) < 2


@pytest.mark.parametrize(
    "table", [surveys.tracks()[0], simulated("nugget(1)", 300)], ids=["tracks", "scattered"]
)
def test_the_units_ignore_the_bearing_the_unit_and_the_order_of_rows(table):
    turned = table.assign(x=3 * table.x - 4 * table.y, y=4 * table.x + 3 * table.y, value=table.value / 7)
    np.testing.assert_array_equal(holdout_of(turned[::-1])[1][::-1], holdout_of(table)[1])


def test_validate_hides_what_the_map_will_lack_unless_it_is_told_otherwise():
    table, targets, _ = surveys.tracks()
    model = "nugget(0.1) + exponential(1, 100) + matern(60, 900)"
    errors = geogp.fit(table, "value", model).predict(targets).estimate - targets.truth
    usual, singly = (
        json.loads(geogp.validate(table, "value", model, folds=folds).report)["rmse"]
        for folds in (None, "loo")
    )
    true = float(np.sqrt(np.mean(errors**2)))
    assert usual == pytest.approx(true, rel=0.25) and singly < true / 2


def test_one_dense_cluster_does_not_speak_for_the_whole_map():
    rng, model = np.random.default_rng(0), "nugget(0.04) + exponential(1, 60)"
    regional, targets = spread(60).to_numpy(), spread(300, seed=2).to_numpy()
    table = simulated(model, 0, points=np.vstack([regional, rng.normal(50, 0.3, (300, 2)), targets]))
    known, hidden = table[:360], table[360:]
    estimate, variance = layers(geogp.fit(known, "value").predict(hidden))
    errors = estimate - hidden.value
    assert 0.6 < np.mean(errors**2 / variance) < 1.6
    scores = json.loads(geogp.validate(known, "value", model).report)
    assert scores["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.25) and scores["scored"] < 100


def test_more_folds_than_casts_leaves_out_each_in_turn():
    table, _, options = surveys.casts()
    found = geogp.validate(table[:120], "value", "nugget(1)", folds=10, **options)
    assert are_the_same_groups(found.fold.to_numpy(), table.x[:120])

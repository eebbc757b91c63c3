import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geogp
from tests.support import ROOT, layers, simulated, spread

MODEL = "nugget(0.1) + spherical(1, 40)"
TABLE = simulated(MODEL, 160).eval("value = value + 20 * (x > 50)")
TABLE["rock"] = np.where(TABLE.x > 50, "ore", "waste")


def test_each_domain_is_kriged_from_its_own_samples_and_model():
    targets = spread(40).assign(rock=["ore", "WASTE", "waste", "air"] * 10)
    model = geogp.fit(TABLE, "value", f"ore: {MODEL}; waste: nugget(1) + exponential(2, 9)", domain="rock")
    found = model.predict(targets)
    for label, text in (("ore", MODEL), ("waste", "nugget(1) + exponential(2, 9)")):
        own = (targets.rock.str.lower() == label).to_numpy()
        np.testing.assert_allclose(
            layers(found)[:, own],
            layers(geogp.fit(TABLE[TABLE.rock == label], "value", text).predict(targets[own])),
        )
    assert np.isnan(found.estimate[3::4]).all()
    again = geogp.fit(TABLE, "value", model.report["model"], domain="rock").predict(targets)
    np.testing.assert_array_equal(layers(again), layers(found))


def test_a_grid_takes_its_domains_from_a_raster_or_from_the_nearest_sample():
    table, grid = TABLE.assign(rock=np.where(TABLE.x > 50, 7, 3)), geogp.Grid.around(TABLE, 10)
    raster = xr.DataArray([[3.0, 7.0]] * 2, {"y": [25.0, 75.0], "x": [25.0, 75.0]})
    given, nearest = (
        geogp.fit(table, "value", MODEL, domain=domain).predict(grid) for domain in ({"rock": raster}, "rock")
    )
    assert ((given.domain == 7) == (given.x > 50)).all()
    assert (nearest.domain == given.domain).mean() > 0.9
    assert ((nearest.estimate > 10) == (nearest.domain == 7)).all()


def test_a_domain_with_two_samples_borrows_a_model():
    table = TABLE.copy()
    table.loc[:1, "rock"] = "dyke"
    model = geogp.fit(table, "value", domain="rock")
    assert "takes the shape of the model of domain" in str(model.report["warnings"])
    np.testing.assert_allclose(model.predict(table).estimate, table.value)


@pytest.mark.parametrize(
    ("cut", "caps"),
    [
        (20.5, (20.5, 20.5)),
        ({"waste": 0.5}, (np.inf, 0.5)),
        ({"value/ore": "50%"}, (TABLE.value[TABLE.x > 50].quantile(0.5, "lower"), np.inf)),
    ],
)
def test_top_cuts(cut, caps):
    found = geogp.fit(TABLE, "value", MODEL, domain="rock", top_cut=cut).predict(TABLE).estimate
    np.testing.assert_allclose(found, np.minimum(TABLE.value, np.where(TABLE.x > 50, *caps)))


def test_declustering_gives_a_cluster_the_weight_of_one_cell():
    table = pd.DataFrame(
        {"x": [0, 100, 200] + [300] * 5, "y": np.arange(8) / 1e3, "value": [1, 1, 1] + [9] * 5}
    )
    assert geogp.fit(table, "value", MODEL, decluster=10).report["declustered"]["mean"] == pytest.approx(3)


def test_declustered_walker_lake_is_near_its_true_mean():
    """Isaaks and Srivastava give 278 for the exhaustive data."""
    table = geogp.read_points(ROOT / "sample_data" / "walker_lake.csv")
    found = geogp.fit(table, "v", MODEL, decluster="auto").report["declustered"]
    assert found["plain_mean"] > 430
    assert found["mean"] == pytest.approx(278, rel=0.06)


def test_targets_far_from_the_samples_stay_empty():
    table, targets = simulated(MODEL, 30, 3), spread(500, 3)
    found = geogp.fit(table, "value", MODEL, z="z").predict(targets, max_distance=(30, 10))
    lags = (targets.to_numpy()[:, None] - table[["x", "y", "z"]].to_numpy()) / (30, 30, 10)
    np.testing.assert_array_equal(np.isfinite(found.estimate), np.linalg.norm(lags, axis=2).min(axis=1) <= 1)


def ore_beside(waste):
    ore = simulated("nugget(0.1) + spherical(1, 30)", 40).eval("value = value + 3").assign(rock="ore")
    return pd.concat([ore, spread(len(waste), seed=2).eval("x = x + 100").assign(value=waste, rock="waste")])


@pytest.mark.parametrize("waste", [[0.0] * 80, [0.005] * 30, [0.01], [0.0], [0.01, 0.02, 0.01]])
@pytest.mark.parametrize("model", [None, "nugget + spherical"])
@pytest.mark.parametrize("options", [{}, {"block": 10}, {"transform": "log"}])
def test_a_degenerate_domain_borrows_a_shape_and_never_a_scale(waste, model, options):
    target = pd.DataFrame({"x": [199.0], "y": 99.0, "rock": "waste"})
    found = geogp.fit(ore_beside(waste), "value", model, domain="rock", **options).predict(target, cutoff=0.5)
    assert found["above_0.5"] < 1e-9 and found.estimate.item() == pytest.approx(np.mean(waste), abs=0.005)


def test_domains_that_are_all_constant_are_flat():
    table = ore_beside([2.7] * 9).assign(value=lambda t: np.where(t.rock == "ore", 3.4, 2.7))
    np.testing.assert_allclose(
        geogp.fit(table, "value", domain="rock").predict(table.eval("y = y + 1")).estimate, table.value
    )


def test_only_the_samples_of_its_own_domain_keep_a_target_within_reach():
    table = ore_beside(np.arange(30.0))
    targets = table[-2:].assign(rock=["ore", "waste"], x=lambda t: t.x.clip(150))
    found = geogp.fit(table, "value", "spherical(1, 30)", domain="rock").predict(targets, max_distance=45)
    assert found.estimate.isnull().values.tolist() == [True, False]


def test_negative_estimates_of_values_that_never_are_get_counted(caplog):
    table = spread(40).assign(value=[0.0] * 36 + [90.0] * 4)
    found = geogp.fit(table, "value", "gaussian(200, 40) + nugget(1)").predict(spread(99, seed=3))
    assert f"is negative at {int((found.estimate < -9e-5).sum())} targets" in caplog.text

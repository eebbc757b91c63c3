"""A grid's cells are samples, so `fill` must give what `fit` gives for a table of them."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geogp
from tests.model_grids import EAST, NORTH
from tests.support import layers, masked_grid, simulated

MODEL = "nugget(0.05) + exponential(1, 12)"
JOINT = "nugget([[0.05, 0], [0, 0.02]]) + exponential([[1, 0.9], [0.9, 1]], 12)"
LAYERS = {"quantiles": [0.1, 0.9], "cutoff": [1.5]}
NAMES = ["estimate", "variance", "quantile_0.1", "quantile_0.9", "above_1.5"]


def synthetic(height=16, width=20):
    """A rough positive `value` with gaps, its `truth`, a related `guide` with none, and two zones."""
    grid = masked_grid({"y": np.arange(height * 1.0), "x": np.arange(width * 1.0)})
    points = np.column_stack([axis.ravel() for axis in np.indices((height, width), float)])
    field, other = (simulated("exponential(1, 12)", 0, points=points, seed=seed).value for seed in (0, 1))
    grid["truth"] = np.exp(grid.value.copy(data=field.to_numpy().reshape(height, width)) / 2)
    grid["guide"] = grid.value.copy(data=(field + 0.2 * other).to_numpy().reshape(height, width))
    grid["zone"] = 1 + (grid.x + 0 * grid.y > width / 2).T
    return grid.assign(value=grid.truth.where(grid.value.notnull()))


@cache
def larger():
    """Too large for the least memory. Its value is the field itself."""
    grid = synthetic(60, 75)
    return grid.assign(value=(2 * np.log(grid.value)).clip(-2))


GRID = synthetic()
CELLS = GRID.to_dataframe().reset_index()
IS_GAP = CELLS.value.isna().to_numpy()


def flat(result, name):
    return result[name].transpose("y", "x").to_numpy().ravel()


@pytest.mark.parametrize(
    "model, options",
    [
        (MODEL, {}),
        (MODEL, {"transform": "normal-score"}),
        (MODEL, {"limits": (0.2, None), "drift": "guide"}),
        (JOINT, {"secondary": "guide"}),
        (f"1: {MODEL}; 2: nugget(0.3) + spherical(2, 7)", {"domain": "zone"}),
        (JOINT, {"secondary": "guide", "domain": "zone", "mean": 1.0}),
    ],
    ids=str,
)
def test_every_layer_is_that_of_kriging_a_table_of_the_cells(model, options):
    filled = geogp.fill(GRID, "value", model, engine="dense", **LAYERS, **options)
    kriged = geogp.fit(CELLS, "value", model, engine="dense", **options).predict(CELLS[IS_GAP], **LAYERS)
    assert [name for name in filled if name != "spatial_ref"] == NAMES
    for name in NAMES:
        np.testing.assert_allclose(flat(filled, name)[IS_GAP], kriged[name], atol=1e-7, err_msg=name)
    observed = CELLS.value[~IS_GAP]
    np.testing.assert_array_equal(flat(filled, "quantile_0.9")[~IS_GAP], observed)
    np.testing.assert_array_equal(flat(filled, "above_1.5")[~IS_GAP], observed > 1.5)


def test_a_secondary_table_equals_the_same_values_as_a_variable():
    by_table = geogp.fill(GRID, "value", JOINT, secondary={"guide": CELLS[["x", "y", "guide"]]})
    np.testing.assert_allclose(
        layers(by_table), layers(geogp.fill(GRID, "value", JOINT, secondary="guide")), atol=1e-7
    )


def test_a_secondary_variable_is_used_only_if_it_fills_hidden_cells_better():
    def rmse(result):
        return float(np.sqrt(((result.estimate - GRID.truth) ** 2).where(GRID.value.isnull()).mean()))

    options = {"transform": "log", "anisotropy": "global"}
    alone = geogp.fill(GRID, "value", **options)
    assert rmse(geogp.fill(GRID, "value", secondary="guide", **options)) < 0.5 * rmse(alone)
    unrelated = GRID.assign(
        guide=GRID.guide.copy(data=np.random.default_rng(0).normal(size=GRID.guide.shape))
    )
    assert rmse(geogp.fill(unrelated, "value", secondary="guide", **options)) < 1.03 * rmse(alone)


@pytest.mark.parametrize("transform", ["boxcox", "auto"])
def test_a_power_is_chosen_for_a_given_model_and_its_text_repeats_it(transform):
    skewed = GRID.value**3
    filled = geogp.fill(skewed, model="nugget + exponential", transform=transform)
    report = json.loads(filled.report)
    assert report["transform"].startswith(("log", "boxcox(0."))
    np.testing.assert_allclose(layers(geogp.fill(skewed, model=report["model"])), layers(filled), rtol=1e-9)


def test_a_small_domain_takes_the_largest_ones_model_and_one_with_no_cell_stays_empty():
    zones = xr.where((GRID.x < 3) & (GRID.y < 3), 2, xr.where(GRID.value.isnull() & (GRID.y > 9), 3, 1))
    filled = geogp.fill(GRID, "value", "nugget + exponential", domain={"zone": zones})
    warnings = " ".join(json.loads(filled.report)["warnings"])
    assert (
        "in domain 2 has too little" in warnings
        and f"left {int((zones == 3).sum())} cells unfilled" in warnings
    )
    xr.testing.assert_equal(
        filled.estimate.isnull().drop_vars("spatial_ref", errors="ignore"), (zones == 3).T
    )


@pytest.mark.parametrize(
    "model, options",
    [
        (MODEL, {"domain": "zone"}),
        (JOINT, {"secondary": "guide"}),
        (f"{MODEL} | edges(4)", {"limits": (-2, None)}),
    ],
    ids=str,
)
def test_chunks_give_nearly_the_layers_of_the_whole(model, options):
    grid, options = larger(), options | LAYERS
    whole = geogp.fill(grid, "value", model, **options)
    chunked = geogp.fill_tiles(grid, "value", model, memory="1MB", **options).load()
    assert json.loads(chunked.report)["chunks"] > 1
    for name in ("estimate", "quantile_0.1", "quantile_0.9"):
        assert (abs(chunked[name] - whole[name]) <= 0.15 * whole.variance**0.5).all(), name
    assert abs(chunked["above_1.5"] - whole["above_1.5"]).max() < 0.05


def cube():
    axes = {
        "time": pd.date_range("2020", periods=12, freq="MS"),
        "lat": 30 + np.arange(6.0),
        "lon": np.arange(7.0),
    }
    data = masked_grid(axes)
    return data.assign(guide=data.error.where(data.error < 0.095))


def curvilinear():
    row, column = np.indices((9, 11))
    lon, lat, plane = 2.0 * column + 0.2 * row - 3, 1.5 * row + 0.03 * row**2 - 1, ("row", "column")
    values = np.where((row + column) % 4, np.sin(lon / 4 + lat / 3), np.nan)
    return xr.Dataset({"value": (plane, values)}, {"lon": (plane, lon, EAST), "lat": (plane, lat, NORTH)})


IN_TIME = "nugget(0.05) + exponential(1, 400, on=[x, y]) * exponential(range=90, on=time)"
SAVED = {
    "map": lambda: (GRID, MODEL, {"drift": ["guide", "linear"], "transform": "log"}),
    "edges in domains": lambda: (GRID, f"{MODEL} | edges(4)", {"domain": "zone", "limits": (0, None)}),
    "secondary": lambda: (GRID, JOINT, {"secondary": "guide"}),
    "cube": lambda: (cube(), IN_TIME, {"drift": ["guide", "seasonal"]}),
    "depths": lambda: (masked_grid({axis: np.arange(6.0) for axis in "zyx"}), MODEL, {}),
    "curvilinear": lambda: (curvilinear(), "nugget(0.01) + exponential(1, 900)", {}),
}


@pytest.mark.parametrize("kind", SAVED)
def test_a_saved_model_predicts_what_fill_gave_and_its_realisations_agree(kind, tmp_path):
    grid, text, options = SAVED[kind]()
    filled = geogp.fill(grid, "value", text, **options)
    geogp.save(geogp.fit_grid(grid, "value", text, **options), tmp_path / "grid.geogp")
    model, is_gap = geogp.load(tmp_path / "grid.geogp"), grid.value.isnull().to_numpy()
    np.testing.assert_allclose(layers(model.predict(grid))[:, is_gap], layers(filled)[:, is_gap], atol=1e-6)

    members = model.simulate(grid, count=300, seed=1).realization.to_numpy()
    estimate, variance = layers(filled)
    is_filled, is_kept = is_gap & np.isfinite(estimate), ~is_gap & np.isfinite(members[0])
    np.testing.assert_allclose(members[0][is_kept], grid.value.to_numpy()[is_kept], atol=1e-6)
    assert (np.abs(members.mean(axis=0) - estimate)[is_filled] < 0.3 * np.sqrt(variance[is_filled])).all()
    assert np.mean(members.var(axis=0)[is_filled] / variance[is_filled]) == pytest.approx(1, abs=0.1)


def test_along_edges_a_new_sample_must_be_an_empty_cell():
    model = geogp.fit_grid(GRID, "value", f"{MODEL} | edges(4)")
    new = CELLS[IS_GAP][:1].assign(value=7.0)[["x", "y", "value"]]
    assert model.update(new).predict(new).estimate.item() == pytest.approx(7)
    with pytest.raises(geogp.GeogpError, match="at the centres of its cells"):
        model.update(new.assign(x=new.x + 0.4))
    with pytest.raises(geogp.GeogpError, match="one sample in a cell"):
        model.update(CELLS[~IS_GAP][:1].assign(value=7.0))


def test_the_commands_save_a_grids_model_and_simulate_it(command):
    GRID.to_netcdf("grid.nc")
    fill = "fill", "grid.nc", "--var", "value", "--model", MODEL, "--domain", "zone", "-o", "filled.nc"
    command(*fill, "--quantiles", "0.9", "--save-model", "grid.geogp", "--report", "page.html")
    assert "quantile_0.9" in xr.load_dataset("filled.nc")
    simulate = "simulate", "grid.geogp", "--like", "grid.nc", "--count", 2, "--seed", 1, "-o", "members.nc"
    command(*simulate)
    expected = geogp.fit_grid(GRID, "value", MODEL, domain="zone").simulate(GRID, 2, 1)
    np.testing.assert_allclose(xr.load_dataset("members.nc").realization, expected.realization, rtol=1e-6)
    assert "--transform is for fitting" in command(*simulate, "--transform", "log", status=2)


def test_a_model_that_no_target_could_use_is_refused(command):
    four_axes = masked_grid({name: np.arange(4.0) for name in ("member", "z", "y", "x")})
    with pytest.raises(geogp.GeogpError, match="whose axes are not"):
        geogp.fit_grid(four_axes, "value", MODEL)
    with pytest.raises(geogp.GeogpError, match="a single series"):
        geogp.fit_grid(cube().value.isel(lat=0, lon=0, drop=True), model=MODEL)
    masked_grid({"y": np.arange(70.0), "x": np.arange(90.0)}).to_netcdf("large.nc")
    arguments = (
        "fill",
        "large.nc",
        "--var",
        "value",
        "--memory",
        "1MB",
        "-o",
        "out.nc",
        "--save-model",
        "m.geogp",
    )
    assert "filled in chunks" in command(*arguments, status=2)


def test_a_kept_cell_has_the_noise_of_its_score_taken_back():
    model = "noise(0.01) + exponential(0.3, 12)"
    filled = geogp.fill(GRID, "value", model, transform="log", quantiles=[0.1])
    middle = (GRID.value > GRID.value.quantile(0.2)) & (GRID.value < GRID.value.quantile(0.8))
    values, kept = GRID.value.where(middle), filled.where(middle)
    np.testing.assert_array_equal(kept.estimate, values)
    np.testing.assert_allclose(kept.variance, values**2 * np.exp(0.01) * np.expm1(0.01), rtol=1e-3)
    np.testing.assert_allclose(kept["quantile_0.1"], values * np.exp(-1.28155 * 0.1), rtol=1e-5)


def test_no_quantile_of_a_noisy_cell_is_negative_under_a_logarithm():
    filled = geogp.fill(GRID, "value", MODEL, transform="log", noise=(1, 1), quantiles=[0.02])
    assert filled["quantile_0.02"].min() >= 0
    plain = geogp.fill(GRID, "value", MODEL, noise=(1, 1))
    np.testing.assert_allclose(flat(filled, "variance")[~IS_GAP], flat(plain, "variance")[~IS_GAP])


def test_nothing_lies_above_the_valid_range():
    value = GRID.value.clip(0.6, 1.5).assign_attrs(valid_range=[0.6, 1.5])
    filled = geogp.fill(value, model=MODEL, cutoff=[0.5, 1.4, 1.5])
    assert (filled["above_0.5"] == 1).all() and (filled["above_1.5"] == 0).all()
    assert 0 < flat(filled, "above_1.4")[IS_GAP].min() < flat(filled, "above_1.4")[IS_GAP].max() < 1


def test_chunks_of_normal_scores_have_the_variance_of_the_whole():
    grid, options = larger(), {"transform": "normal-score"}
    grid = grid.assign(value=np.exp(grid.value).where((abs(grid.x - 40) > 9) | (abs(grid.y - 30) > 9)))
    whole = geogp.fill(grid, "value", MODEL, **options)
    chunked = geogp.fill_tiles(grid, "value", MODEL, memory="1MB", **options).load()
    ratios = (chunked.variance / whole.variance).to_numpy()
    assert np.nanmedian(ratios) == pytest.approx(1, abs=0.02) and np.nanmin(ratios) > 0.9


def test_the_command_takes_a_secondary_netcdf_file_as_a_raster(command):
    GRID[["value"]].to_netcdf("grid.nc")
    GRID[["guide"]].coarsen(x=2, y=2).mean().to_netcdf("coarse.nc")
    command("fill", "grid.nc", "--secondary", "guide=coarse.nc", "--model", JOINT, "-o", "filled.nc")
    coarse = {"guide": geogp.read_grid("coarse.nc")}
    expected = geogp.fill(geogp.read_grid("grid.nc"), "value", JOINT, secondary=coarse)
    np.testing.assert_allclose(geogp.read_grid("filled.nc").estimate, expected.estimate, rtol=1e-6)


@pytest.mark.parametrize("in_its_own_file", [False, True])
def test_a_short_series_is_helped_by_its_near_twin(in_its_own_file):
    rng = np.random.default_rng(0)
    truth = xr.DataArray(rng.normal(size=80).cumsum(), {"time": pd.date_range("2020-01-01", periods=80)})
    series = xr.Dataset(
        {"value": truth.where(np.arange(80) // 10 != 4), "twin": truth + rng.normal(0, 0.03, 80)}
    )
    filled = geogp.fill(series, "value", secondary={"twin": series[["twin"]] if in_its_own_file else None})
    alone = geogp.fill(series, "value")
    assert abs(filled.estimate - truth).mean() < abs(alone.estimate - truth).mean() / 4

"""Covariates with each other feature. In each, they must cut the error as they do alone."""

import json
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geogp
from geogp.sklearn import Kriging
from tests.models.covariates.landscape import COVARIATES, cover, landscape, rmse, survey, weather
from tests.support import layers

SAMPLES, TARGETS = (table.assign(zone=np.where(table.x < 300, "west", "east")) for table in survey(240))
RASTERS = landscape()[COVARIATES]
WITHOUT = SAMPLES.value.std()  # The covariates are rough, so kriging alone is little better than the mean.


@cache
def fitted():
    return geogp.fit(SAMPLES[["x", "y", "value"]], "value", covariates=RASTERS)


@pytest.mark.parametrize(
    "options",
    [
        {"transform": "log"},
        {"transform": "normal-score"},
        {"model": "nugget + spherical"},
        {"model": "nugget(0.2) + exponential(0.5, 200)"},
        {"domain": "zone"},
        {"domain": "zone", "soft_boundary": 50},
        {"drift": "linear", "top_cut": 19},
        {"high_grade": (19, 30)},
        {"neighbours": 40},
        {"engine": "sparse"},
        {"anisotropy": "local"},
        {"limits": (0, 30)},
        {"smooth": "height", "covariates": ["wetness", "rock"]},
    ],
    ids=str,
)
def test_with_another_option_and_saved(options, tmp_path):
    model = geogp.fit(SAMPLES, "value", **{"covariates": COVARIATES} | options)
    result = model.predict(TARGETS, diagnostics=True)
    assert rmse(result) < 0.45 * WITHOUT and cover(result) > 0.88
    geogp.save(model, tmp_path / "model.geogp")
    np.testing.assert_allclose(
        layers(geogp.load(tmp_path / "model.geogp").predict(TARGETS)), layers(result), atol=1e-9
    )


def test_rasters_columns_and_a_targets_own_layers_give_one_map():
    by_raster = fitted().predict(geogp.Grid.like(landscape().truth))
    by_column = geogp.fit(SAMPLES, "value", covariates=COVARIATES)
    np.testing.assert_allclose(layers(by_column.predict(landscape())), layers(by_raster), atol=1e-6)
    at_rows = by_raster.sel(x=TARGETS.x.to_xarray(), y=TARGETS.y.to_xarray())
    np.testing.assert_allclose(layers(by_column.predict(TARGETS)), layers(at_rows), atol=1e-6)
    with pytest.raises(geogp.GeogpError, match='the covariate "height" is not known at the targets'):
        by_column.predict(by_column.grid(50))


def test_a_targets_own_layer_takes_the_place_of_the_models_raster():
    higher = landscape()[["height"]] + 10
    change = fitted().predict(higher).estimate - fitted().predict(landscape()).estimate
    assert float(change.median()) == pytest.approx(-0.1, rel=0.2)


def test_blocks_and_polygons_are_means_of_points():
    points = fitted().predict(landscape())
    blocks = fitted().predict(landscape(), block=10)
    assert float(abs(blocks.estimate - points.estimate).median()) < 0.03
    assert float((blocks["variance"] < points["variance"]).mean()) > 0.9
    square = gpd.GeoDataFrame(geometry=[shapely.box(100, 100, 300, 300)])
    inside = fitted().predict(fitted().grid(2, (100, 100, 300, 300))).estimate
    assert fitted().predict(square).estimate.item() == pytest.approx(float(inside.mean()), abs=0.1)


def test_further_samples_are_honoured_and_a_lazy_result_is_the_same():
    new = TARGETS[:20]
    np.testing.assert_allclose(fitted().update(new).predict(new).estimate, new.value, atol=1e-6)
    np.testing.assert_allclose(
        layers(fitted().predict(RASTERS, chunks=25)), layers(fitted().predict(RASTERS)), atol=1e-9
    )


def test_validation_says_what_the_map_does():
    scores = json.loads(
        geogp.validate(SAMPLES, "value", "nugget + exponential", covariates=COVARIATES, folds=5).attrs[
            "report"
        ]
    )
    assert scores["refit"] and scores["rmse"] == pytest.approx(rmse(fitted().predict(TARGETS)), rel=0.25)
    plain = json.loads(geogp.validate(SAMPLES, "value", "nugget(1)", folds=5).attrs["report"])
    assert scores["baselines"] == plain["baselines"]


@pytest.mark.parametrize("edges", [[15.5], [15, 16.5]])
def test_classes(edges):
    samples, targets = (
        own.assign(kind=np.array([*"abc"])[np.digitize(own.value, edges)]) for own in (SAMPLES, TARGETS)
    )

    def chance_of_the_truth(**options):
        result = geogp.classify(samples, "kind", **options).predict(targets)
        if "probability" in result:
            return np.where(targets.kind == "b", result.probability, 1 - result.probability).mean()
        return sum(
            (result[f"probability_{kind}"] * (targets.kind == kind).to_numpy()).mean() for kind in "abc"
        )

    assert chance_of_the_truth(covariates=COVARIATES) > chance_of_the_truth() + 0.15


def test_counts():
    samples = SAMPLES.assign(count=np.random.default_rng(0).poisson(np.exp(SAMPLES.value / 2 - 6)))
    rates = (
        geogp.classify(samples, "count", likelihood="poisson", covariates=COVARIATES)
        .predict(TARGETS)
        .estimate
    )
    assert np.corrcoef(np.log(rates), TARGETS.truth)[0, 1] > 0.85


@pytest.mark.parametrize("each_time", [None, True, False])
def test_rain(each_time):
    table = SAMPLES if each_time is None else weather(6, 120)[0]
    wet = table.value - (
        table.value.mean() if each_time is None else table.groupby("date").value.transform("mean")
    )
    table, is_hidden = table.assign(rain=wet.clip(0)), table.index % 4 == 0
    series = {} if each_time is None else {"time": "date", "each_time": each_time}
    plain, model = (
        geogp.fit(table[~is_hidden], "rain", covariates=own, **series) for own in (None, COVARIATES)
    )
    result = model.predict(table[is_hidden])
    assert "pile" in model.report["model"] and result.estimate.min() >= 0
    assert rmse(result, "rain") < 0.75 * rmse(plain.predict(table[is_hidden]), "rain")


def _with_holes():
    holes = (landscape().x // 100 + landscape().y // 100) % 4 == 0
    return landscape().assign(value=landscape().truth.where(~holes)), holes.transpose("y", "x").to_numpy()


def test_fill_and_its_model(tmp_path):
    grid, holes = _with_holes()
    result = geogp.fill(grid, "value", covariates=COVARIATES)
    errors = (result.estimate - grid.truth).to_numpy()[holes]
    assert (
        errors.std() < 0.25 * WITHOUT
        and np.mean(errors**2 < 3.84 * result["variance"].to_numpy()[holes]) > 0.85
    )
    assert set(json.loads(result.attrs["report"])["covariates"]) == set(COVARIATES)
    geogp.save(geogp.fit_grid(grid, "value", covariates=COVARIATES), tmp_path / "grid.geogp")
    again = geogp.load(tmp_path / "grid.geogp").predict(geogp.Grid.like(grid.truth))
    np.testing.assert_allclose(again.estimate, result.estimate, atol=0.02)


def test_fill_in_chunks(monkeypatch):
    monkeypatch.setattr("geogp.rasters.chunked_filling._room", lambda _: 2000)
    grid, holes = _with_holes()
    kernel = "nugget(0.03) + exponential(0.5, 300)"
    result = geogp.fill_tiles(grid, "value", kernel, covariates=COVARIATES, memory="1MB").load()
    assert json.loads(result.attrs["report"])["chunks"] > 1
    assert (result.estimate - grid.truth).transpose("y", "x").to_numpy()[holes].std() < 0.3 * WITHOUT


def test_scikit_learn():
    columns = ["x", "y", *COVARIATES]
    found = Kriging(covariates=COVARIATES).fit(SAMPLES[columns], SAMPLES.value).predict(TARGETS[columns])
    np.testing.assert_allclose(found, fitted().predict(TARGETS).estimate, atol=1e-6)
    by_position = Kriging(covariates=[2, 3]).fit(SAMPLES[columns[:4]].to_numpy(), SAMPLES.value)
    assert len(by_position.model_.report["covariates"]) == 2


def test_the_command_with_a_stack_a_page_and_its_report_again(command):
    SAMPLES[["x", "y", "value"]].to_csv("samples.csv", index=False)
    geogp.write(RASTERS, "stack.nc")
    job = "krige", "samples.csv", "--value", "value", "--like", "stack.nc"
    said = command(
        *job,
        "--covariates",
        "stack.nc",
        "-o",
        "a.tif",
        "--report",
        "a.json",
        "--report",
        "a.html",
        "--effects",
        "a.png",
    )
    assert "by importance" in said and "Not shown" not in (page := Path("a.html").read_text("utf-8"))
    assert "Covariates" in page and "Effects on value" in page
    command(
        *job,
        "--covariates",
        "height=stack.nc,wetness=stack.nc:wetness",
        "--covariates",
        "rock=stack.nc",
        "--model",
        "a.json",
        "-o",
        "b.nc",
    )
    first, second = (geogp.read_grid(name).sortby("y") for name in ("a.tif", "b.nc"))
    assert list(first) == ["estimate", "variance", "extrapolation"]
    np.testing.assert_allclose(layers(first), layers(second), atol=1e-4)
    assert "give the same --covariates" in command(*job, "--model", "a.json", "-o", "c.nc", status=2)
    assert "would overwrite" in command(
        *job[:4], "--cell", "50", "--covariates", "stack.nc", "-o", "stack.nc", status=2
    )


@pytest.mark.parametrize(
    "options",
    [{"covariates": RASTERS}, {"drift": dict.fromkeys(COVARIATES, RASTERS)}],
    ids=["covariates", "drift"],
)
@pytest.mark.parametrize("transform", ["none", "auto"])
def test_a_block_averages_its_rasters(options, transform):
    model = geogp.fit(SAMPLES.eval("value = exp(value / 3)"), "value", transform=transform, **options)
    points = model.predict(RASTERS)  # One on a sample has its nugget, which a block averages out.
    cells = points.estimate.where(points["variance"] > 1e-9).coarsen(x=4, y=4).reduce(np.mean)
    blocks = model.predict(geogp.Grid.like(cells), block=40)
    assert float(abs(blocks.estimate - cells).mean()) < 0.01 * float(cells.std())


def test_in_the_gaps_of_a_cube_a_second_model_takes_over():
    table = weather(4, 80)[0].drop(columns="height")
    cube = landscape().height.expand_dims(time=table.date.unique()).where(landscape().x < 400)
    model, alone = (
        geogp.fit(table, "value", time="date", each_time=True, covariates=own)
        for own in ({"height": cube}, None)
    )
    found, expected = (layers(own.predict(TARGETS[TARGETS.x > 400][["x", "y"]])) for own in (model, alone))
    np.testing.assert_allclose(found, expected)
    inside = model.predict(TARGETS[TARGETS.x < 390][["x", "y"]])
    assert (
        inside["variance"].mean() < expected[1].mean() / 4
        and model.report["covariates"]["height"]["importance"] == 1
    )


def test_a_raster_that_is_unlike_its_column_is_named(caplog):
    kernel = "nugget(1)"
    geogp.fit(SAMPLES, "value", kernel, drift={"height": RASTERS})
    assert "disagree" not in caplog.text
    geogp.fit(SAMPLES.eval("height = height / 0.3048"), "value", kernel, drift={"height": RASTERS})
    assert 'the column "height" and the raster for "height" disagree' in caplog.text
    with pytest.raises(geogp.GeogpError, match='holds 10, 20 and 30, but the column "rock" holds basalt'):
        geogp.fit(SAMPLES, "value", kernel, covariates={"rock": (10 * RASTERS.rock).drop_attrs()})

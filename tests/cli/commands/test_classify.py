import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio

import geogp
from tests.support import simulated, spread

MODEL = ("--model", "wendland(4, 50)")
FIELD = simulated("nugget(0.1) + wendland(4, 50)", 150)
TABLE = FIELD.assign(
    wet=np.where(FIELD.value > 0, "wet", "dry"),
    rock=np.array(["shale", "iron ore", "tuff"])[np.digitize(FIELD.value, [-1, 1])],
)


@pytest.fixture
def table(command):
    TABLE.to_csv("in.csv", index=False)
    return "in.csv"


def test_a_cutoff_and_the_labels_it_makes_give_one_map(command, table):
    command(
        "classify",
        table,
        "--value",
        "value",
        "--cutoff",
        0,
        *MODEL,
        "--cell",
        5,
        "-o",
        "a.tif",
        "--plot",
        "a.png",
    )
    command(
        "classify",
        table,
        "--value",
        "wet",
        *MODEL,
        "--schedule",
        "sequential",
        "--cell",
        5,
        "-o",
        "b.tif",
        "--plot",
        "b.png",
    )
    with rasterio.open("a.tif") as first, rasterio.open("b.tif") as second:
        assert first.descriptions == ("probability", "latent_mean", "latent_variance")
        np.testing.assert_allclose(first.read(1), second.read(1), atol=1e-3)


def test_three_classes(command, table):
    command(
        "classify",
        table,
        "--value",
        "rock",
        "--at",
        table,
        "-o",
        "out.csv",
        "--plot",
        "out.png",
        "--report",
        "r.json",
    )
    found = pd.read_csv("out.csv")
    np.testing.assert_allclose(
        found[["probability_iron ore", "probability_shale", "probability_tuff"]].sum(axis=1), 1
    )
    assert (found.likeliest == found.rock).mean() > 0.8
    command(
        "validate",
        table,
        "--value",
        "rock",
        "--model",
        "r.json",
        "--report",
        "v.json",
        "--plot",
        "v.png",
        "-o",
        "v.csv",
    )
    report = json.loads(Path("v.json").read_text())
    assert report["log_loss"] < 0.8 * report["baselines"]["class_shares"]["log_loss"]


def test_a_block_has_the_mean_probability_of_its_nodes():
    centres = spread(5)
    blocks = geogp.classify(TABLE, "wet", MODEL[1], block=8, discretisation=2).predict(centres)
    model = geogp.classify(TABLE, "wet", MODEL[1])
    nodes = [model.predict(centres + np.array([x, y])).probability for x in (-2, 2) for y in (-2, 2)]
    np.testing.assert_allclose(blocks.probability, np.mean(nodes, axis=0))


def test_inputs_get_a_range_each_and_idle_ones_a_long_one(command):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "a": rng.normal(size=200),
            "b": 1e4 * rng.normal(size=200),
            "site": rng.choice(list("pq"), 200),
            "fixed": 1,
            "name": [f"s{k}" for k in range(200)],
        }
    )
    table.assign(ore=np.abs(table.a) > 0.7).to_csv("in.csv", index=False)
    said = command(
        "classify",
        "in.csv",
        "--value",
        "ore",
        "--inputs",
        "all",
        "--at",
        "in.csv",
        "-o",
        "out.csv",
        "--report",
        "r.json",
    )
    report, found = json.loads(Path("r.json").read_text()), pd.read_csv("out.csv")
    assert report["inputs"] == ["a", "b", "site=q"]
    assert "constant: fixed" in said and "texts: name" in said
    ranges = geogp.classify(found, "ore", report["model"], inputs=["a", "b", "site"]).kernel.range
    assert ranges[1] / 1e4 > 5 * ranges[0]
    assert ((found.probability > 0.5) == found.ore).mean() > 0.97


def test_validation_scores_by_hand_and_cavities_are_close_to_refitting():
    found = geogp.validate(TABLE, "wet", MODEL[1], folds=5)
    report = json.loads(found.attrs["report"])
    wet = (TABLE.wet == "wet").to_numpy()
    chance = found.probability.values
    expected = [
        np.mean((chance > 0.5) != wet),
        -np.log(np.where(wet, chance, 1 - chance)).mean(),
        np.mean((chance - wet) ** 2),
    ]
    np.testing.assert_allclose([report[key] for key in ("error_rate", "log_loss", "brier")], expected)
    hidden = found.fold.values == 1
    np.testing.assert_allclose(
        chance[hidden],
        geogp.classify(TABLE[~hidden], "wet", MODEL[1]).predict(TABLE[hidden]).probability,
        atol=1e-6,
    )
    refitted = [
        geogp.classify(TABLE.drop(k), "wet", MODEL[1]).predict(TABLE[k : k + 1]).probability.item()
        for k in range(8)
    ]
    np.testing.assert_allclose(geogp.validate(TABLE, "wet", MODEL[1]).probability[:8], refitted, atol=0.02)


@pytest.mark.parametrize("options", [{}, {"method": "laplace", "drift": "linear"}, {"priors": False}])
def test_separable_classes_get_a_finite_and_confident_answer(options):
    table = spread(60).eval("east = x > 50")
    found = geogp.classify(table, "east", **options).predict(pd.DataFrame({"x": [15, 85], "y": 50}))
    assert found.probability[0] < 0.2 < 0.8 < found.probability[1]
    assert np.isfinite(found.latent_variance).all()


def test_many_samples_are_learned_in_patches():
    table = simulated("nugget(1) + wendland(4, 20)", 1500)
    model = geogp.classify(table, "value", "wendland", cutoff=0)
    assert "patches" in model.report["learning"]
    assert model.kernel.range == pytest.approx(20, rel=0.25)
    assert model.kernel.sill == pytest.approx(4, rel=0.4)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("--value", "value"), "pass --cutoff"),
        (("--value", "value", "--cutoff", 99), "one class only"),
        (("--value", "wet", "--only", "wet=dry"), "only one class"),
        (("--value", "rock", "--method", "ep"), "give laplace"),
        (("--value", "value", "--likelihood", "poisson"), "not a whole number"),
        (
            ("--value", "wet", "--model", "gaussian(1, 9)", "--schedule", "sequential"),
            "needs a compact model",
        ),
    ],
)
def test_what_cannot_be_classified_is_named(command, table, options, said):
    assert said in command("classify", table, *options, "--cell", 10, "-o", "out.tif", status=2)


def test_several_classes_keep_their_spelling_and_have_effects(command):
    table = spread(90).assign(rock=lambda t: pd.cut(t.x, 3, labels=["low grade", "ore", "waste"]).astype(str))
    table.to_csv("in.csv", index=False)
    command(
        "classify",
        "in.csv",
        "--value",
        "rock",
        "--inputs",
        "x,y",
        "--model",
        "gaussian(9, 60)",
        "--at",
        "in.csv",
        "-o",
        "out.csv",
        "--plot",
        "effects.png",
    )
    assert (pd.read_csv("out.csv").likeliest == table.rock).mean() > 0.9

"""Classes and counts with domains, times and further samples."""

import json

import numpy as np
import pytest
import xarray as xr

import geogp
from geogp.options.jobs import Options
from tests.support import series, simulated, spread

MODEL = "wendland(4, 50)"
FIELD = simulated(f"nugget(0.1) + {MODEL}", 150)
TABLE = FIELD.assign(
    wet=np.where(FIELD.value > 0, "wet", "dry"),
    rock=np.array(["shale", "ore", "tuff"])[np.digitize(FIELD.value, [-1, 1])],
    zone=np.where(FIELD.x > 45, "east", "west"),
    days=1 + FIELD.y / 50,
    hits=np.random.default_rng(0).poisson((1 + FIELD.y / 50) * np.exp(FIELD.value / 2)),
)
TARGETS = spread(30).assign(zone=lambda t: np.where(t.x > 45, "east", "west"))
OUTCOMES = {
    "two": ("wet", {}),
    "three": ("rock", {}),
    "cut-off": ("value", {"cutoff": 0.5, "block": 5}),
    "counts": ("hits", {"exposure": "days"}),
}
outcomes = pytest.mark.parametrize(("value", "options"), OUTCOMES.values(), ids=OUTCOMES)


@outcomes
def test_each_domain_is_classified_as_if_alone(value, options):
    found = geogp.classify(TABLE, value, MODEL, domain="zone", **options).predict(TARGETS)
    for zone in ("east", "west"):
        alone = geogp.classify(TABLE, value, MODEL, only={"zone": zone}, **options)
        inside = (TARGETS.zone == zone).to_numpy()
        xr.testing.assert_allclose(found.isel(point=inside), alone.predict(TARGETS[inside]), atol=1e-7)


@outcomes
def test_an_update_equals_classifying_all_samples(value, options):
    found = geogp.classify(TABLE[:120], value, MODEL, domain="zone", **options).update(TABLE[120:])
    expected = geogp.classify(TABLE, value, MODEL, domain="zone", **options)
    xr.testing.assert_allclose(found.predict(TARGETS), expected.predict(TARGETS), atol=1e-7)
    assert found.report["samples"] == 150


def test_a_class_that_the_model_lacks_is_named():
    with pytest.raises(geogp.GeogpError, match='the class "damp" in row 3'):
        geogp.classify(TABLE, "wet", MODEL).update(TABLE[3:5].assign(wet="damp"))


def test_a_domain_of_one_class_borrows_a_model_even_if_it_is_the_largest():
    model = geogp.classify(
        TABLE.assign(wet=TABLE.wet.where(TABLE.zone == "west", "wet")), "wet", domain="zone"
    )
    east, west = model.report["domains"].values()
    assert east["model"] == west["model"] and east["samples"] > west["samples"]
    assert (model.predict(TARGETS).probability[TARGETS.zone.to_numpy() == "east"] > 0.85).all()


def test_time_is_one_more_axis():
    table = series(12, 6)
    found = geogp.classify(table, "value", "wendland(4, [60, 60, 3])", cutoff=0, time="date")
    table["day"] = (table.date - table.date.min()).dt.days
    in_space = geogp.classify(table, "value", "wendland(4, [60, 60, 3])", cutoff=0, z="day")
    expected = in_space.predict(spread(9).assign(day=2)).probability
    np.testing.assert_allclose(found.predict(spread(9)).probability[2], expected, atol=1e-7)


def test_each_time_is_classified_as_if_alone():
    table = series(20, 3)
    found = geogp.classify(table, "value", MODEL, cutoff=0, time="date", each_time=True).predict(spread(9))
    for k, (_, day) in enumerate(table.groupby("date")):
        expected = geogp.classify(day, "value", MODEL, cutoff=0).predict(spread(9))
        np.testing.assert_allclose(found.probability[k], expected.probability, atol=1e-7)


@pytest.mark.parametrize("each_time", [False, True])
def test_a_model_learned_for_a_series_beats_the_shares_at_hidden_stations(each_time):
    result = geogp.validate(
        series(40, 8), "value", cutoff=0, time="date", each_time=each_time, group="station"
    )
    report = json.loads(result.report)
    assert report["brier"] < 0.9 * report["baselines"]["class_shares"]["brier"]


def test_the_command_maps_saves_and_updates_a_series_by_domain(command):
    table = series(24, 4).assign(zone=lambda t: np.where(t.x > 45, "east", "west"))
    new = table.date == table.date.max()
    for name, rows in (("all", table), ("old", table[~new]), ("new", table[new])):
        rows.to_csv(f"{name}.csv", index=False)
    fitting = ["--value", "value", "--cutoff", 0, "--time", "date", "--domain", "zone", "--model", MODEL]
    command("classify", "old.csv", *fitting, "--cell", 20, "-o", "old.nc", "--save-model", "m.geogp")
    mapping = ["--cell", 20, "--times", "2024-01-04"]
    command("predict", "m.geogp", "--add", "new.csv", *mapping, "-o", "a.nc", "--plot", "a.png")
    command("classify", "all.csv", *fitting, *mapping, "-o", "b.nc")
    xr.testing.assert_allclose(xr.load_dataset("a.nc"), xr.load_dataset("b.nc"), atol=1e-7)


def test_the_options_of_values_are_refused_by_name_unless_they_are_off():
    settings = dict.fromkeys(
        {o.name for o in Options.declared()} - {o.name for o in Options.declared("classify")}
    )
    assert geogp.classify(TABLE, "wet", MODEL, **settings).report["samples"] == len(TABLE)
    usable = {"limits": (0, 1), "high_grade": (1, 9), "transform": "log", "circular": 360}
    for name in settings:
        with pytest.raises(
            geogp.GeogpError, match=f"`{name}` (does not go with classes|needs)|cannot be cokriged"
        ):
            geogp.classify(TABLE, "wet", MODEL, **{name: usable.get(name, "local")})
    assert geogp.classify(TABLE, "wet", MODEL, anisotropy="global").report["samples"] == len(TABLE)
    with pytest.raises(geogp.GeogpError, match="`error` does not go"):
        geogp.classify(TABLE, "wet", MODEL, error="global")

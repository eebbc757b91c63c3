"""What every estimator must do: by itself, and as the pieces of domains, times, windows and fallbacks."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import geogp
from geogp.engines.targets import Targets
from geogp.estimators.baselines import BASELINES
from geogp.estimators.estimator import Estimator, Folds
from geogp.inference.assessing.diagnostics import DIAGNOSTICS
from geogp.io.saved.vocabulary import KINDS as WORDS
from tests.io.saved.kinds import districts, radar
from tests.rain import IN_TIME, KERNEL, TIMES, showers
from tests.support import masked_grid, series

TABLE = series(16, 4).eval("grade = exp(value / 2)").eval("guide = value + sin(x)")
TABLE = TABLE.assign(
    rock=np.where(TABLE.y > 40, "ore", "waste"), wet=TABLE.value > 0, hits=TABLE.grade.round()
)
MODEL = "nugget(0.03) + exponential(0.25, 50)"
JOINT = "nugget([[0.03, 0], [0, 0.5]]) + exponential([[0.25, 0.4], [0.4, 1]], 50)"
WARPED = f"{MODEL} | boxcox(0.5, 1, [0.01, 20], floor=0) | spread([0, 2], [0.8, 1.2])"
MODELS = {
    "kriged": lambda **pieces: geogp.fit(TABLE, "grade", MODEL, transform="log", **pieces),
    "warped": lambda **pieces: geogp.fit(TABLE, "grade", WARPED, **pieces),
    "cokriged": lambda **pieces: geogp.fit(TABLE, "grade", JOINT, secondary="guide", **pieces),
    "classes": lambda **pieces: geogp.classify(TABLE, "wet", MODEL, **pieces),
    "counts": lambda **pieces: geogp.classify(TABLE, "hits", MODEL, likelihood="poisson", **pieces),
}
PIECES = {
    "alone": {},
    "by domain": {"domain": "rock"},
    "by time": {"each_time": True},
    "by both": {"domain": "rock", "each_time": True},
    "softly": {"domain": "rock", "soft_boundary": 15, "each_time": True},
}
OTHERS = {
    "high grade": lambda: geogp.fit(TABLE, "grade", MODEL, time="date", each_time=True, high_grade=(1.6, 15)),
    "fallback": lambda: geogp.fit(
        TABLE, "grade", MODEL, time="date", each_time=True, drift={"radar": radar()}
    ),
    "covariates": lambda: geogp.fit(
        TABLE, "grade", MODEL, time="date", each_time=True, covariates=["guide", "rock"]
    ),
    "rain by time": lambda: geogp.fit(
        showers(20, 4), "rain", f"{KERNEL} | {TIMES}", time="date", each_time=True
    ),
    "rain by window": lambda: geogp.fit(showers(20, 4), "rain", f"{IN_TIME} | {TIMES}", time="date"),
    "local anisotropy": lambda: geogp.fit(
        TABLE[TABLE.date == TABLE.date.min()],
        "grade",
        "nugget(0.03) + exponential(0.25, [70, 30]) | anisotropy(8, 2)",
    ),
    "background": lambda: geogp.fit(
        TABLE, "grade", MODEL, time="date", each_time=True, background={"radar": radar().fillna(0)}
    ),
    "directions": lambda: geogp.fit(
        TABLE.eval("bearing = 180 + 10 * value"),
        "bearing",
        "nugget(0.003) + exponential(0.025, 50)",
        time="date",
        each_time=True,
        circular=360,
    ),
    "areas": lambda: geogp.fit(districts(), "value", MODEL),
    "along edges": lambda: geogp.fit_grid(
        masked_grid({"y": np.arange(13.0), "x": np.arange(14.0)}), "value", "exponential(1, 20) | edges(3)"
    ),
}
PAIRS = {f"{model} {pieces}": (model, pieces) for model in [*MODELS, *BASELINES] for pieces in PIECES}
EVERY = [*PAIRS, *OTHERS]
KRIGED = [name for name in EVERY if name.split()[0] not in ("classes", "counts", *BASELINES)]


@cache
def made(name):
    if name in OTHERS:
        return OTHERS[name]()._only
    model, pieces = PAIRS[name]
    estimator = MODELS.get(model, MODELS["kriged"])(time="date", **PIECES[pieces])._only
    if model in BASELINES:
        return estimator.each(lambda part: BASELINES[model](part.samples, part.request))
    return estimator


def beside(samples, step=1):
    """A target near each of some samples, with its time, drift and domain."""
    some = samples[np.arange(0, len(samples), step)]
    shift = np.array([1.5, 2.5, 0.0])[: some.points.shape[1]]
    return Targets.at(some.points + shift, variables=some.variables, domains=some.domains)


def test_the_suite_has_every_estimator_that_can_be_saved():
    def kinds_in(estimator):
        return {type(estimator)}.union(*map(kinds_in, getattr(estimator, "_held", ())))

    saved = {kind.make for kind in WORDS.values() if issubclass(kind.make, Estimator)}
    assert saved <= set().union(*(kinds_in(made(name)) for name in EVERY))


@pytest.mark.parametrize("name", EVERY)
def test_its_state_is_enough_to_make_it_again(name):
    estimator = made(name)
    targets = beside(estimator.samples)
    expected, found = estimator.predict(targets), pickle.loads(pickle.dumps(estimator)).predict(targets)
    assert np.isfinite(expected.mean).all()
    np.testing.assert_allclose([found.mean, found.variance], [expected.mean, expected.variance], atol=1e-12)


@pytest.mark.parametrize("name", EVERY)
def test_a_target_does_not_depend_on_the_others(name):
    estimator = made(name)
    targets = beside(estimator.samples)
    some = np.random.default_rng(0).permutation(len(targets))[:9]
    whole, part = estimator.predict(targets), estimator.predict(targets[some])
    np.testing.assert_allclose(
        [part.mean, part.variance], [whole.mean[some], whole.variance[some]], atol=1e-6
    )


@pytest.mark.parametrize("name", [name for name in EVERY if name != "areas"])
def test_an_update_equals_being_conditioned_on_all_samples(name):
    estimator = made(name)
    samples = estimator.samples
    is_old = samples.rows < np.quantile(samples.rows, 0.8)
    new = samples[~is_old].with_secondary(lambda other: other[np.zeros(0, int)])
    updated = estimator.condition_on(samples[is_old]).update(new)
    np.testing.assert_allclose(
        updated.predict(beside(samples)).mean, estimator.predict(beside(samples)).mean, rtol=1e-9
    )


@pytest.mark.parametrize("name", EVERY)
def test_leaving_out_equals_predicting_each_fold_from_the_others(name):
    estimator = made(name)
    folds = np.random.default_rng(0).permutation(estimator.samples.next_row) % 4
    expected = Folds(estimator.samples, estimator.samples, folds, estimator.condition_on).forecasts()
    found = estimator.leave_out(folds)
    assert np.isfinite(found.mean).all()
    np.testing.assert_allclose([found.mean, found.variance], [expected.mean, expected.variance], atol=1e-9)


@pytest.mark.parametrize("name", KRIGED)
def test_quantiles_and_probabilities_are_of_one_distribution(name):
    distribution = made(name).predict(beside(made(name).samples, 5))
    for target, quantile in enumerate(distribution.quantile(0.8)):
        # Where the quantile lies on a point mass, less than a fifth lies above it.
        assert distribution.above(quantile)[target] == pytest.approx(0.2, abs=0.01) or quantile == 0


@pytest.mark.parametrize("name", KRIGED)
def test_realisations_have_the_predicted_mean_and_variance_and_follow_their_seeds(name):
    estimator, seeds = made(name), [(1, member) for member in range(500)]
    targets = beside(estimator.samples, 3)
    predicted, drawn = estimator.predict(targets), estimator.simulate(targets, seeds)
    assert np.abs((drawn.mean(axis=0) - predicted.mean) / np.sqrt(predicted.variance)).mean() < 0.08
    assert drawn.var(axis=0).sum() / predicted.variance.sum() == pytest.approx(1, abs=0.12)
    np.testing.assert_allclose(estimator.simulate(targets, seeds[3:5]), drawn[3:5], atol=1e-8)


@pytest.mark.parametrize("name", [name for name in KRIGED if name != "areas"])
def test_diagnostics_are_where_the_estimates_are_and_fall_with_distance(name):
    estimator = made(name)
    near = beside(estimator.samples, 3)
    far = replace(near, points=near.points + np.array([300, 0, 0])[: near.points.shape[1]])
    by_samples, away = estimator.diagnose(near), estimator.diagnose(far)
    assert by_samples.keys() == DIAGNOSTICS.keys() - {"holes"}
    assert np.isfinite([*by_samples.values()]).all()
    assert (by_samples["distance"] <= np.hypot(1.5, 2.5) + 1e-9).all() and (away["distance"] > 190).all()
    assert (away["kriging_efficiency"] < by_samples["kriging_efficiency"]).all()


@pytest.mark.parametrize("name", KRIGED)
def test_the_correlations_of_errors_are_a_valid_matrix(name):
    samples = made(name).samples
    first_time = (
        samples[samples.points[:, -1] == samples.points[:, -1].max()] if samples.schema.clock else samples
    )
    matrix = made(name).correlations(beside(first_time))
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-9)
    assert (matrix.diagonal() > 0).all() and np.linalg.eigvalsh(matrix)[0] > -1e-8


def test_a_model_of_polygons_says_that_it_has_no_updates_and_no_diagnostics():
    model = OTHERS["areas"]()
    with pytest.raises(geogp.GeogpError, match="polygons"):
        model.update(districts())
    with pytest.raises(geogp.GeogpError, match="polygons"):
        model.predict(TABLE[["x", "y"]], diagnostics=True)


def test_each_time_has_the_diagnostics_and_the_effects_of_a_model_of_that_time_alone():
    options = {"drift": "guide", "domain": "rock", "hole": "station"}
    model = geogp.fit(TABLE, "grade", MODEL, time="date", each_time=True, **options)
    day = TABLE[TABLE.date == TABLE.date.max()]
    alone, targets = geogp.fit(day.drop(columns="date"), "grade", MODEL, **options), day.assign(x=day.x + 4)
    found, expected = (own.predict(targets, diagnostics=True) for own in (model, alone))
    for name in DIAGNOSTICS:
        np.testing.assert_allclose(found[name], expected[name], atol=1e-9)

    effects = model.effects()
    assert effects.effect.dims == ("domain", "time", "input", "step")
    ore = geogp.fit(day[day.rock == "ore"], "grade", MODEL, drift="guide").effects()
    for name in ("at", "effect", "variance"):
        np.testing.assert_allclose(effects[name].sel(domain="ore", time=day.date.max()), ore[name], atol=1e-9)
    assert len(geogp.plot_effects(effects).axes[0].lines) == 2 * 4


def test_the_baselines_predict_by_their_formulas():
    table = TABLE[TABLE.date == TABLE.date.min()]
    samples = geogp.fit(table, "value", MODEL)._only.samples
    place = np.array([[31.0, 47.0]])
    distances = np.hypot(table.x - 31, table.y - 47)
    expected = {
        "mean": table.value.mean(),
        "nearest_neighbour": table.value[distances.idxmin()],
        "inverse_distance": np.average(table.value, weights=distances**-2),
    }
    for name, value in expected.items():
        found = BASELINES[name](samples, None).predict(Targets.at(samples.frame.points(place)))
        assert found.mean == pytest.approx([value])

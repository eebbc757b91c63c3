"""What every estimator must do, by itself and inside the wrappers for domains and times."""

import pickle

import numpy as np
import pytest

import geogp
from geogp.engines.targets import Targets
from geogp.estimators.baselines import BASELINES
from geogp.estimators.estimator import Folds
from tests.support import series

TABLE = series(16, 3).eval("grade = exp(value)")
TABLE = TABLE.assign(
    rock=np.where(TABLE.y > 40, "ore", "waste"), wet=TABLE.value > 0, hits=TABLE.grade.round()
)
MODEL = "nugget(0.1) + exponential(1, 50)"
KINDS = {
    "kriged": lambda **options: geogp.fit(TABLE, "grade", MODEL, transform="log", **options),
    "classes": lambda **options: geogp.classify(TABLE, "wet", MODEL, **options),
    "counts": lambda **options: geogp.classify(TABLE, "hits", MODEL, likelihood="poisson", **options),
}
WRAPPERS = {
    "alone": {},
    "by domain": {"domain": "rock"},
    "by time": {"each_time": True},
    "by both": {"domain": "rock", "each_time": True},
}


@pytest.fixture(params=WRAPPERS.values(), ids=WRAPPERS)
def options(request):
    return {"time": "date", **request.param}


@pytest.fixture(params=[*KINDS, *BASELINES])
def estimator(request, options):
    found = KINDS.get(request.param, KINDS["kriged"])(**options)._only
    if request.param in BASELINES:
        return found.each(lambda own: BASELINES[request.param](own.samples, own.request))
    return found


def beside(samples):
    return Targets.at(samples.points + np.array([1.0, 2.0, 0.0]), domains=samples.domains)


def test_its_state_is_enough_to_make_it_again(estimator):
    targets = beside(estimator.samples)
    expected, found = estimator.predict(targets), pickle.loads(pickle.dumps(estimator)).predict(targets)
    assert np.isfinite(expected.mean).all()
    np.testing.assert_allclose([found.mean, found.variance], [expected.mean, expected.variance], atol=1e-12)


def test_an_update_equals_being_given_all_samples(estimator):
    samples = estimator.samples
    old = samples.rows < np.quantile(samples.rows, 0.8)
    found = estimator.condition_on(samples[old]).update(samples[~old]).predict(beside(samples))
    np.testing.assert_allclose(found.mean, estimator.predict(beside(samples)).mean, rtol=1e-9)


def test_leaving_out_equals_forecasting_each_fold_from_the_others(estimator):
    folds = np.random.default_rng(0).permutation(len(TABLE)) % 4
    expected = Folds(estimator.samples, estimator.samples, folds, estimator.condition_on).forecasts()
    found = estimator.leave_out(folds)
    assert np.isfinite(found.mean).all()
    np.testing.assert_allclose([found.mean, found.variance], [expected.mean, expected.variance], atol=1e-9)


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

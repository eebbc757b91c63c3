import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, parametrize_with_checks

import geogp
from geogp.sklearn import Kriging
from tests.support import layers, simulated, spread

MODEL = "nugget(0.1) + exponential(1, 60)"
TABLE, TARGETS = simulated(MODEL, 60), spread(15)
X, Y = TABLE[["x", "y"]], TABLE.value


def assert_same(regressor, targets, result):
    estimate, deviation = regressor.predict(targets, return_std=True)
    np.testing.assert_allclose([estimate, deviation**2], layers(result), rtol=1e-12)
    np.testing.assert_array_equal(regressor.predict(targets), estimate)


@parametrize_with_checks([Kriging()])
def test_the_checks_of_scikit_learn(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # One check is skipped without it.
    check(estimator)


def test_its_check_of_column_names():
    check_dataframe_column_names_consistency("Kriging", Kriging(MODEL))


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_it_learns_what_fit_learns(count):
    places, targets = np.split(np.random.default_rng(0).uniform(0, 100, (65, count)), [50])
    values = simulated(MODEL, 50, points=np.ascontiguousarray(places[:, :3])).value
    names = list("abcde"[:count])
    axes = {"inputs": names} if count > 3 else {"y": "none"} | dict(zip("xyz", names))
    model = geogp.fit(pd.DataFrame(places, columns=names).assign(v=values), "v", **axes)
    assert_same(Kriging().fit(places, values), targets, model.predict(pd.DataFrame(targets, columns=names)))


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_it_agrees_with_the_gaussian_process_of_scikit_learn(count):
    places, targets = np.split(np.random.default_rng(0).random((100, count)), [70])
    values = np.sin(4 * places).sum(axis=1)
    # exp(−3 (h / range)²) is exp(−(h / scale)² / 2).
    theirs = GaussianProcessRegressor(2 * RBF(0.9 / 6**0.5) + WhiteKernel(0.1), alpha=0, optimizer=None)
    ours = Kriging("nugget(0.1) + gaussian(2, 0.9)", mean=0)
    found, expected = (own.fit(places, values).predict(targets, return_std=True) for own in (ours, theirs))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"transform": "log", "top_cut": "90%", "drift": "linear"},
        {"neighbours": 8, "radius": 50},
        {"limits": (0, None), "variance": "local"},
        {"crs": 4326, "mean": 1, "engine": "dense", "memory": "1GB"},
    ],
    ids=lambda options: "-".join(options),
)
def test_the_parameters_are_those_of_fit(options):
    table, targets = TABLE.eval("value = exp(value)").assign(y=TABLE.y / 2), TARGETS.assign(y=TARGETS.y / 2)
    named = {name.replace("transform", "transformation"): own for name, own in options.items()}
    regressor = Kriging(MODEL, **named).fit(table[["x", "y"]], table.value)
    assert_same(regressor, targets, geogp.fit(table, "value", MODEL, **options).predict(targets))


def test_a_column_that_is_a_drift_is_no_coordinate():
    table, targets = (own.eval("height = sin(x / 9)") for own in (TABLE, TARGETS))
    order = ["height", "x", "y"]
    regressor = Kriging(MODEL, drift="height").fit(table[order], Y)
    assert_same(regressor, targets[order], geogp.fit(table, "value", MODEL, drift="height").predict(targets))


def test_longitude_and_latitude_are_degrees_and_say_so(caplog):
    places, targets = (own.set_axis(["lon", "lat"], axis=1) / 50 + 50 for own in (X, TARGETS))
    regressor = Kriging(MODEL).fit(places, Y)
    assert "are taken as degrees" in caplog.text
    assert_same(regressor, targets, geogp.fit(places.assign(v=Y), "v", MODEL, crs=4326).predict(targets))


@pytest.mark.parametrize("names", [["y", "x"], ["value", "row"], ["estimate", "variance"], ["a", "A"]])
def test_other_names_and_the_index_change_nothing(names):
    places, targets = (own.set_axis(names, axis=1).set_axis([7] * len(own)) for own in (X, TARGETS))
    assert_same(Kriging(MODEL).fit(places, Y), targets, geogp.fit(TABLE, "value", MODEL).predict(TARGETS))


def test_a_plain_fit_is_quiet_and_a_warning_names_its_parameter(caplog):
    Kriging(MODEL).fit(X, Y).predict(TARGETS)
    assert not caplog.records
    Kriging(MODEL).fit(X, np.exp(3 * Y))
    assert caplog.text.count('try `transformation="auto"`') == 1


def test_no_number_is_a_code_for_a_missing_one():
    regressor = Kriging(MODEL).fit(X.to_numpy(), [-999, *Y[1:]])
    assert regressor.predict(X.to_numpy())[0] == pytest.approx(-999)
    assert np.isfinite(regressor.predict([[-9999, 0], *TARGETS.to_numpy()])).all()


def test_a_pipeline_passes_the_deviation_on_and_survives_clone_and_pickle():
    kernel = geogp.Nugget(0.1) + geogp.Exponential(1, 120)
    pipeline = clone(make_pipeline(FunctionTransformer(partial(np.multiply, 2)), Kriging(kernel))).fit(X, Y)
    expected = geogp.fit(TABLE, "value", MODEL).predict(TARGETS)
    assert_same(pickle.loads(pickle.dumps(pipeline)), TARGETS, expected)


def test_cross_validation_scores_each_fold_and_a_search_finds_the_true_model():
    folds, errors = KFold(3), []
    for known, hidden in folds.split(X):
        result = geogp.fit(TABLE.iloc[known], "value", MODEL).predict(X.iloc[hidden])
        errors.append(np.mean((result.estimate.to_numpy() - Y[hidden]) ** 2))
    scores = cross_val_score(Kriging(MODEL), X, Y, cv=folds, scoring="neg_mean_squared_error")
    np.testing.assert_allclose(-scores, errors, rtol=1e-12)
    models = ["nugget(1) + exponential(0.1, 2)", MODEL]
    assert GridSearchCV(Kriging(), {"model": models}, cv=folds).fit(X, Y).best_params_ == {"model": MODEL}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"crs": 4326}, "X has 5 columns that are no drift"),
        ({"drift": list("abcde")}, "every column of X is a drift"),
        ({"drift": "a"}, "X has 4 columns that are no drift"),
        ({"transformation": "root"}, '`transformation` is "root"'),
    ],
)
def test_bad_parameters_are_named(options, message):
    places = pd.DataFrame(np.random.default_rng(0).random((60, 5)), columns=list("abcde"))
    with pytest.raises(geogp.GeogpError, match=message):
        Kriging(**options).fit(places, Y)


def test_only_this_module_needs_scikit_learn():
    code = (
        "import inspect, sys; sys.modules['sklearn'] = None\n"
        "import geogp; from geogp import *; inspect.getmembers(geogp); print(fit.__name__)\n"
        "geogp.sklearn.Kriging"
    )
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert ended.stdout == "fit\n"
    assert ended.stderr.splitlines()[-1].startswith("ImportError: geogp.sklearn needs scikit-learn 1.6")

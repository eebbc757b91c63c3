import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import geogp
from geogp.engines.chooser import for_prediction
from geogp.engines.dense import Dense, Reordered, dense_plan
from geogp.engines.request import Job, Request, engines
from tests.support import covariance, layers, simulated, spread

SHORT, LONG = "spherical(1, 0.02)", "spherical(1, 0.6)"


def choice(count, model, **request):
    return for_prediction(
        Job(
            np.random.default_rng(0).random((count, 2)),
            np.zeros(count),
            None,
            covariance(model),
            Request(**request),
        )
    )


@pytest.mark.parametrize(
    ("count", "model", "request_", "name"),
    [
        (300, SHORT, {}, "dense"),
        (3000, "exponential(1, 1)", {}, "dense"),
        (30_000, SHORT, {}, "sparse"),
        (30_000, SHORT, {"memory": 4e7}, "neighbours"),
        (50_000, LONG, {}, "neighbours"),
        (9000, LONG, {"targets": 500}, "dense"),
        (9000, "exponential(1, 1)", {"targets": 100_000}, "iterative"),
        (9000, "exponential(1, 1)", {"targets": 10_000_000}, "neighbours"),
        (100, "exponential(1, 1)", {"targets": 500_000_000}, "dense"),
    ],
)
def test_exact_when_affordable(count, model, request_, name):
    found = choice(count, model, **request_)
    assert (found.name, found.exact) == (name, name in ("dense", "sparse"))
    assert found.exact or "dense would take about" in found.reason


@pytest.mark.parametrize(
    ("engine", "estimate"), [("dense", "about 160.0 GB"), ("sparse", r"at least \d+\.\d GB")]
)
def test_a_forced_engine_that_cannot_fit_is_refused_before_allocating(engine, estimate):
    choice(100, LONG, engine=engine)  # Loads the compiled code.
    tracemalloc.start()
    with pytest.raises(
        geogp.GeogpError, match=f"{engine} engine needs {estimate} for this job, and the budget is 4.0 GB"
    ):
        choice(100_000, LONG, engine=engine, memory=4e9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e8


def test_a_small_budget_changes_the_engine_and_says_so_but_keeps_the_model():
    model = "nugget(0.1) + exponential(sill=1, range=80)"
    table, places = simulated(model, 1500), spread(50)
    lean = geogp.fit(table, "value", model, memory="20MB", targets=places)
    assert (lean.report["model"], lean.report["engine"], lean.report["exact"]) == (model, "iterative", False)
    assert "budget of 20 MB" in lean.report["reason"]
    exact = geogp.fit(table, "value", model)
    np.testing.assert_allclose(layers(lean.predict(places)), layers(exact.predict(places)), atol=1e-6)
    assert abs(lean.log_likelihood - exact.log_likelihood) < 3 * lean.report["log_likelihood_error"] < 2


def test_an_added_engine_that_cannot_learn_kriges_with_what_another_learned(monkeypatch):
    def plan(job):
        def engine(model, own):
            return Reordered(Dense(job.points, model, own), np.arange(len(own)))  # It has no gradient.

        return replace(dense_plan(job), name="added", seconds_to_learn=np.inf, make=lambda: engine)

    monkeypatch.setitem(engines(), "added", plan)
    samples = simulated("nugget(0.1) + exponential(1, 40)", 80)
    added, dense = (geogp.fit(samples, "value", "nugget + exponential", engine=e) for e in ("added", "dense"))
    assert added.report["engine"] == "added"
    np.testing.assert_allclose(layers(added.predict(spread(9))), layers(dense.predict(spread(9))), rtol=1e-3)

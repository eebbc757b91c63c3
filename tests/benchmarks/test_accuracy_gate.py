"""A quick gate on the automatic model: five small surveys of the suite's development half."""

import pytest

from tests.benchmarks.suite.methods import BASELINES, ours
from tests.benchmarks.suite.scoring import NOMINAL, THIRDS, scores
from tests.benchmarks.suite.variables import HALVES

# The CRPS and the RMSE in five folds. Lower a figure when a change improves it.
RECORDED = {
    "meuse zinc": (100.98, 223.32),
    "jura cd": (0.3668, 0.7362),
    "walker v": (101.05, 183.07),
    "sic97 rainfall": (23.889, 46.847),
    "coalash ash": (0.5918, 1.1138),
}
SLACK = 1.02  # Another processor may tip a choice between near-equal models.


@pytest.mark.workflows
@pytest.mark.parametrize("name", RECORDED)
def test_the_scores_have_not_slipped_and_the_intervals_hold(name):
    (variable,) = (variable for variable in HALVES["development"] if variable.name == name)
    cases, truth = variable.cases(variable.samples(None))
    found = scores(truth, ours(cases))
    crps, rmse = RECORDED[name]
    assert found["crps"] < SLACK * crps and found["rmse"] < SLACK * rmse
    assert found["crps"] < scores(truth, BASELINES["inverse distance"](cases))["crps"]
    assert abs(found["bias"]) < 0.05
    assert sum(found[third] for third in THIRDS) / len(THIRDS) == pytest.approx(NOMINAL, abs=0.06)

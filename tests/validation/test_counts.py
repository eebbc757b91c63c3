import json

import numpy as np
import pytest
from scipy import stats

import geogp
from geogp.inference.latent.responses import Counts, Response
from tests.support import simulated

MODEL = "matern(0.6, 40)"
FIELD = simulated(f"nugget(1e-6) + {MODEL}", 400)
TABLE = FIELD.assign(area=np.random.default_rng(1).uniform(1, 6, 400))
TABLE["hits"] = np.random.default_rng(2).poisson(TABLE.area * np.exp(TABLE.value))


def test_the_scores_of_a_known_rate_are_those_of_poissons_distribution():
    observed, levels = np.random.default_rng(0).poisson(6.0, 3000).astype(float), np.array([0.3, 0.8])
    rate = {"estimate": 2.0, "variance": 0.0, "latent_mean": np.log(2), "latent_variance": 0.0}
    found = Counts(Response({name: np.full(3000, v) for name, v in rate.items()}), np.full(3000, 3.0))
    counts = np.arange(60)[:, None]
    expected = ((stats.poisson.cdf(counts, 6) - (observed <= counts)) ** 2).sum(axis=0)
    assert found.crps(observed).mean() == pytest.approx(expected.mean(), rel=0.01)
    np.testing.assert_allclose(found.covered(observed, levels).mean(axis=1), levels, atol=0.025)
    np.testing.assert_allclose([found.mean, found.variance], 6.0)


def test_a_fold_is_forecast_as_the_rate_times_its_exposure():
    result = geogp.validate(TABLE, "hits", MODEL, exposure="area", folds=3)
    hidden = result.fold.to_numpy() == 1
    rate = geogp.classify(TABLE[~hidden], "hits", MODEL, exposure="area").predict(TABLE[hidden])
    np.testing.assert_allclose(result.estimate[hidden], rate.estimate * rate.area, rtol=1e-6)
    expected = rate.estimate * rate.area + rate.variance * rate.area**2
    np.testing.assert_allclose(result.variance[hidden], expected, rtol=1e-6)


def test_counts_from_the_model_are_calibrated_and_beat_the_mean_rate(command, tmp_path):
    TABLE.to_csv("in.csv", index=False)
    outputs = "--report", "r.json", "--plot", "v.png", "-o", "v.csv"
    command("validate", "in.csv", "--value", "hits", "--exposure", "area", "--model", MODEL, *outputs)
    report = json.loads((tmp_path / "r.json").read_text())
    assert max(abs(float(level) - share) for level, share in report["calibration"].items()) < 0.06
    others = (TABLE.hits.sum() - TABLE.hits) / (TABLE.area.sum() - TABLE.area)
    mean = report["baselines"]["mean"]
    assert mean["mae"] == pytest.approx((others * TABLE.area - TABLE.hits).abs().mean())
    assert report["rmse"] < 0.8 * mean["rmse"]

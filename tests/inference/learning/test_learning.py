import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import geogp
from geogp.covariance.kernels import structures
from geogp.covariance.model import Covariance
from geogp.covariance.text import parse_model
from geogp.engines.chooser import Choice, for_learning
from geogp.engines.dense import dense_plan
from geogp.engines.grid.plans import complete_grid_plans
from geogp.engines.request import Request
from geogp.inference.learning.learner import Learner
from geogp.inference.learning.parameters import Parameters
from geogp.inference.learning.scales import Scales
from tests.support import CHOLMOD, RAINFALL, covariance, layers, simulated, spread

TURNED = "azimuth=auto, dip=auto, rake=auto"
COMPACT = [
    (2, "nugget + spherical(azimuth=auto)"),
    (3, f"noise + cosine({TURNED})"),
    (2, "nugget + cosine(form=radial, range=[auto, 20])"),
    (3, f"nugget + matern(nu=1.5, {TURNED}) * wendland(q=2)"),
    *((1 + q % 3, f"nugget + wendland(q={q}, range=gamma(2, 20), sill=half_t(1))") for q in range(4)),
]
OTHERS = [
    (2, "noise(basis=quadratic) + noise(basis=3, on=y) + exponential"),
    (3, f"nugget(inverse_gamma(2, 1)) + exponential({TURNED}) + gaussian"),
    *((2, f"nugget + matern(nu={nu}, azimuth=auto)") for nu in (0.7, 2.5, 3.5, 6)),
    (2, "nugget + periodic(azimuth=auto) + constant"),
    (3, "noise + exponential(on=[x, y], azimuth=auto) * (periodic(on=z) + gaussian(on=z))"),
    (2, "nugget + linear + linear(sill=1, range=[auto, auto], azimuth=auto) * exponential(sill=1)"),
]


def set_up(engine, dimension, text, seed=0):
    table = simulated("nugget(0.3) + exponential(1, 40)", 260, dimension, seed)
    model = geogp.fit(table, "value", "nugget(1)", z="z" if dimension == 3 else None, drift="linear")
    observations = model._only.samples.observations
    parameters = Parameters(parse_model(text), scales := Scales(observations))
    x = np.random.default_rng(0).uniform(-1.5, -0.7, len(parameters.free))
    start = Covariance(parameters.kernel_at(x), observations.axes)
    return (
        Learner(observations, scales, for_learning(observations.job(start, Request(engine)), True)),
        parameters,
        x,
    )


def check_gradient(engine, dimension, text):
    learner, parameters, x = set_up(engine, dimension, text)
    assert learner.choice.name == engine

    def height(at):
        return learner.log_posterior(parameters, at, False).height

    differences = [(height(x + step) - height(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))]
    np.testing.assert_allclose(learner.log_posterior(parameters, x).slope, differences, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(("dimension", "text"), COMPACT + OTHERS)
def test_dense_gradient_equals_finite_differences(dimension, text):
    check_gradient("dense", dimension, text)


@pytest.mark.parametrize("engine", ["sparse", CHOLMOD, "neighbours"])
@pytest.mark.parametrize(("dimension", "text"), COMPACT[:4])
def test_other_gradients_equal_finite_differences(engine, dimension, text):
    check_gradient(engine, dimension, text)


@pytest.mark.parametrize(
    "text",
    [
        "noise + gaussian(range=[auto, auto, auto])",
        "nugget + matern(on=[x, y], azimuth=auto) * (constant + periodic(on=z))",
    ],
)
def test_the_gradient_on_a_complete_grid_equals_the_dense_one(text):
    points = np.stack(np.meshgrid([0, 1, 3, 7, 8.0], np.arange(6.0), [0, 2, 3, 5.5]), axis=-1).reshape(-1, 3)
    table = simulated("nugget(0.3) + exponential(1, 9)", 0, points=points)
    observations = geogp.fit(table, "value", "nugget(1)", z="z", drift="linear")._only.samples.observations
    parameters = Parameters(parse_model(text), scales := Scales(observations))
    x = np.random.default_rng(0).uniform(-1.5, -0.7, len(parameters.free))
    job = observations.job(Covariance(parameters.kernel_at(x), observations.axes), Request())
    dense, found = (
        Learner(observations, scales, Choice("", True, "", plan.make())).log_posterior(parameters, x)
        for plan in (dense_plan(job), complete_grid_plans(job)[0])
    )
    np.testing.assert_allclose([found.height, *found.slope], [dense.height, *dense.slope], atol=1e-9)


def test_stochastic_gradients_agree_with_exact_ones_within_their_standard_error():
    scores = []
    for seed, (dimension, text) in enumerate([*COMPACT[:2], COMPACT[3], *OTHERS[:5]] * 2):
        found, exact = (
            learner.log_posterior(*at)
            for learner, *at in (set_up(e, dimension, text, seed) for e in ("iterative", "dense"))
        )
        scores.extend((found.slope - exact.slope) / found.error)
    # Student's t with 7 degrees of freedom: the errors are neither understated nor overstated.
    assert np.abs(scores).max() < 5 and 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.6


def test_varying_noise_is_learned():
    table = simulated("exponential(1, 80)", 600)
    true = 0.3 * np.exp(1.5 * (table.x - 50) / 50)
    table["value"] += np.random.default_rng(1).normal(0, np.sqrt(true))
    noise = structures(geogp.fit(table, "value", "noise(basis=linear) + exponential").kernel)[0]
    assert noise.sill == pytest.approx(0.3, rel=0.3) and noise.weights == pytest.approx((1.5, 0), abs=0.4)


def test_learning_from_neighbours_comes_close_to_the_exact_optimum():
    table = simulated("nugget(0.2) + exponential(1, [40, 15], azimuth=70)", 1500)
    model = "nugget + exponential(azimuth=auto)"
    quick, exact = (geogp.fit(table, "value", model, engine=engine) for engine in ("neighbours", "dense"))
    assert "Vecchia" in quick.report["learning"] and "Vecchia" not in exact.report["learning"]
    assert geogp.fit(table, "value", quick.kernel, engine="dense").log_likelihood > exact.log_likelihood - 0.5


def test_likelihood_is_the_density_of_the_contrasts():
    text = "nugget(0.3) + exponential(1, 40)"
    table = simulated(text, 60)
    points = table[["x", "y"]].to_numpy().copy()
    matrix = covariance(text).between(points, points) + 0.3 * np.eye(60)
    contrasts = linalg.null_space(np.column_stack([np.ones(60), points]).T)
    restricted = stats.multivariate_normal(cov=contrasts.T @ matrix @ contrasts).logpdf(
        contrasts.T @ table.value
    )
    assert geogp.fit(table, "value", text, drift="linear").log_likelihood == pytest.approx(
        restricted, abs=1e-9
    )
    plain = stats.multivariate_normal(np.full(60, 0.5), matrix).logpdf(table.value)
    assert geogp.fit(table, "value", text, mean=0.5).log_likelihood == pytest.approx(plain, abs=1e-9)


def test_the_automatic_fit_recovers_an_anisotropy():
    model = geogp.fit(simulated("nugget(0.05) + exponential(1, [60, 12], azimuth=120)", 400), "value")
    main = max(structures(model.kernel), key=lambda structure: structure.sill)
    assert main.azimuth == pytest.approx(120, abs=10)
    assert 3 < main.range[0] / main.range[1] < 8


def test_given_values_are_held_and_a_tight_prior_wins():
    table = simulated("nugget(0.1) + spherical(1, 30)", 150)
    nugget, spherical = structures(
        geogp.fit(table, "value", "nugget(0.123456789) + spherical(range=gamma(10000, 0.007))").kernel
    )
    assert nugget.sill == 0.123456789
    assert spherical.range == pytest.approx(70, rel=0.03)


def test_without_priors_the_fit_maximises_the_likelihood():
    table = simulated("nugget(0.5) + exponential(1, 50)", 300)
    best = geogp.fit(table, "value", "nugget + exponential", priors=False)
    nugget, found = structures(best.kernel)
    for a, b, c in np.exp(0.05 * np.vstack([np.eye(3), -np.eye(3)])):
        nearby = geogp.Nugget(nugget.sill * a) + geogp.Exponential(found.sill * b, found.range * c)
        assert geogp.fit(table, "value", nearby).log_likelihood < best.log_likelihood


def test_a_period_and_a_smoothness_are_learned():
    table = simulated("noise(0.05) + periodic(1, 4, period=13)", 150, 1)
    assert structures(geogp.fit(table, "value", "noise + periodic").kernel)[1].period == pytest.approx(
        13, rel=0.01
    )
    table = simulated("noise(1e-5) + matern(1, 30, nu=2.5)", 150)
    assert structures(geogp.fit(table, "value", "noise + matern(nu=auto)").kernel)[1].nu == 2.5


@pytest.mark.parametrize("seed", range(3))
def test_the_fit_ignores_origin_units_and_row_order(seed):
    table, places = simulated("nugget(0.1) + exponential(1, [50, 20], azimuth=40)", 90, seed=seed), spread(20)

    def moved(frame):
        return frame.assign(x=frame.x * 304.8 + 5e5, y=frame.y * 304.8 + 7e6)

    expected = layers(geogp.fit(table, "value").predict(places))
    other = moved(table).assign(value=table.value * 1e-4 + 3).sample(frac=1, random_state=seed)
    estimate, variance = layers(geogp.fit(other, "value").predict(moved(places)))
    np.testing.assert_allclose([(estimate - 3) * 1e4, variance * 1e8], expected, atol=1e-4)


def test_no_structure_and_bounds_are_said():
    noise = spread(150).assign(value=np.random.default_rng(3).normal(size=150))
    for model in (None, "nugget + spherical"):
        assert any(
            "no spatial structure" in text for text in geogp.fit(noise, "value", model).report["warnings"]
        )
    plane = spread(60).eval("value = x + 2 * y")
    warnings = geogp.fit(plane, "value", "nugget + exponential", priors=False).report["warnings"]
    assert any("range of exponential ended at its upper bound" in text for text in warnings)


def test_the_sic97_contest():
    gauges = pd.read_csv(RAINFALL)
    result = geogp.fit(gauges.query("training == 1"), "rainfall").predict(gauges.query("training == 0"))
    error = result.estimate - result.rainfall
    assert float((error**2).mean()) ** 0.5 <= 57.5
    assert 0.90 <= float((abs(error) < 1.96 * result.variance**0.5).mean()) <= 0.98

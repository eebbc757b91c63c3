"""EP, Laplace and the sampler, against textbook algorithms, scikit-learn and each other."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import optimize, special, stats
from sklearn.gaussian_process import GaussianProcessClassifier, kernels

import geogp
from geogp.covariance.text import parse_model
from geogp.engines.chooser import for_prediction
from geogp.engines.request import Request
from geogp.inference.convergence import diagnose
from geogp.inference.latent.expectation_propagation import parallel_ep
from geogp.inference.latent.laplace import laplace
from geogp.inference.latent.learner import LatentLearner
from geogp.inference.latent.likelihoods import LIKELIHOODS
from geogp.inference.latent.sequential_ep import sequential_ep
from geogp.inference.learning.parameters import Parameters
from geogp.inference.learning.scales import Scales
from tests.support import CHOLMOD, covariance, simulated, spread

MODEL = "wendland(4, 35)"
FIELD = simulated(f"nugget(1) + {MODEL}", 160)
TABLE, TARGETS = FIELD.assign(value=(FIELD.value > 0.5).astype(int)), spread(60)
POINTS = np.ascontiguousarray(TABLE[["x", "y"]])


def labels_of(table, **options):
    own = geogp.fit(table, "value", "nugget(1)", **options)._only.samples.observations
    return replace(
        own,
        values=2 * own.values - 1,
        trend_variance=np.full(own.basis.shape[1], 9.0),
        offset=np.full(len(own), 0.2),
    )


def textbook_ep(prior, y, offset):
    """Algorithm 3.5 of Rasmussen and Williams (2006): the marginals, and log Z by their (3.65)."""
    tau, nu, sigma = np.zeros(len(y)), np.zeros(len(y)), prior.copy()
    cavities = np.empty((2, len(y)))
    for _ in range(25):
        for i in range(len(y)):
            variance = 1 / (1 / sigma[i, i] - tau[i])
            mean = variance * (sigma[i] @ nu / sigma[i, i] - nu[i])
            z, cavities[:, i] = y[i] * (mean + offset) / np.sqrt(1 + variance), (mean, variance)
            ratio = np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / special.ndtr(z)
            wanted = variance - variance**2 * ratio * (z + ratio) / (1 + variance)
            change = 1 / wanted - 1 / variance - tau[i]
            tau[i] = tau[i] + change
            nu[i] = (mean + y[i] * variance * ratio / np.sqrt(1 + variance)) / wanted - mean / variance
            sigma -= np.outer(sigma[i], sigma[i]) * change / (1 + change * sigma[i, i])
    mean, variance = cavities
    evidence = stats.multivariate_normal(cov=prior + np.diag(1 / tau)).logpdf(nu / tau)
    evidence += (
        special.log_ndtr(y * (mean + offset) / np.sqrt(1 + variance))
        - stats.norm.logpdf(nu / tau, mean, np.sqrt(variance + 1 / tau))
    ).sum()
    return sigma @ nu + offset, tau, evidence


@pytest.mark.parametrize("options", [{"mean": 0}, {"drift": "linear"}])
@pytest.mark.parametrize(
    ("schedule", "engine"),
    [
        (sequential_ep, "sparse"),
        (parallel_ep, "sparse"),
        (parallel_ep, "dense"),
        pytest.param(parallel_ep, "cholmod", marks=CHOLMOD.marks),
    ],
)
def test_the_schedules_reach_the_fixed_point_and_log_z_of_textbook_ep(schedule, engine, options):
    labels, model = labels_of(TABLE, **options), covariance(f"nugget(0.3) + {MODEL}")
    prior = (
        model.between(labels.points, labels.points) + 0.3 * np.eye(160) + 9 * labels.basis @ labels.basis.T
    )
    mean, precision, evidence = textbook_ep(prior, labels.values, 0.2)
    found = schedule(labels, model, for_prediction(labels.job(model, Request(engine))).engine, tolerance=1e-9)
    np.testing.assert_allclose(
        [found.posterior.mean, found.posterior.sites.precision], [mean, precision], atol=1e-7
    )
    assert found.log_evidence == pytest.approx(evidence, abs=1e-7)
    assert found.converged


@pytest.mark.parametrize("method", ["ep", "probit", "logistic", "poisson"])
def test_gradients_of_log_z_agree_with_finite_differences(method):
    labels = labels_of(TABLE, drift="linear")
    labels = (
        replace(labels, values=np.random.default_rng(0).poisson(2 + labels.values) * 1.0)
        if method == "poisson"
        else labels
    )
    approximate = (
        partial(parallel_ep, tolerance=1e-9) if method == "ep" else partial(laplace, LIKELIHOODS[method])
    )
    scales = Scales(labels, latent=True)
    parameters = Parameters(parse_model("nugget + wendland(azimuth=auto)"), scales)
    height = LatentLearner([[labels]], scales, approximate, True).objective(parameters)
    x = parameters.position_of(parse_model("nugget(0.3) + wendland(3, [40, 25], azimuth=30)"))
    expected = [
        (height(x + move, False).height - height(x - move, False).height) / 2e-2
        for move in 1e-2 * np.eye(len(x))
    ]
    np.testing.assert_allclose(height(x, True).slope, expected, rtol=1e-3, atol=1e-3)


def test_the_gradient_through_the_selected_inverse_is_the_dense_one():
    labels, model = labels_of(TABLE), covariance(MODEL)
    dense, sparse = (
        parallel_ep(labels, model, for_prediction(labels.job(model, Request(e))).engine).gradient()
        for e in ("dense", "sparse")
    )
    np.testing.assert_allclose(sparse.program, dense.program, atol=1e-7)


def test_fic_is_textbook_ep_on_its_own_matrix():
    labels, model, places = labels_of(TABLE, mean=0), covariance(MODEL), np.ascontiguousarray(TARGETS - 50)
    cross = model.between(labels.points, places)
    prior = cross @ np.linalg.solve(model.between(places, places), cross.T)
    np.fill_diagonal(prior, 4)
    mean, _, evidence = textbook_ep(prior, labels.values, 0.2)
    found = parallel_ep(
        labels,
        model,
        for_prediction(labels.job(model, Request("inducing", places=places))).engine,
        tolerance=1e-9,
    )
    np.testing.assert_allclose([*found.posterior.mean, found.log_evidence], [*mean, evidence], atol=1e-7)


def test_ep_is_within_two_hundredths_of_a_long_sampler_run():
    approximate = geogp.classify(TABLE, "value", MODEL).predict(TARGETS)
    model = geogp.classify(TABLE, "value", MODEL, method="sampling", draws=3000)
    np.testing.assert_allclose(approximate.probability, model.predict(TARGETS).probability, atol=0.02)
    assert model.report["convergence"]["field"]["r_hat"] < 1.05


def test_the_sampler_carries_the_sill_as_quadrature_does():
    """With samples that are correlated only in pairs, the posterior of the sill has a closed form."""
    table = spread(12, side=1e5).loc[np.arange(12).repeat(2)].assign(value=[1, 1, 0, 0] * 5 + [1, 0, 1, 0])
    model = geogp.classify(
        table, "value", "wendland(sill=gamma(2, 2), range=1)", mean=0, method="sampling", draws=4000
    )
    sills = np.linspace(0.001, 60, 60_000)
    alike = 0.25 + np.arcsin(sills / (1 + sills)) / (2 * np.pi)
    density = stats.gamma(2, scale=2).pdf(sills) * alike**10 * (0.5 - alike) ** 2
    expected = np.interp([0.05, 0.5, 0.95], density.cumsum() / density.sum(), sills)
    np.testing.assert_allclose(model.report["parameter_quantiles"]["wendland sill"], expected, rtol=0.15)


def test_diagnostics_of_known_chains():
    rng, chains = np.random.default_rng(0), np.zeros((4, 4000, 1))
    for t in range(1, 4000):
        chains[:, t] = 0.8 * chains[:, t - 1] + rng.normal(size=(4, 1))
    ratio, size = diagnose(chains)
    assert ratio < 1.01 and size == pytest.approx(16000 * 0.2 / 1.8, rel=0.15)
    assert diagnose(chains + np.arange(4)[:, None, None])[0] > 1.15


def test_laplace_agrees_with_scikit_learn():
    peer = GaussianProcessClassifier(4 * kernels.RBF([20 / 6**0.5, 30 / 6**0.5]), optimizer=None).fit(
        POINTS, TABLE.value
    )
    model = geogp.classify(
        TABLE, "value", "gaussian(4, [20, 30])", inputs=["x", "y"], mean=0, method="laplace"
    )
    assert model.log_likelihood == pytest.approx(peer.log_marginal_likelihood_value_, abs=1e-5)
    # Its own mean over the latent field is a five-term approximation.
    np.testing.assert_allclose(
        model.predict(TARGETS).probability, peer.predict_proba(TARGETS.to_numpy())[:, 1], atol=5e-4
    )


def test_poisson_counts_have_the_mode_and_curvature_of_direct_optimisation():
    exposure = np.random.default_rng(0).uniform(0.5, 20, 160)
    table = FIELD.assign(
        area=exposure, value=np.random.default_rng(1).poisson(exposure * np.exp(FIELD.value / 2))
    )
    found = geogp.classify(table, "value", MODEL, exposure="area", mean=0.5).predict(table)
    inverse = np.linalg.inv(covariance(MODEL).between(POINTS, POINTS))

    def slope(f):
        rates = exposure * np.exp(f + 0.5)
        return rates - table.value.to_numpy() + inverse @ f, inverse + np.diag(rates)

    mode = optimize.root(slope, found.latent_mean.values - 0.4, jac=True).x
    variance = np.linalg.inv(slope(mode)[1]).diagonal()
    np.testing.assert_allclose([found.latent_mean, found.latent_variance], [mode + 0.5, variance], atol=1e-5)
    law = stats.lognorm(np.sqrt(variance), scale=np.exp(mode + 0.5))
    np.testing.assert_allclose([found.estimate, found.variance], [law.mean(), law.var()], rtol=1e-4)


def test_three_classes_are_close_to_the_fully_coupled_laplace_approximation():
    table, field = FIELD.assign(value=np.digitize(FIELD.value, [-1, 1.5])), covariance(MODEL)
    model = geogp.classify(table, "value", MODEL, mean=0)
    prior = np.kron(np.eye(3), field.between(POINTS, POINTS))
    members = (table.value.values == np.arange(3)[:, None]).ravel()
    f = np.zeros(480)
    for _ in range(20):
        chances = special.softmax(f.reshape(3, -1), axis=0)
        stacked = np.vstack([np.diag(p) for p in chances])
        curvature, slope = np.diag(chances.ravel()) - stacked @ stacked.T, members - chances.ravel()
        f = prior @ np.linalg.solve(whole := np.eye(480) + curvature @ prior, curvature @ f + slope)
    expected = []
    white = np.random.default_rng(0).normal(size=(20_000, 3))
    shrink = np.linalg.solve(whole, curvature)
    for row in field.between(np.ascontiguousarray(TARGETS), POINTS):
        cross = np.kron(np.eye(3), row)
        draws = cross @ slope + white @ np.linalg.cholesky(4 * np.eye(3) - cross @ shrink @ cross.T).T
        expected.append(special.softmax(draws, axis=1).mean(axis=0))
    found = model.predict(TARGETS)
    np.testing.assert_allclose(
        np.column_stack([found[f"probability_{c}"] for c in range(3)]), expected, atol=0.03
    )
    evidence = np.log(chances.ravel()[members]).sum() - slope @ f / 2 - np.linalg.slogdet(whole)[1] / 2
    assert model.log_likelihood == pytest.approx(evidence, rel=0.03)


def test_two_classes_under_the_softmax_are_logistic_with_twice_the_sill():
    softmax = geogp.classify(TABLE, "value", "wendland(2, 35)", mean=0, likelihood="multinomial")
    logistic = geogp.classify(TABLE, "value", MODEL, mean=0, likelihood="logistic")
    for name in ("latent_mean", "latent_variance"):
        np.testing.assert_allclose(softmax.predict(TARGETS)[name], logistic.predict(TARGETS)[name], atol=1e-4)
    assert softmax.log_likelihood == pytest.approx(logistic.log_likelihood, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "slack"),
    [({"engine": "iterative"}, 0.01), ({"engine": "neighbours"}, 0.04), ({"inducing": 900}, 1e-6)],
)
def test_ep_on_the_other_engines(options, slack):
    model = "matern(3, 50)"
    table = simulated(f"nugget(1) + {model}", 900)
    exact, found = (
        geogp.classify(table, "value", model, cutoff=0, **o).predict(TARGETS)
        for o in ({"engine": "dense"}, options)
    )
    np.testing.assert_allclose(found.probability, exact.probability, atol=slack)

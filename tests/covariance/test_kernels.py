"""Kernels against their formulas, and the properties that make them covariances."""

import numpy as np
import pytest
from scipy import integrate, optimize, special

import geogp
from geogp.covariance import kernels
from geogp.covariance.anisotropy import major_first, principal_axes
from geogp.covariance.evaluation.profiles import wendland_shape
from tests.support import covariance, layers, simulated, spread

R = np.concatenate([[0, 1e-30, 1e-9], np.linspace(0.001, 1.5, 200), [7, 40, 1e6]])
KERNELS = [
    *("spherical", "cosine", "exponential", "gaussian", "linear"),
    *(f"wendland|q={q}" for q in range(4)),
    *("matern|nu=0.3", "matern|nu=2.5", "periodic|period=0.7"),
]


def along_x(text, r=R, dimension=1):
    points = np.zeros((len(r), dimension))
    points[:, 0] = r
    return covariance(text, dimension).between(np.zeros((1, dimension)), points)[0]


def cosine(r):
    return np.where(r < 1, (2 + np.cos(2 * np.pi * r)) * (1 - r) / 3 + np.sin(2 * np.pi * r) / (2 * np.pi), 0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("spherical(2, 1)", 2 * np.where(R < 1, 1 - 1.5 * R + 0.5 * R**3, 0)),
        ("exponential(1, 1)", np.exp(-3 * R)),
        ("gaussian(1, 1)", np.exp(-3 * R**2)),
        ("cosine(1, 1)", cosine(R)),
        ("periodic(1, 0.2, period=0.5)", np.exp(-3 * (0.5 / np.pi * np.sin(np.pi * R / 0.5) / 0.2) ** 2)),
        (
            "constant(3) + exponential(2, 1) * (gaussian(1, 2) + constant(1))",
            3 + 2 * np.exp(-3 * R) * (np.exp(-0.75 * R**2) + 1),
        ),
    ],
)
def test_closed_forms(text, expected):
    np.testing.assert_allclose(along_x(text), expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize("nu", [0.2, 0.5, 1, 1.5, 2, 2.5, 3.5, 4.5, 12.3, 50])
def test_matern_is_the_bessel_form_and_falls_to_five_percent_at_its_range(nu):
    def bessel(x):
        return 2 ** (1 - nu) / special.gamma(nu) * x**nu * special.kv(nu, x)

    scale = optimize.brentq(lambda x: bessel(x) - np.exp(-3), 0.1, 100, xtol=1e-14)
    found = along_x(f"matern(1, 1, nu={nu})")
    np.testing.assert_allclose(found[3:], bessel(scale * R[3:].clip(max=99)), rtol=0, atol=1e-12)
    assert found[0] == 1 and (np.diff(found) < 1e-12).all()


@pytest.mark.parametrize("dimension", [1, 2, 3, 6])
@pytest.mark.parametrize("q", range(4))
def test_wendland_is_the_integral_that_defines_it(q, dimension):
    j = dimension // 2 + q + 1

    def defined(r):
        return (
            integrate.quad(lambda u: u * (u * u - r * r) ** (q - 1) * (1 - u) ** j, r, 1)[0]
            if q
            else (1 - r) ** j
        )

    r = np.linspace(0, 1, 9)
    expected = [defined(x) / defined(0) for x in r]
    np.testing.assert_allclose(along_x(f"wendland(1, 1, q={q})", r, dimension), expected, atol=1e-12)
    assert wendland_shape(q, dimension)[-1] == j + q


def test_cosine_is_a_product_over_axes_and_its_radial_form_is_indefinite():
    points = np.random.default_rng(0).uniform(0, 3, (1500, 2))
    lags = np.abs(points[:, None] - points[:40])
    product = covariance("cosine(1, 1)").between(points, points)
    np.testing.assert_allclose(product[:, :40], cosine(lags).prod(axis=2), atol=1e-14)
    assert np.linalg.eigvalsh(covariance("cosine(1, 1, form=radial)").between(points, points))[0] < -1e-3
    assert np.linalg.eigvalsh(product)[0] > -1e-10


@pytest.mark.parametrize("dimension", [1, 2, 3, 5])
@pytest.mark.parametrize("name", KERNELS)
def test_positive_definite(name, dimension):
    kind, _, extra = name.partition("|")
    if kind == "spherical" and dimension > 3:
        with pytest.raises(geogp.GeogpError, match="not a valid covariance in 5 dimensions"):
            covariance("spherical(1, 1)", dimension)
        return
    rng = np.random.default_rng(dimension)
    for _ in range(3):
        angles = {2: ["azimuth"], 3: ["azimuth", "dip", "rake"]}.get(dimension, [])
        turn = "".join(f"{angle}={rng.uniform(-90, 90)}, " for angle in angles)
        model = covariance(f"{kind}(1, {rng.uniform(0.2, 2, dimension).tolist()}, {turn}{extra})", dimension)
        points = rng.random((200, dimension))
        assert np.linalg.eigvalsh(model.between(points, points))[0] > -1e-10


def test_angles_are_gslib_s():
    model = covariance("exponential(1, [100, 50, 10], azimuth=30, dip=-20, rake=40)", 3)
    found = model.between(np.zeros((1, 3)), np.array([[10.0, 20, -5]]))[0, 0]
    assert -np.log(found) / 3 == pytest.approx(0.272229159, abs=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_major_first_keeps_the_ellipsoid(seed):
    rng = np.random.default_rng(seed)
    ranges, angles = rng.uniform(1, 9, 3), rng.uniform(-400, 400, 3)
    ordered, turned = major_first(ranges, angles)
    before, after = principal_axes(angles) * ranges, principal_axes(turned) * ordered
    np.testing.assert_allclose(after @ after.T, before @ before.T, atol=1e-9)
    assert ordered == sorted(ranges, reverse=True) and 0 <= turned[0] < 180


@pytest.mark.parametrize(
    "text",
    [
        "spherical(1, [3, 1], azimuth=20) + wendland(1, [4, 0.5], azimuth=100) + cosine(1, 1)",
        "cosine(1, [3, 1], azimuth=70) * exponential(1, 9)",
        "wendland(1, 2, on=x) * spherical(1, 1, on=y)",
        "wendland(1, 2, on=x) + spherical(1, [3, 1], azimuth=40)",
    ],
)
def test_covariance_is_zero_outside_the_support(text):
    model, lags = covariance(text), np.random.default_rng(0).uniform(-6, 6, (20_000, 2))
    outside = np.linalg.norm(lags @ model.support.T, axis=1) >= 1
    assert outside.mean() > 0.3
    assert not model.between(np.zeros((1, 2)), lags)[0, outside].any()


def test_a_sum_with_an_unbounded_term_has_no_support():
    assert covariance("spherical(1, 1) + exponential(1, 1)").support is None


def test_a_structure_that_only_states_its_correlation_is_kriged_and_learned(monkeypatch):
    monkeypatch.setattr(kernels, "STRUCTURES", {})

    class Decay(kernels.Ranged):
        _name = "decay"

        def _correlation(self, r):
            return np.exp(-3 * r)

    assert {"decay": Decay} == kernels.STRUCTURES
    table = simulated("nugget(0.1) + exponential(1, 30)", 100)
    found, expected = (
        geogp.fit(table, "value", geogp.Nugget() + kind()) for kind in (Decay, geogp.Exponential)
    )
    np.testing.assert_allclose(
        layers(found.predict(spread(9))), layers(expected.predict(spread(9))), atol=1e-5
    )

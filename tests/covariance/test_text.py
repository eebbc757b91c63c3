import re

import pytest

import geogp
from geogp import Exponential, Gamma, Matern, Noise, Nugget, Periodic, Spherical, Wendland
from geogp.covariance.text import parse_model
from tests.support import covariance


@pytest.mark.parametrize(
    ("text", "kernel"),
    [
        ("nugget(0.05) + spherical(sill=1, range=100)", Nugget(0.05) + Spherical(sill=1, range=100)),
        (
            "Exponential(30, [3e2, 100, 20], azimuth=030,\n dip=-20) # note",
            Exponential(30, [300, 100, 20], azimuth=30, dip=-20),
        ),
        (
            "nugget + matern(nu=1.5, range=[auto, auto], azimuth=auto) * wendland(q=2)",
            Nugget() + Matern(nu=1.5, range=["auto", "auto"], azimuth="auto") * Wendland(q=2),
        ),
        (
            "noise + exponential(on=[x, y]) * periodic(on=time, period=365.25)",
            Noise() + Exponential(on=["x", "y"]) * Periodic(on="time", period=365.25),
        ),
        (
            "(spherical(range=gamma(2, 50.05)) + matern) * wendland",
            (Spherical(range=Gamma(2, 50.05)) + Matern()) * Wendland(),
        ),
    ],
)
def test_text_mirrors_python_and_round_trips(text, kernel):
    assert parse_model(text) == kernel == parse_model(str(kernel))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sperical(1, 2)", "Did you mean spherical?"),
        ("spherical(sill=-1)", "sill=-1"),
        ("spherical(range=0)", "range=0"),
        ("spherical(range=1e999)", "range=inf"),
        ("spherical(length=2)", 'no parameter "length"'),
        ("spherical(1, sill=2)", "twice"),
        ("spherical(1, 2", "cannot read"),
        ("", "cannot read"),
        ("2 * spherical", "not a kernel"),
        ("nugget * spherical", "cannot be a factor"),
        ("wendland(q=4)", "0, 1, 2 or 3"),
        ("spherical(range=gamma(2))", "needs a value for scale"),
        ("__import__('os').getcwd()", "not a kernel"),
        ("spherical(range=len([1]))", 'unknown prior "len"'),
        ("(" * 30 + "nugget" + ")" * 30, "nests"),
        ("nugget+" * 1000 + "nugget", "structures"),
        (" " * 20_000, "characters"),
        ("spherical(1, [1, 2, 3])", "3 ranges"),
        ("spherical(1, [1, 2], dip=10)", "dip"),
        ("spherical(1, 1, on=time)", "the axes are x and y"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_text_names_its_fault(text, message):
    with pytest.raises(geogp.GeogpError, match=re.escape(message)):
        covariance(text)

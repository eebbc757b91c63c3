"""The compiler: a small job does without it, and its cache never fails a job."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import linalg

from geogp.covariance.axes import Axes
from geogp.covariance.model import Covariance
from geogp.covariance.text import parse_model
from geogp.linalg import blas
from tests.support import RAINFALL, covariance

# Each type of `starts` compiles another version of one function.
RUNS = """
import logging, sys, numpy as np
from geogp.covariance.evaluation.pairs import Pairs
logging.basicConfig(level="INFO")
for kind in sys.argv[1:]:
    print(Pairs.triangles(np.array([0, 2], kind), np.array([5, 7])).runs.tolist())
"""
ANSWER = "[[5, 0, 2, 0], [7, 1, 1, 3]]\n"


def started(cache, *arguments, code=RUNS):
    environment, pipes = os.environ | {"NUMBA_CACHE_DIR": str(cache)}, subprocess.PIPE
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.Popen(command, stdout=pipes, stderr=pipes, text=True, env=environment)


def compiles(process):
    printed, notes = process.communicate()
    assert process.returncode == 0 and printed == ANSWER * (len(process.args) - 3), notes
    return notes.count("compiling")


def test_compilation_is_announced_once_and_two_first_runs_may_meet(tmp_path):
    both = started(tmp_path, "int64", "int32"), started(tmp_path, "int32", "int64")
    assert max(map(compiles, both)) == 1
    compiles(started(tmp_path, "int64", "int32"))
    assert compiles(started(tmp_path, "int64", "int32")) == 0


def test_a_cache_that_is_mixed_up_or_damaged_is_made_again(tmp_path):
    assert compiles(started(tmp_path, "int64", "int32")) == 1
    first, second = tmp_path.rglob("*.nbc")
    first.write_bytes(second.read_bytes())  # As when two first runs number their files alike.
    assert compiles(started(tmp_path, "int64", "int32")) == 1
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert [compiles(started(tmp_path, "int64")) for _ in range(2)] == [1, 0]


@pytest.mark.parametrize("refusing", ["tempfile.TemporaryFile", "os.replace"])
def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, refusing):
    """Permissions do not bind root, so the writes are refused: in every folder, or once one is chosen."""
    code = (
        f"import os, tempfile\ndef refuse(*_, **__): raise PermissionError(13, '')\n{refusing} = refuse{RUNS}"
    )
    assert compiles(started(tmp_path, "int64", code=code)) == 1
    assert not list(tmp_path.rglob("*.nb?"))


def test_the_first_job_does_not_load_the_compiler(tmp_path):
    code = "import sys; from geogp.cli.main import run; print(run(sys.argv[1:]), 'numba' in sys.modules)"
    job = "krige", RAINFALL, "--value", "rainfall", "--cell", 4000, "-o", tmp_path / "rain.tif"
    assert started(tmp_path, *job, code=code).communicate()[0] == "0 False\n"


KERNELS = [
    "spherical(2, 1)",
    "wendland(1, 1.5, q=2)",
    "cosine(1, 1)",
    "cosine(1, 1, form=radial)",
    "gaussian(1, 1)",
]
KERNELS += ["exponential(1, [1, 0.4], azimuth=30)", "matern(1, 1, nu=2.5)", "matern(1, [1, 2], nu=0.8)"]
KERNELS += ["periodic(1, 0.3, period=0.7) * (constant(2) + exponential(1, 0.01))", "linear(2) + nugget(1)"]


@pytest.mark.parametrize("text", [*KERNELS, "two variables"])
def test_numpy_and_the_compiler_read_each_formula_alike(text):
    rng = np.random.default_rng(0)
    points, weights = rng.random((300, 2)), np.triu(rng.normal(size=(300, 300)))
    points[7] = points[3]
    if text in KERNELS:
        model = covariance(text)
    else:
        text = "nugget([[1, 0.2], [0.2, 2]]) + exponential([[2, -1], [-1, 3]], 0.5)"
        model = Covariance(parse_model(text), Axes(("x", "y"), variables=2))
        points = np.column_stack([points, rng.integers(2, size=300)])
    for others, upper in ((points, True), (points[5:150], False)):
        plain, compiled = (model.between(points, others, upper, own) for own in (True, False))
        np.testing.assert_allclose(plain, compiled, rtol=0, atol=1e-13)
    plain, compiled = (model.gradient_of_triangle(points, weights, own) for own in (True, False))
    assert compiled.any()
    np.testing.assert_allclose(plain, compiled, rtol=0, atol=1e-10)


def test_python_calls_blas_on_views_of_larger_arrays():
    rng = np.random.default_rng(0)
    a, b, room = rng.random((9, 9))[1:6, 2:6], rng.random((7, 8))[:3, 4:], np.zeros((6, 6))
    blas.multiply(2.0, a, False, b, True, 0.0, room[1:, :3])
    np.testing.assert_allclose(room, np.pad(2 * a @ b.T, ((1, 0), (0, 3))))
    room[:4, :4] = a.T @ a
    assert blas.factor(room[:4, :4]) and not blas.factor(-np.eye(2))
    np.testing.assert_allclose(np.triu(room[:4, :4]), linalg.cholesky(a.T @ a))

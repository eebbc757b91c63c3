"""Exact sparse kriging: uniform samples, a spherical model with a nugget, and 50 samples in range."""

import json
import sys

import numpy as np
from threadpoolctl import threadpool_info

import geogp
from geogp.covariance.pairs import Pairs
from geogp.engines.sparse import Assembly, Sparse
from geogp.linalg.search.kdtree import build_tree, within
from geogp.linalg.sparse.cholmod import as_columns
from tests.benchmarks.measuring import Field, best_time, geogp_command, gstat_nearest, process
from tests.support import RAINFALL, covariance


def problem(count):
    reach = (50 / np.pi / count) ** 0.5
    field = Field(lambda h: np.where(h < reach, 1 - 1.5 * h / reach + 0.5 * (h / reach) ** 3, 0), 0.1, 1500)
    return field.samples(count), reach, f"nugget(0.1) + spherical(1, {reach})"


def global_kriging(folder, data):
    from pykrige import OrdinaryKriging

    samples, reach, model = problem(5000)
    grid = geogp.Grid.around(samples, 0.01, bounds=[0, 0, 1, 1])

    def peer():
        parameters = {"psill": 1.0, "range": reach, "nugget": 0.1}
        return OrdinaryKriging(*samples.to_numpy().T, "spherical", parameters).execute("grid", *grid.centres)

    ours, result = best_time(lambda: geogp.fit(samples, "value", model).predict(grid), 7)
    theirs, answer = best_time(peer, 2)
    difference = np.abs(np.array(answer) - [result.estimate, result.variance]).max()
    yield (
        "5,000 samples to 100×100, in process",
        f"{ours:.2f} s",
        f"PyKrige, global: {theirs:.1f} s",
        f"{theirs / ours:.0f}× faster; layers agree to {difference:.0e}",
    )


def whole_command(folder, data):
    samples, reach, model = problem(100_000)
    samples.to_csv(folder / "in.csv", index=False)
    ours = geogp_command(
        *(
            "krige",
            folder / "in.csv",
            "--value",
            "value",
            "--model",
            model,
            "--cell",
            0.002,
            "--bounds",
            "0,0,1,1",
        ),
        *("-o", folder / "out.tif", "--report", folder / "report.json"),
    )
    report = json.loads((folder / "report.json").read_text())
    theirs, _ = gstat_nearest(folder, folder / "in.csv", 500, f"Sph,1,{reach},0.1")
    yield (
        "100,000 samples to 500×500, whole command",
        f"{ours}, {'exact' if report['exact'] else 'approximate'}",
        f"gstat, 50 nearest: {theirs}",
        f"{theirs.seconds / ours.seconds:.1f}× faster",
    )


def factorisation(folder, data):
    from sksparse.cholmod import cholesky

    if not any(
        "openblas" in pool["filepath"] and "site-packages" not in pool["filepath"]
        for pool in threadpool_info()
    ):
        raise RuntimeError("CHOLMOD is not linked to OpenBLAS, so the comparison would be unfair")
    samples, reach, model = problem(100_000)
    points, kernel = samples[["x", "y"]].to_numpy().copy(), covariance(model)

    def embedded():
        assembly = Assembly(points, kernel)
        return assembly.flops, Sparse(assembly, np.full(len(points), 0.1)).log_determinant

    def peer():  # With geogp's own assembly, which is faster than SciPy's.
        ordered = points[build_tree(points).label]
        upper = within(build_tree(ordered), ordered, reach, first=0)
        values = kernel.fill(ordered, ordered, Pairs.rows(*upper), np.empty(len(upper.columns)))
        return cholesky(as_columns(upper, values), beta=0.1, mode="supernodal").logdet()

    ours, (flops, determinant) = best_time(embedded)
    assembly, square = Assembly(points, kernel), np.ones((3000, 3000))
    rate = flops / best_time(lambda: Sparse(assembly, np.full(len(points), 0.1)), 5)[0] / 1e9
    dgemm = 2 * len(square) ** 3 / best_time(lambda: square @ square)[0] / 1e9
    theirs, expected = best_time(peer)
    yield (
        "Assemble, order and factor those 100,000",
        f"{ours:.2f} s ({flops / 1e9:.0f} GFLOP)",
        f"CHOLMOD with OpenBLAS: {theirs:.2f} s",
        f"{theirs / ours:.1f}× faster; log-determinants agree to {abs(determinant / expected - 1):.0e}",
    )
    yield (
        "The factorisation alone",
        f"{rate:.0f} GFLOP/s",
        f"dgemm: {dgemm:.0f} GFLOP/s",
        f"{rate / dgemm:.2f} of its rate",
    )


def first_job(folder, data):
    given = (
        RAINFALL,
        "--value",
        "rainfall",
        "--cell",
        1000,
        "-o",
        folder / "rain.tif",
        "--plot",
        folder / "rain.png",
    )
    libraries = "matplotlib.figure, numba, pyproj, rasterio, scipy.fft, scipy.optimize, scipy.spatial, xarray"
    ours, theirs = (
        geogp_command("krige", *given, repeats=5),
        process(sys.executable, "-c", f"import {libraries}", repeats=5),
    )
    yield (
        "The README's first command",
        str(ours),
        f"importing its libraries: {theirs}",
        f"{ours.seconds / theirs.seconds:.1f}× the time",
    )


BENCHMARKS = [global_kriging, whole_command, factorisation, first_job]

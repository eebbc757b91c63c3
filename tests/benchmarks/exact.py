"""Exact kriging under a given model, on uniform synthetic samples; and a first small job."""

import json
import os
import sys
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_info

import geogp
from geogp.covariance.evaluation.pairs import Pairs
from geogp.engines.sparse import Assembly, Sparse
from geogp.linalg.search.kdtree import build_tree, within
from geogp.linalg.sparse.cholmod import as_columns
from tests.benchmarks.measuring import (
    Field,
    differences,
    fastest,
    first_release,
    geogp_command,
    process,
    timed,
)
from tests.benchmarks.peers import given
from tests.benchmarks.rows import Headline, Speed
from tests.support import RAINFALL, covariance, layers

_LIBRARIES = "matplotlib.pyplot, pyproj, rasterio, scipy.linalg, xarray"


def compact_problem(count):
    """A spherical model with 50 samples in range, which is the sparse engine's best case."""
    reach = (50 / np.pi / count) ** 0.5
    field = Field(lambda h: np.where(h < reach, 1 - 1.5 * h / reach + 0.5 * (h / reach) ** 3, 0), 0.1, 1500)
    return field.samples(count), reach, f"nugget(0.1) + spherical(1, {reach})"


def global_kriging():
    samples, short, _ = compact_problem(5000)
    targets, outcomes = given.cells(100), []
    for kind, reach, case in (
        ("spherical", short, "50 in the range of a spherical model, geogp's best case"),
        ("exponential", 0.33, "an exponential model with a long range"),
    ):
        model = f"nugget(0.1) + {kind}(1, {reach})"
        ours, found = timed(
            lambda model=model: geogp.fit(samples, "value", model, targets=targets).predict(targets), 2
        )
        rivals = {"PyKrige": given.pykrige(samples, targets, kind, reach, 0.1)}
        rivals["plain SciPy"] = given.by_hand(samples, targets, kind, reach, 0.1)
        if kind == "exponential":  # It has no spherical model.
            rivals["GPBoost"] = given.gpboost(samples, targets, reach, 0.1)
        name, costs = fastest(rivals)
        outcomes.append(ours.against(rivals[name][0], name))
        answers = differences(layers(found), rivals[name][1], samples.value.std())
        yield Speed(
            f"5,000 samples to 10,000 cells in process; {case}",
            "Given",
            str(ours),
            costs,
            outcomes[-1],
            answers,
            "No",
        )
    yield Headline(
        "5,000 samples to 10,000 cells from all samples, with the model given",
        f"{outcomes[1]} with a long range; {outcomes[0]} with a short compact one, "
        "which is geogp's best case",
    )


def whole_command(folder):
    samples, reach, model = compact_problem(100_000)
    samples.to_csv(folder / "in.csv", index=False)
    grid = {
        "cell": 0.002,
        "bounds": "0,0,1,1",
        "output": folder / "out.tif",
        "report": folder / "report.json",
    }
    ours = geogp_command("krige", folder / "in.csv", value="value", model=model, **grid, repeats=2)
    assert json.loads(grid["report"].read_text())["exact"]
    theirs, answer = given.gstat(folder, samples, given.cells(500), f'vgm(1, "Sph", {reach}, 0.1)', 50)
    answers = differences(layers(geogp.read_grid(grid["output"])), answer, samples.value.std())
    case = "100,000 samples to 500×500 cells, whole command; a short spherical model, geogp's best case"
    yield Speed(
        case, "Given", f"{ours}; exact", f"gstat, 50 nearest: {theirs}", ours.against(theirs), answers, "No"
    )
    yield Headline(
        "100,000 samples to 500×500 cells, with a short compact model given (geogp's best case)",
        f"Exact, and {ours.against(theirs, 'gstat')} with the 50 nearest, "
        f"in {ours.gigabytes / theirs.gigabytes / theirs.cores:.1f} times the memory",
    )


def factorisation():
    from sksparse.cholmod import cholesky

    if not any(
        "openblas" in pool["filepath"] and "site-packages" not in pool["filepath"]
        for pool in threadpool_info()
    ):
        raise RuntimeError("CHOLMOD is not linked to OpenBLAS, so the comparison would be unfair")
    samples, reach, model = compact_problem(100_000)
    points, kernel = samples[["x", "y"]].to_numpy().copy(), covariance(model)

    def peer():  # With geogp's own assembly, which is faster than SciPy's.
        ordered = points[build_tree(points).label]
        upper = within(build_tree(ordered), ordered, reach, first=0)
        values = kernel.fill(ordered, ordered, Pairs.rows(*upper), np.empty(len(upper.columns)))
        return cholesky(as_columns(upper, values), beta=0.1, mode="supernodal").logdet()

    ours, found = timed(
        lambda: Sparse(Assembly(points, kernel), np.full(len(points), 0.1)).log_determinant, 3
    )
    theirs, expected = timed(peer, 3)
    yield Speed(
        "Assemble, order and factor the matrix of those 100,000",
        "Given",
        str(ours),
        f"CHOLMOD with OpenBLAS: {theirs}",
        ours.against(theirs),
        f"Log-determinants agree to {abs(found / expected - 1):.0e}",
        "No",
    )


def first_job(folder):
    files = {"output": folder / "rain.tif", "plot": folder / "rain.png"}
    jobs = [
        partial(own, "krige", RAINFALL, value="rainfall", cell=1000, **files)
        for own in (first_release, geogp_command)
    ]
    importing = partial(process, sys.executable, "-c", f"import {_LIBRARIES}", threaded=False)
    released, ours, imports = map(min, zip(*([run() for run in (*jobs, importing)] for _ in range(5))))
    fresh = []
    for k, job in enumerate(jobs):
        with patch.dict(
            os.environ, NUMBA_CACHE_DIR=str(folder / f"code_{k}"), MPLCONFIGDIR=str(folder / f"fonts_{k}")
        ):
            fresh.append(job())
    found, gauges = geogp.read_grid(files["output"]), pd.read_csv(RAINFALL).eval("value = rainfall")
    fit = "automap::autofitVariogram(value ~ 1, sp::SpatialPointsDataFrame(samples[1:2], samples))$var_model"
    theirs, answer = given.gstat(folder, gauges, found.estimate.to_dataframe().reset_index(), fit, 50)
    yield Speed(
        f"A first map: the 467 gauges of SIC97 to {found.estimate.size:,} cells, with its picture",
        "Learned",
        f"{ours}; exact",
        f"automap, 50 nearest, with no picture: {theirs}; the first release: {released}; "
        f"importing geogp's libraries: {imports}",
        f"{ours.against(theirs, 'automap')}; {ours.seconds / imports.seconds:.1f} times its imports",
        differences(layers(found), answer, gauges.value.std()),
        "No",
    )
    yield Speed(
        "The same just after installing, with no cached code or fonts",
        "Learned",
        str(fresh[1]),
        f"The first release: {fresh[0]}",
        f"{fresh[1].against(fresh[0])}; {fresh[1].seconds / ours.seconds:.1f} times as long as later runs",
        "As above",
        "No",
    )


BENCHMARKS = [first_job, global_kriging, whole_command, factorisation]

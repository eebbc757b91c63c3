"""The peers' kriging under a given model, for the benchmarks of speed. Each gives its cost and two layers."""

import os
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.spatial.distance import cdist

from geogp.runtime.threads import cores
from tests.benchmarks.measuring import process, timed
from tests.benchmarks.peers.automatic import points


def cells(count):
    """The centres of a north-up grid on the unit square."""
    centres = (np.arange(count) + 0.5) / count
    return pd.DataFrame({"x": np.tile(centres, count), "y": np.repeat(centres[::-1], count)})


def gstat(folder, samples, targets, model, nearest=np.inf, block=()):
    samples = samples.filter(["x", "y", "z", "value"])
    return _in_r("given.R", folder, samples, targets, model, nearest, *block)


def cokriging(folder, samples, targets, nearest=np.inf, *model):
    """gstat's, of the first variable. Without a model, gstat fits one."""
    return _in_r("cokriging.R", folder, samples, targets, nearest, *model)


def _in_r(script, folder, samples, targets, *settings):
    """A whole process, as its expert would run it: the targets are shared among the cores."""
    paths = [folder / f"gstat_{name}" for name in ("samples.csv", "targets.csv", "found.bin")]
    samples.to_csv(paths[0], index=False)
    targets.filter(["x", "y", "z"]).to_csv(paths[1], index=False)
    with patch.dict(os.environ, OPENBLAS_NUM_THREADS="1"):
        cost = process("Rscript", Path(__file__).with_name(script), *paths, cores(), *settings)
    return cost, np.fromfile(paths[2]).reshape(2, -1)


# Below, the sill is 1, and `reach` is the range as geogp has it: three times an exponential's scale.
def pykrige(samples, targets, kind, reach, nugget):
    from pykrige import OrdinaryKriging

    def work():
        parameters = {"psill": 1.0, "range": reach, "nugget": nugget}
        model = OrdinaryKriging(*points(samples).T, samples.value.to_numpy(), kind, parameters)
        return model.execute("points", *points(targets).T)

    return timed(work)


def by_hand(samples, targets, kind, reach, nugget):
    """Ordinary kriging as a few lines of SciPy, with one Cholesky factor."""

    def between(first, second):
        h = cdist(points(first), points(second)) / reach
        return np.exp(-3 * h) if kind == "exponential" else (h < 1) * (1 - h * (1.5 - 0.5 * h * h))

    def work():
        lower = linalg.cholesky(between(samples, samples) + nugget * np.eye(len(samples)), lower=True)
        ones, values, cross = (
            linalg.solve_triangular(lower, own, lower=True, check_finite=False)
            for own in (np.ones(len(samples)), samples.value.to_numpy(), between(targets, samples).T)
        )
        left = 1 - ones @ cross
        estimate = values @ cross + left * (ones @ values) / (ones @ ones)
        return estimate, 1 + nugget - np.einsum("ij,ij->j", cross, cross) + left**2 / (ones @ ones)

    return timed(work)


def gpboost(samples, targets, reach, nugget, nearest=None):
    """An exponential model. It has no ordinary kriging, so the samples' mean is taken as known."""
    import gpboost as gpb

    def work():
        some = {"gp_approx": "vecchia", "num_neighbors": 10} if nearest else {}
        model = gpb.GPModel(gp_coords=points(samples), cov_function="exponential", **some)
        if nearest:
            model.set_prediction_data(num_neighbors_pred=nearest)
        found = model.predict(
            y=samples.value.to_numpy() - samples.value.mean(),
            gp_coords_pred=points(targets),
            cov_pars=np.array([nugget, 1, reach / 3]),
            predict_var=True,
        )
        return found["mu"] + samples.value.mean(), found["var"]

    return timed(work)

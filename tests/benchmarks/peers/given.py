"""The peers' kriging under a given model, for the benchmarks of speed. Each gives its cost and two layers."""

import os
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from geogp.runtime.threads import cores
from tests.benchmarks.measuring import process, timed
from tests.benchmarks.peers.automatic import gstlearn_kriging, gstlearn_table, points


def cells(count):
    """The centres of a north-up grid on the unit square."""
    centres = (np.arange(count) + 0.5) / count
    return pd.DataFrame({"x": np.tile(centres, count), "y": np.repeat(centres[::-1], count)})


def gstat(folder, samples, targets, model, nearest=np.inf, block=()):
    """A whole process, as its expert would run it: the targets are shared among the cores."""
    paths = [folder / f"gstat_{name}" for name in ("samples.csv", "targets.csv", "found.bin")]
    samples.filter(["x", "y", "z", "value"]).to_csv(paths[0], index=False)
    targets.filter(["x", "y", "z"]).to_csv(paths[1], index=False)
    with patch.dict(os.environ, OPENBLAS_NUM_THREADS="1"):
        cost = process("Rscript", Path(__file__).with_suffix(".R"), *paths, cores(), model, nearest, *block)
    return cost, np.fromfile(paths[2]).reshape(2, -1)


# Below, the sill is 1, and `reach` is the range as geogp has it: three times an exponential's scale.
def pykrige(samples, targets, kind, reach, nugget):
    from pykrige import OrdinaryKriging

    def work():
        parameters = {"psill": 1.0, "range": reach, "nugget": nugget}
        model = OrdinaryKriging(*points(samples).T, samples.value.to_numpy(), kind, parameters)
        return model.execute("points", *points(targets).T)

    return timed(work)


def gstlearn(samples, targets, kind, reach, nugget, nearest=None):
    import gstlearn as gl

    def work():
        known, scale = gstlearn_table(samples), reach / 3 if kind == "exponential" else reach
        model = gl.Model.createFromParam(getattr(gl.ECov, kind.upper()), scale, 1.0, flagRange=False)
        model.addCovFromParam(gl.ECov.NUGGET, sill=nugget)
        model.setDriftIRF(0)
        return gstlearn_kriging(known, gstlearn_table(targets), model, nearest)

    return timed(work, threaded=False)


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

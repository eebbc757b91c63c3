"""Each peer's automatic fit. Each takes (training, test) tables and gives an estimate and a variance."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

XY = ["x", "y"]


def gstat(train, test):
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, "train.csv"), Path(folder, "test.csv")]
        train.to_csv(paths[0], index=False)
        test[XY].to_csv(paths[1], index=False)
        subprocess.run(
            ["Rscript", Path(__file__).with_name("automatic_gstat.R"), *paths],
            check=True,
            capture_output=True,
        )
        return pd.read_csv(f"{paths[1]}.gstat").to_numpy(float).T


def pykrige(train, test):
    from pykrige import OrdinaryKriging

    model = OrdinaryKriging(train.x, train.y, train.value, variogram_model="spherical")
    return np.array(model.execute("points", test.x.to_numpy(float), test.y.to_numpy(float)))


def gstools(train, test):
    import gstools as gs

    position = train[XY].to_numpy(float).T
    bins, semivariance = gs.vario_estimate(position, train.value.to_numpy(float))
    models = [kind(dim=2) for kind in (gs.Spherical, gs.Exponential, gs.Gaussian)]
    best = max(
        models, key=lambda model: model.fit_variogram(bins, semivariance, return_r2=True, max_eval=20_000)[2]
    )
    return gs.krige.Ordinary(best, position, train.value.to_numpy(float), exact=True)(
        test[XY].to_numpy(float).T
    )


def gpboost(train, test):
    import gpboost as gpb

    model = gpb.GPModel(gp_coords=train[XY].to_numpy(float), cov_function="matern", cov_fct_shape=1.5)
    model.fit(y=train.value.to_numpy(float), X=np.ones((len(train), 1)))
    answer = model.predict(
        gp_coords_pred=test[XY].to_numpy(float), X_pred=np.ones((len(test), 1)), predict_var=True
    )
    return answer["mu"], answer["var"]


PEERS = {"gstat": gstat, "PyKrige": pykrige, "GSTools": gstools, "GPBoost": gpboost}

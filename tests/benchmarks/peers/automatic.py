"""Each peer's own fit, with the settings that its expert would give it. Each gives a mean and a variance."""

import math
import subprocess
import tempfile
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

MOST_FOR_ALL, NEAREST = 1000, 100  # With more samples than the first, kriging takes only the nearest.
_MOST_TO_LEARN_FROM = 5000


def points(table):
    return table.filter(["x", "y", "z"]).to_numpy(float)


def in_r(method, cases):
    """One process takes all the cases. A `part` is a day or a domain, and the parts share one variogram."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("known.csv", "wanted.csv", "found.bin")]
        for tables, path in zip(zip(*cases), paths):
            table = pd.concat(table.assign(case=k) for k, table in enumerate(tables))
            table.assign(part=table.get("part", 0)).to_csv(path, index=False)
        script = Path(__file__).with_suffix(".R")
        done = subprocess.run(["Rscript", script, method, *paths], capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr)
        ends = np.cumsum([len(wanted) for _, wanted in cases])[:-1]
        return np.split(np.fromfile(paths[2]).reshape(2, -1), ends, axis=1)


def pykrige(known, wanted):
    """The better of two models by their misfit, with the short lags weighted up."""
    from pykrige import OrdinaryKriging, OrdinaryKriging3D

    def misfit(model):
        fitted = model.variogram_function(model.variogram_model_parameters, model.lags)
        return np.sum(((fitted - model.semivariance) / model.lags) ** 2)

    kriging, lags = (OrdinaryKriging3D, 100) if "z" in known else (OrdinaryKriging, 20)
    # In 3-D it always computes diagnostics, which change no answer and take hours on thousands of samples.
    with patch("pykrige.ok3d._find_statistics", return_value=np.ones((3, 3))):
        models = [
            kriging(*points(known).T, known.value.to_numpy(), kind, nlags=lags, weight=True)
            for kind in ("spherical", "exponential")
        ]
    return min(models, key=misfit).execute("points", *points(wanted).T)


def gstools(known, wanted):
    """The better of two models by R², with the short lags weighted up."""
    import gstools as gs

    position, values = points(known).T, known.value.to_numpy()
    classes = np.append(0, 2 ** np.arange(-9, -1.9, 0.5)) if "z" in known else np.linspace(0, 1, 16)
    edges = classes * np.linalg.norm(np.ptp(position, axis=1)) / 3
    lags, semivariance, pairs = gs.vario_estimate(position, values, edges, return_counts=True)
    lags, semivariance, pairs = (column[pairs > 0] for column in (lags, semivariance, pairs))
    options = {"weights": np.sqrt(pairs) / lags, "return_r2": True, "max_eval": 100_000}
    kinds = (gs.Matern, gs.Cubic) if "smooth" in known else (gs.Spherical, gs.Exponential)
    models = [kind(dim=len(position)) for kind in kinds]
    best = max(models, key=lambda model: model.fit_variogram(lags, semivariance, **options)[2])
    return gs.krige.Ordinary(best, position, values, exact=True, pseudo_inv=False)(points(wanted).T)


def gstlearn_table(table):
    import gstlearn as gl

    axes = list(table.columns.intersection(["x", "y", "z"]))
    gl.defineDefaultSpace(gl.ESpaceType.RN, len(axes))
    found = gl.Db()
    for name in table.columns.intersection([*axes, "value"]):
        found[name] = table[name].to_numpy(float)
    found.setLocators(axes, gl.ELoc.X)
    if "value" in table:
        found.setLocator("value", gl.ELoc.Z)
    return found


def gstlearn_kriging(samples, targets, model, nearest=None):
    """From all the samples or the nearest."""
    import gstlearn as gl

    search = gl.NeighMoving.create(nmaxi=nearest) if nearest else gl.NeighUnique.create()
    if nearest:
        search.setBallSearch(True, 30)
    if gl.kriging(samples, targets, model, search):
        raise RuntimeError("gstlearn could not krige")
    return targets["*estim"], targets["*stdev"] ** 2


def gstlearn(known, wanted):
    """Its automatic fit: nested isotropic structures, or an anisotropic one, by its cross-validation.

    Drill holes always get the anisotropic one, since leaving out single samples says nothing of other holes.
    """
    import gstlearn as gl

    samples, solid = gstlearn_table(known), "z" in known
    reach = np.linalg.norm(np.ptp(points(known), axis=0)) / (12 if solid else 3)

    def fitted(count, *kinds):
        directions, model = gl.VarioParam(), gl.Model()
        for angle in np.pi * np.arange(count) / count:
            along = [np.cos(angle), np.sin(angle), 0.0][: 2 + solid]
            directions.addDir(gl.DirParam.create(nlag=15, dlag=reach / 15, tolang=90 / count, codir=along))
        if solid:
            step = np.ptp(known.z) / 80
            directions.addDir(gl.DirParam.create(nlag=20, dlag=step, tolang=30.0, codir=[0, 0, 1]))
        if model.fit(gl.Vario.computeFromDb(directions, samples), [gl.ECov.NUGGET, *kinds]):
            raise RuntimeError("gstlearn could not fit a model")
        model.setDriftIRF(0)
        return model

    def error(model):
        own = gstlearn_table(known)
        gl.xvalid(own, model, gl.NeighUnique.create())
        return np.mean(own["*esterr"] ** 2)

    model = fitted(4, gl.ECov.EXPONENTIAL)
    if not solid:
        model = min(fitted(1, gl.ECov.EXPONENTIAL, gl.ECov.SPHERICAL), model, key=error)
    if "smooth" in known:
        model = min(fitted(1, gl.ECov.CUBIC), fitted(1, gl.ECov.MATERN), model, key=error)
    nearest = NEAREST if len(known) > MOST_FOR_ALL else None
    return gstlearn_kriging(samples, gstlearn_table(wanted), model, nearest)


def gpboost(known, wanted):
    """By maximum likelihood and Akaike's criterion: two smoothnesses, then a range for each axis."""
    import gpboost as gpb

    centre, level, scale = points(known).mean(axis=0), known.value.mean(), known.value.std()
    large = {"gp_approx": "vecchia", "num_neighbors": 20} if len(known) > MOST_FOR_ALL else {}
    # Whole holes, so that the short lags stay.
    unit = pd.factorize(known.hole)[0] if "hole" in known else np.arange(len(known))
    some = known[unit % math.ceil(len(known) / _MOST_TO_LEARN_FROM) == 0]

    def model_of(table, kind, shape):
        model = gpb.GPModel(gp_coords=points(table) - centre, cov_function=kind, cov_fct_shape=shape, **large)
        return model, {"y": (table.value.to_numpy() - level) / scale, "X": np.ones((len(table), 1))}

    def fitted(kind, shape):
        model, given = model_of(some, kind, shape)
        with warnings.catch_warnings(action="ignore"):
            model.fit(**given)
        return (
            model.get_current_neg_log_likelihood() + (len(centre) - 1) * (kind != "matern"),
            kind,
            shape,
            model,
        )

    best = min((fitted("matern", shape) for shape in (0.5, 1.5)), key=lambda fit: fit[0])
    _, kind, shape, model = min(best, fitted("matern_ard", best[2]), key=lambda fit: fit[0])
    if len(some) < len(known):
        learned = {"init_cov_pars": np.ravel(model.get_cov_pars()), "maxit": 0}
        model, given = model_of(known, kind, shape)
        model.fit(**given, params=learned)
    if large:
        model.set_prediction_data(num_neighbors_pred=NEAREST)
    found = model.predict(
        gp_coords_pred=points(wanted) - centre, X_pred=np.ones((len(wanted), 1)), predict_var=True
    )
    return level + scale * found["mu"], scale**2 * found["var"]

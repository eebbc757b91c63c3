"""Peers that take covariates. Each gives estimates of `value` at the wanted rows."""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor

from tests.benchmarks.measuring import process


def _designs(known, wanted, names):
    """Labels become columns of 0 and 1, and a gap takes the known rows' mean."""
    table = pd.get_dummies(pd.concat([known[names], wanted[names]]), dtype=float)
    table = table.fillna(table[: len(known)].mean()).loc[:, table[: len(known)].std() > 0]
    return np.split(table.to_numpy(float), [len(known)])


def forest(known, wanted, names, _):
    """With the coordinates, and with the share of features and the leaf that do best out of the bag."""
    rows, others = _designs(known, wanted, [*names, "x", "y"])

    def grown(trees, share, leaf):
        settings = {"max_features": share, "min_samples_leaf": leaf, "oob_score": True, "n_jobs": -1}
        return RandomForestRegressor(trees, random_state=0, **settings).fit(rows, known.value)

    trials = [(share, leaf) for share in (0.25, 0.5, 0.8) for leaf in (1, 3, 8)]
    return grown(500, *max(trials, key=lambda own: grown(60, *own).oob_score_)).predict(others)


def boosted(known, wanted, names, _):
    """GPBoost's trees with a Gaussian process. The number of trees is the best at a fifth of the rows."""
    import gpboost

    rows, others = _designs(known, wanted, names)
    places, values = known[["x", "y"]].to_numpy(), known.value.to_numpy()
    settings = {"learning_rate": 0.05, "max_depth": 3, "min_data_in_leaf": 10, "verbose": 0}

    def trained(some, rounds, **more):
        field = gpboost.GPModel(gp_coords=places[some], cov_function="exponential", gp_approx="vecchia")
        data = gpboost.Dataset(rows[some], values[some])
        if more:
            field.set_prediction_data(gp_coords_pred=places[~some])
            more["valid_sets"] = gpboost.Dataset(rows[~some], values[~some], reference=data)
        return gpboost.train(settings, data, rounds, gp_model=field, verbose_eval=False, **more)

    unit = values.std()
    values = values / unit
    rounds = trained(np.arange(len(rows)) % 5 > 0, 500, early_stopping_rounds=15).best_iteration
    booster = trained(np.ones(len(rows), bool), rounds)
    return unit * booster.predict(others, gp_coords_pred=wanted[["x", "y"]].to_numpy())["response_mean"]


def external_drift(known, wanted, names, folder):
    paths = [folder / name for name in ("known.csv", "wanted.csv", "found.bin")]
    for table, design, path in zip((known, wanted), _designs(known, wanted, names), paths):
        columns = pd.DataFrame(design).add_prefix("c")
        columns.join(table[["x", "y", "value"]].reset_index(drop=True)).to_csv(path, index=False)
    process("Rscript", Path(__file__).with_name("drift.R"), *paths)
    return np.fromfile(paths[2])


PEERS = {"random forest": forest, "GPBoost": boosted, "gstat": external_drift}

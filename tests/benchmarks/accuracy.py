"""The automatic fit on real data, beside each peer's automatic fit."""

import subprocess
import warnings

import numpy as np
import pandas as pd

import geogp
from tests.benchmarks.automatic_peers import PEERS
from tests.benchmarks.measuring import HERE, coverage, crps, rmse
from tests.support import RAINFALL, layers

MOST_SAMPLES = 600


def ours(train, test):
    return layers(geogp.fit(train, "value").predict(test[["x", "y"]]))


def sic97(folder, data):
    gauges = pd.read_csv(RAINFALL).rename(columns={"rainfall": "value"})
    train, test = gauges.query("training == 1"), gauges.query("training == 0")

    def scores(method):
        estimate, variance = method(train, test)
        return rmse(test.value, estimate), coverage(test.value, estimate, variance)

    error, covered = scores(ours)
    peers = {name: scores(method)[0] for name, method in PEERS.items()}
    yield (
        "SIC97, 100 gauges predict 367",
        f"RMSE {error:.1f}, coverage {covered:.2f}",
        ", ".join(f"{name} {value:.1f}" for name, value in peers.items()),
        f"{error / min(peers.values()):.2f} of the best peer's RMSE",
    )


def cross_validated(method, table):
    """The CRPS over five seeded folds; NaN if the method fails on any."""
    fold = np.random.default_rng(0).permutation(len(table)) % 5
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.mean(
                [crps(table.value[fold == k], *method(table[fold != k], table[fold == k])) for k in range(5)]
            )
    except (RuntimeError, ValueError):
        if method is ours:
            raise
        return np.nan


def real_sets(folder, data):
    subprocess.run(["Rscript", HERE / "real_sets.R", folder], check=True)
    for group, label in (
        ("fresh", "variables never used in development"),
        ("development", "variables that set the defaults"),
    ):
        scores = {}
        for path in sorted((folder / group).glob("*.csv")):
            table = pd.read_csv(path)
            table = table.sample(min(len(table), MOST_SAMPLES), random_state=0)
            scores[path.stem] = {
                name: cross_validated(method, table) for name, method in {"geogp": ours, **PEERS}.items()
            }
        table = pd.DataFrame(scores).T
        relative = table[list(PEERS)].div(table.geogp, axis=0)
        against_best = 1 / relative.min(axis=1)
        yield (
            f"Five-fold CRPS on {len(table)} {label}",
            "1",
            ", ".join(
                f"{name} {np.exp(np.log(column).mean()):.3f}"
                + (f" (failed on {column.isna().sum()})" if column.hasnans else "")
                for name, column in relative.items()
            ),
            f"{np.exp(np.log(against_best).mean()):.3f} of each variable's best peer; "
            f"better on {(against_best < 1).sum()}, over 1% worse on {(against_best > 1.01).sum()}, "
            f"at worst {against_best.max():.3f} ({against_best.idxmax()})",
        )


BENCHMARKS = [sic97, real_sets]

"""The experiments of Gilboa, Saatçi and Cunningham (2015) with additive and projection-pursuit models."""

import json
import warnings
from unittest.mock import patch

import numpy as np
import pandas as pd
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import geogp
from geogp.linalg.kalman import Chain, Process
from tests.benchmarks.measuring import best_time, coverage, geogp_command, rmse
from tests.support import layers, simulated


def synthetic(count, inputs=8):
    """Their eq. 39: a Matérn 7/2 function of each input, of unit length and variance, and noise of 0.01."""
    rng, nodes = np.random.default_rng(0), np.linspace(-6, 6, 2001)
    chain = Chain(Process.of([4], [7**0.5], [1.0]), nodes, np.arange(len(nodes)), np.full(len(nodes), 1e-10))
    shapes = [chain.coloured(rng.normal(size=len(nodes))) for _ in range(inputs)]
    points = rng.normal(size=(count, inputs))
    values = sum(np.interp(axis, nodes, shape) for axis, shape in zip(points.T, shapes)) + rng.normal(
        0, 0.1, count
    )
    return pd.DataFrame(points, columns=[f"a{k}" for k in range(inputs)]).assign(value=values)


def additive_run(count):
    table = synthetic(count + 1000)
    seconds, found = best_time(
        lambda: geogp.regress(table[:count], "value", method="additive").predict(table[count:]), 1
    )
    return seconds, rmse(found.value, found.estimate), table


def additive_scaling(folder, data):
    additive_run(100)
    counts = [1000, 8000, 60_000, 500_000]
    seconds, errors, _ = zip(*map(additive_run, counts))
    yield (
        "8 inputs, 1,000 to 500,000 rows, learning and prediction, in process",
        f"{', '.join(f'{s:.1f}' for s in seconds)} s; RMSE {errors[0]:.3f} to {errors[-1]:.3f}",
        "the noise alone: 0.100",
        f"log-log slope {np.polyfit(np.log(counts), np.log(seconds), 1)[0]:.2f}; "
        f"{np.diff(np.log(seconds[-2:]))[0] / np.diff(np.log(counts[-2:]))[0]:.2f} over the last step",
    )


def additive_against_dense(folder, data):
    additive_run(100)
    ours, error, table = additive_run(8000)
    points, values = table.drop(columns="value").to_numpy(), table.value.to_numpy()
    peer = GaussianProcessRegressor(
        kernels.ConstantKernel() * kernels.RBF(2.0) + kernels.WhiteKernel(0.1), normalize_y=True
    )
    with warnings.catch_warnings(action="ignore"):
        theirs, found = best_time(
            lambda: peer.fit(points[:8000], values[:8000]).predict(points[8000:], return_std=True), 1
        )
    yield (
        "The same at 8,000 rows",
        f"{ours:.1f} s, RMSE {error:.3f}",
        f"scikit-learn, one Gaussian range: {theirs:.0f} s, RMSE {rmse(values[8000:], found[0]):.3f}",
        f"{theirs / ours:.0f}× faster",
    )


def additive_variances(folder, data):

    model = "noise(0.1) + " + " + ".join(f"matern(1, 60, nu=2.5, on={axis})" for axis in "xyz")
    for label, apart in (("independent", 100), ("correlated at 0.9", 25)):
        rng = np.random.default_rng(0)
        table = simulated(
            model, 0, points=rng.uniform(0, 100 - apart, (1200, 1)) + rng.uniform(0, apart, (1200, 3))
        )
        targets = table[1000:].assign(x=table.x[1000:] if apart == 100 else table.x[:200].to_numpy())

        def variance(method, table=table, targets=targets):
            return layers(geogp.regress(table[:1000], "value", model, method=method).predict(targets))[1]

        exact, corrected = variance("dense"), variance("additive")
        with patch("geogp.engines.additive._Shapes.coupling", lambda _, points: np.zeros(len(points))):
            plain = variance("additive")
        ratios = [
            "{:.2f} to {:.2f}".format(*np.quantile(found / exact, [0, 1]))
            for found in (corrected, variance("gibbs"), plain)
        ]
        yield (
            f"Variance of the mean function over that of `dense`; 1,000 rows, 3 inputs, {label}",
            f"`additive` {ratios[0]}; `gibbs` {ratios[1]}",
            f"plain variational: {ratios[2]}",
            "",
        )


def _split(folder, data, name, every):
    table = pd.read_csv(data / "tables" / f"{name}.csv.gz")
    table[table.index % every > 0].to_csv(folder / "known.csv", index=False)
    table[table.index % every == 0].to_csv(folder / "hidden.csv", index=False)
    return (
        folder / "known.csv",
        "--value",
        "target",
        "--at",
        folder / "hidden.csv",
        "-o",
        folder / "out.csv",
        "--report",
        folder / "report.json",
    )


def pursuit(folder, data):
    for name in ("elevators", "pumadyn32nm", "kin40k"):
        cost = geogp_command("regress", *_split(folder, data, name, 10), "--method", "pursuit", repeats=1)
        found, known = pd.read_csv(folder / "out.csv"), pd.read_csv(folder / "known.csv")
        design = [
            np.column_stack([np.ones(len(t)), t[known.columns[:-1]] / known.std()[:-1]])
            for t in (known, found)
        ]
        errors = [
            rmse(found.target, e) ** 2 / found.target.var()
            for e in (found.estimate, design[1] @ np.linalg.lstsq(design[0], known.target)[0])
        ]
        yield (
            f"`{name}`, every tenth row left out",
            f"NMSE {errors[0]:.3f}, coverage {coverage(found.target, found.estimate, found.variance):.3f}; "
            f"{len(json.loads((folder / 'report.json').read_text())['directions'])} directions, {cost}",
            f"linear regression: {errors[1]:.3f}",
            f"{errors[0] / errors[1]:.2f} of it",
        )


def magic(folder, data):
    cost = geogp_command("classify", *_split(folder, data, "magic", 5), "--method", "additive", repeats=1)
    found = pd.read_csv(folder / "out.csv")
    right = np.where(found.target == found.target.max(), found.probability, 1 - found.probability)
    yield (
        "`magic`, every fifth row left out, additive classifier",
        f"error {np.mean(right < 0.5):.3f}, log loss {-np.log(right).mean():.3f}; {cost}",
        "the paper: 0.14 and 0.34",
        "",
    )


BENCHMARKS = [additive_scaling, additive_against_dense, additive_variances, pursuit, magic]
NEED_DATA = {"pursuit", "magic"}

"""The automatic distribution where the truth is known everywhere, beside geogp's own classical kriging."""

import io
import subprocess

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import geogp
from tests.benchmarks.measuring import rmse
from tests.benchmarks.rows import Accuracy
from tests.benchmarks.suite.methods import BASELINES, ours
from tests.benchmarks.suite.scoring import LEVELS, THIRDS, Forecast, scores
from tests.benchmarks.suite.summary import geometric_mean
from tests.benchmarks.suite.variables import SAMPLE_DATA, Case
from tests.support import simulated

_FIELDS = (
    "nugget(0.05) + exponential(1, 40)",
    "nugget(0.3) + spherical(1, 30)",
    "nugget(0.01) + matern(1, 40, nu=1.5)",
    "nugget(0.1) + exponential(1, [60, 15], azimuth=30)",
)
_CLASSICAL = "geogp, `--transform none`"


def _case(model, count, seed, mean):
    table = simulated(model, count + 600, seed=seed).eval(f"value = value + {mean}")
    return Case(table[:count], table[count:].drop(columns="value")), table.value[count:].to_numpy()


def gaussian_fields():
    found = []
    for seed in range(24):
        case, truth = _case(_FIELDS[seed % 4], (60, 150, 400)[seed % 3], seed, (0, 5)[seed // 12])
        forecasts = ours([case]), ours([case], transform="none"), BASELINES["the mean"]([case])
        found.append([scores(truth, own)["crps"] for own in forecasts])
    automatic, classical, mean = np.transpose(found)
    yield Accuracy(
        "24 synthetic Gaussian fields of four models, with 60 to 400 samples",
        f"CRPS {geometric_mean(automatic):.4f}",
        f"{_CLASSICAL}: {geometric_mean(classical):.4f}",
        f"The mean: {geometric_mean(mean):.4f}",
        f"{geometric_mean(automatic / classical):.3f} of its CRPS, "
        f"and at worst {max(automatic / classical):.3f}",
        "No",
    )


def one_outlier():
    found = []
    for seed in range(8):
        clean, truth = _case(_FIELDS[seed % 4], 200, seed, 10)
        spoilt = clean._replace(
            known=clean.known.assign(value=clean.known.value * np.where(np.arange(200), 1, 10))
        )
        forecasts = (
            ours([spoilt]),
            ours([spoilt], transform="none"),
            BASELINES["the mean"]([clean]),
            ours([clean]),
        )
        found.append([rmse(truth, own.mean) for own in forecasts])
    automatic, classical, mean, unspoilt = map(geometric_mean, np.transpose(found))
    yield Accuracy(
        "8 such fields, with one of 200 values ten times too high",
        f"RMSE {automatic:.3f}",
        f"{_CLASSICAL}: {classical:.3f}",
        f"The mean of the right values: {mean:.3f}",
        f"{automatic / unspoilt:.3f} of its own RMSE without the outlier",
        "No",
    )


def walker_blocks():
    script = (
        'library(sp); data(walker, package="gstat"); write.csv(as.data.frame(walker.exh), row.names=FALSE)'
    )
    cells = pd.read_csv(io.BytesIO(subprocess.check_output(["Rscript", "-e", script])))
    samples = pd.read_csv(SAMPLE_DATA / "walker_lake.csv")
    models = geogp.fit(samples, "v"), geogp.fit(samples, "v", transform="none")
    for size in (5, 10, 20):
        centres = (cells[["X", "Y"]] - 1) // size * size + (size + 1) / 2
        blocks = cells.V.groupby([centres.X.rename("x"), centres.Y.rename("y")]).mean().reset_index()
        truth, places = blocks.V.to_numpy(), blocks[["x", "y"]]
        results = [model.predict(places, block=size, quantiles=LEVELS) for model in models]
        forecasts = [
            Forecast(own.estimate.to_numpy(), np.column_stack([own[f"quantile_{p:g}"] for p in LEVELS]))
            for own in results
        ]
        automatic, classical = (
            "Mean {:.1f}, RMSE {rmse:.1f}, CRPS {crps:.1f}; coverage ".format(own.mean.mean(), **found)
            + ", ".join(f"{found[third]:.2f}" for third in THIRDS)
            for own in forecasts
            if (found := scores(truth, own))
        )
        nearest = samples.v.to_numpy()[KDTree(samples[["x", "y"]]).query(places)[1]]
        yield Accuracy(
            f"Walker Lake `v`, blocks of {size} m, whose true mean is {truth.mean():.1f}",
            automatic,
            f"{_CLASSICAL}: m{classical[1:]}",
            f"The nearest sample: RMSE {rmse(truth, nearest):.1f}",
            f"{forecasts[0].mean.mean() / forecasts[1].mean.mean():.3f} of ordinary kriging's mean",
            "Yes: its samples are a development survey",
        )


BENCHMARKS = [gaussian_fields, one_outlier, walker_blocks]

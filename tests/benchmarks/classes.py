"""The experiments of Vanhatalo and Vehtari (2010), and a large probability map."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

import geogp
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_row_updates
from geogp.linalg.sparse.ldl import identity_factor
from tests.benchmarks.measuring import Field, best_time, geogp_command


def clusters(dimension, centres):
    """Each of 15,000 points has the class of its nearest centre."""
    rng = np.random.default_rng(dimension)
    points, centres = rng.uniform(0, 10, (15_000, dimension)), rng.uniform(0, 10, (centres, dimension))
    table = pd.DataFrame(points, columns=[f"a{k}" for k in range(dimension)])
    return table.assign(label=rng.integers(2, size=len(centres))[KDTree(centres).query(points)[1]])


def _simulation(dimension, centres, counts):
    table = clusters(dimension, centres)
    hidden, axes = table[10_000:], {"x": "a0", "y": "a1"} if dimension == 2 else {"inputs": "all"}
    for count in counts:

        def run(kernel, count=count, **options):
            seconds, model = best_time(
                lambda: geogp.classify(table[:count], "label", kernel, **axes, **options), 1 + (count < 1000)
            )
            return (
                seconds,
                float(np.mean((model.predict(hidden).probability > 0.5) != hidden.label.values)),
                model,
            )

        compact, smooth = (
            geogp.classify(table[:count], "label", k, inducing=10, **axes).kernel
            for k in ("wendland(q=3)", "gaussian")
        )
        sparse = run(compact, engine="sparse")
        dense = run(smooth, engine="dense")
        fic = run(smooth, inducing=400)
        samples = sparse[2]._only.samples.observations
        graph = for_row_updates(samples.points, Covariance(compact, samples.axes))[1]
        fills = (
            len(graph.columns) / count**2,
            (len(identity_factor(graph).rows) + count) / (count * (count + 1) / 2),
        )
        sequential = (
            f"; sequential {run(compact, schedule='sequential')[0]:.1f} s"
            if count <= 4000 / dimension
            else ""
        )
        yield (
            f"{dimension}-D, {count:,} samples; K {fills[0]:.0%} and L {fills[1]:.0%} full",
            f"sparse EP {sparse[0]:.2f} s, error {sparse[1]:.3f}{sequential}",
            f"dense EP {dense[0]:.2f} s, error {dense[1]:.3f}; FIC {fic[0]:.2f} s, error {fic[1]:.3f}",
            f"{dense[0] / sparse[0]:.1f}× faster than dense",
        )
    if dimension == 2:
        short = run(replace(compact, range=1.2), engine="sparse")
        yield (
            "The last, with the range that gives the paper's K, 4% full",
            f"sparse EP {short[0]:.2f} s, error {short[1]:.3f}",
            "as above",
            f"{dense[0] / short[0]:.1f}× faster than dense",
        )


def sparse_ep_2d(folder, data):
    geogp.classify(
        clusters(2, 200)[:99],
        "label",
        "wendland(1, 1)",
        x="a0",
        y="a1",
        engine="sparse",
        schedule="sequential",
    )
    yield from _simulation(2, 200, (500, 2000, 10_000))


def sparse_ep_5d(folder, data):
    yield from _simulation(5, 1000, (500, 2000, 10_000))


def six_tables(folder, data):
    paper = {
        "australian": 0.13,
        "breast": 0.03,
        "crabs": 0.0,
        "ionosphere": 0.11,
        "pima": 0.23,
        "sonar": 0.13,
    }
    for name, theirs in paper.items():
        geogp_command(
            *(
                "validate",
                data / "tables" / f"{name}.csv",
                "--value",
                "target",
                "--inputs",
                "all",
                "--folds",
                10,
                "--refit",
            ),
            *("--report", folder / "report.json"),
            repeats=1,
        )
        report = json.loads((folder / "report.json").read_text())
        yield (
            f"`{name}`, ten folds, each learned afresh",
            f"error {report['error_rate']:.3f}, log loss {report['log_loss']:.3f}",
            f"the paper, Gaussian kernel: {theirs:.2f}",
            f"{report['error_rate'] - theirs:+.3f}",
        )


def many_labels(folder, data):
    for label, reach in (("3%", 0.03), ("30%", 0.3)):
        field = Field(lambda h, reach=reach: (1 + 4.75 * h / reach) * np.exp(-4.75 * h / reach), 0.2, 2000)
        field.samples(100_000).to_csv(folder / "in.csv", index=False)
        cost = geogp_command(
            *(
                "classify",
                folder / "in.csv",
                "--value",
                "value",
                "--cutoff",
                0.5,
                "--cell",
                0.002,
                "--bounds",
                "0,0,1,1",
            ),
            *("-o", folder / "out.nc", "--report", folder / "report.json"),
            repeats=1,
        )
        chance, truth = xr.load_dataset(folder / "out.nc").probability.values, field.cells(500) > 0.5
        field.nugget = 0
        yield (
            f"100,000 labels to 500×500, range {label} of the side, automatic fit included",
            f"{cost}, {json.loads((folder / 'report.json').read_text())['engine']}; "
            f"error {np.mean((chance > 0.5) != truth):.3f}",
            f"knowing the field: error {np.mean((field.cells(500) > 0.5) != truth):.3f}",
            f"it expects an error of {np.minimum(chance, 1 - chance).mean():.3f}",
        )


BENCHMARKS = [sparse_ep_2d, sparse_ep_5d, six_tables, many_labels]
NEED_DATA = {"six_tables"}

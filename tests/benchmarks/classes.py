"""The experiments of Vanhatalo and Vehtari (2010), and a large probability map."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree
from sklearn import ensemble, linear_model, model_selection, pipeline, preprocessing, svm

import geogp
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_row_updates
from geogp.linalg.sparse.ldl import identity_factor
from tests.benchmarks.measuring import Field, best, geogp_command, timed
from tests.benchmarks.rows import Accuracy, Speed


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
            cost, model = timed(
                lambda: geogp.classify(table[:count], "label", kernel, **axes, **options), 1 + (count < 1000)
            )
            return (
                cost,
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
        in_turn = (
            f"; sequential: {run(compact, schedule='sequential')[0]}" if count <= 4000 / dimension else ""
        )
        yield Speed(
            f"Sparse EP in {dimension}-D, {count:,} samples; K is {fills[0]:.0%} and L {fills[1]:.0%} full",
            "Learned beforehand",
            f"{sparse[0]}{in_turn}",
            f"geogp's dense EP: {dense[0]}; FIC: {fic[0]}",
            sparse[0].against(dense[0], "dense"),
            f"Error {sparse[1]:.3f}; dense {dense[1]:.3f}; FIC {fic[1]:.3f}",
            "No",
        )
    if dimension == 2:
        cost, error, _ = run(replace(compact, range=1.2), engine="sparse")
        case, outcome = (
            "The last, with the range that gives the paper's K, 4% full",
            cost.against(dense[0], "dense"),
        )
        yield Speed(case, "Given", str(cost), "As above", outcome, f"Error {error:.3f}", "No")


def sparse_ep_2d():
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


def sparse_ep_5d():
    yield from _simulation(5, 1000, (500, 2000, 5000))


def _errors_of_rivals(table):
    """Over ten folds. The support vector machine's settings are searched within each."""
    settings = {"C": [0.3, 1, 3, 10, 100], "gamma": np.array([0.1, 0.3, 1, 3]) / (table.shape[1] - 1)}
    rivals = {
        "support vector machine": model_selection.GridSearchCV(svm.SVC(), settings),
        "logistic regression": linear_model.LogisticRegression(C=10, max_iter=1000),
        "random forest": ensemble.RandomForestClassifier(random_state=0),
    }
    folds = model_selection.KFold(10, shuffle=True, random_state=0)
    for name, rival in rivals.items():
        scaled = pipeline.make_pipeline(preprocessing.StandardScaler(), rival)
        found = model_selection.cross_val_predict(
            scaled, table.drop(columns="target"), table.target, cv=folds
        )
        yield f"scikit-learn, {name}", np.mean(found != table.target)


def six_tables(folder, data):
    paper = {
        "australian": 0.13,
        "breast": 0.03,
        "crabs": 0.0,
        "ionosphere": 0.11,
        "pima": 0.23,
        "sonar": 0.13,
    }
    for name, published in paper.items():
        table = pd.read_csv(path := data / "tables" / f"{name}.csv")
        geogp_command(
            "validate", path, "--refit", value="target", inputs="all", folds=10, report=folder / "report.json"
        )
        report = json.loads((folder / "report.json").read_text())
        rival, error = min(_errors_of_rivals(table), key=lambda pair: pair[1])
        least, others = best({"the paper, as published": published, rival: error}, "{:.3f}")
        yield Accuracy(
            f"`{name}`, ten folds, each learned afresh",
            f"Error {report['error_rate']:.3f}, log loss {report['log_loss']:.3f}",
            others,
            f"The commonest class: {1 - table.target.value_counts(normalize=True).max():.3f}",
            f"{report['error_rate'] - least:+.3f}",
            "Yes: the prior of the sill" if name == "crabs" else "No",
        )


def many_labels(folder):
    for reach in (0.03, 0.3):
        field = Field(lambda h, reach=reach: (1 + 4.75 * h / reach) * np.exp(-4.75 * h / reach), 0.2, 2000)
        field.samples(100_000).to_csv(folder / "in.csv", index=False)
        grid = {
            "cell": 0.002,
            "bounds": "0,0,1,1",
            "output": folder / "out.nc",
            "report": folder / "report.json",
        }
        cost = geogp_command("classify", folder / "in.csv", value="value", cutoff=0.5, **grid)
        chance, truth = xr.load_dataset(grid["output"]).probability.values, field.cells(500) > 0.5
        field.nugget = 0
        yield Speed(
            f"100,000 labels to 500×500 cells, whole command; the range is {reach:.0%} of the side",
            "Learned",
            f"{cost}; `{json.loads(grid['report'].read_text())['engine']}`",
            "",
            "",
            f"Error {np.mean((chance > 0.5) != truth):.3f}, "
            f"where it expects {np.minimum(chance, 1 - chance).mean():.3f}; "
            f"knowing the field gives {np.mean((field.cells(500) > 0.5) != truth):.3f}",
            "No",
        )


BENCHMARKS = [sparse_ep_2d, sparse_ep_5d, six_tables, many_labels]

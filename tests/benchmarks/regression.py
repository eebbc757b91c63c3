"""The experiments of Gilboa, Saatçi and Cunningham (2015) with additive and projection-pursuit models."""

import json
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from sklearn import compose, ensemble, linear_model, neural_network, pipeline, preprocessing

import geogp
from geogp.linalg.kalman import Chain, Process
from tests.benchmarks.measuring import best, coverage, geogp_command, rmse, timed
from tests.benchmarks.rows import Accuracy, Agreement, Speed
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


def _additive(known, wanted):
    return geogp.regress(known, "value", method="additive").predict(wanted).estimate


def _splines(known, wanted):
    """An additive model too, though it gives no variance."""
    basis = preprocessing.SplineTransformer(20, extrapolation="linear")
    model = pipeline.make_pipeline(basis, linear_model.RidgeCV(np.logspace(-4, 1, 6)))
    return model.fit(known.drop(columns="value"), known.value).predict(wanted.drop(columns="value"))


def additive_scaling():
    _additive(synthetic(100), synthetic(10))
    for count in (8000, 60_000, 500_000):
        known, wanted = (table := synthetic(count + 1000))[:count], table[count:]
        (ours, found), (theirs, answer) = (
            timed(partial(fit, known, wanted)) for fit in (_additive, _splines)
        )
        yield Speed(
            f"An additive model of 8 inputs and {count:,} rows, in process; "
            "the data are drawn from geogp's own model",
            "Learned",
            str(ours),
            f"scikit-learn, additive splines: {theirs}",
            ours.against(theirs),
            f"RMSE {rmse(wanted.value, found):.3f}; the splines' is {rmse(wanted.value, answer):.3f}, "
            "and the noise is 0.1",
            "No",
        )


def additive_variances():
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
        yield Agreement(
            f"The variance of the mean function; 1,000 rows of 3 inputs, {label}",
            "Ratios of {} by `additive`, {} by `gibbs`, and {} by the plain variational formula".format(
                *ratios
            ),
        )


def _split(command, folder, data, name, every, method):
    """geogp's report and predictions, and the inputs and targets of the known rows and of the hidden ones."""
    table = pd.read_csv(data / "tables" / f"{name}.csv.gz")
    known, hidden = table[table.index % every > 0], table[table.index % every == 0]
    files = {"at": folder / "hidden.csv", "output": folder / "out.csv", "report": folder / "report.json"}
    known.to_csv(folder / "known.csv", index=False)
    hidden.to_csv(files["at"], index=False)
    geogp_command(command, folder / "known.csv", value="target", method=method, **files)
    pairs = [(own.drop(columns="target"), own.target.to_numpy()) for own in (known, hidden)]
    return json.loads(files["report"].read_text()), pd.read_csv(files["output"]), *pairs


def _scaled(model):
    return pipeline.make_pipeline(preprocessing.StandardScaler(), model)


def pursuit(folder, data):
    network = neural_network.MLPRegressor(
        hidden_layer_sizes=(128, 128), early_stopping=True, alpha=0.01, random_state=0
    )
    rivals = {
        "scikit-learn, neural network": _scaled(network),
        "scikit-learn, boosted trees": ensemble.HistGradientBoostingRegressor(
            max_iter=1000, early_stopping=True, random_state=0
        ),
        "Linear regression": _scaled(linear_model.LinearRegression()),
    }
    for name in ("elevators", "pumadyn32nm", "kin40k"):
        report, found, known, (inputs, truth) = _split("regress", folder, data, name, 10, "pursuit")
        errors = {}
        for label, rival in rivals.items():
            model = compose.TransformedTargetRegressor(rival, transformer=preprocessing.StandardScaler())
            errors[label] = rmse(truth, model.fit(*known).predict(inputs)) ** 2 / truth.var()
        ours, linear = rmse(truth, found.estimate) ** 2 / truth.var(), errors.pop("Linear regression")
        least, others = best(errors, "{:.3f}")
        yield Accuracy(
            f"`{name}`, every tenth row left out",
            f"NMSE {ours:.3f}; coverage {coverage(truth, found.estimate, found.variance):.3f}; "
            f"{len(report['directions'])} directions",
            others,
            f"Linear regression: {linear:.3f}",
            f"{ours / least:.2f} of the best NMSE",
            "Not recorded",
        )


def magic(folder, data):
    _, found, known, (inputs, truth) = _split("classify", folder, data, "magic", 5, "additive")
    trees = ensemble.HistGradientBoostingClassifier(random_state=0).fit(*known).predict_proba(inputs)[:, 1]
    ours, theirs = (np.where(truth == truth.max(), own, 1 - own) for own in (found.probability, trees))

    def scores(right):
        return f"error {np.mean(right < 0.5):.3f}, log loss {-np.log(right).mean():.3f}"

    yield Accuracy(
        "`magic`, every fifth row left out",
        f"Additive: {scores(ours)}",
        f"scikit-learn, boosted trees: {scores(theirs)}; the paper's additive model, "
        "as published: 0.14 and 0.34",
        f"The commonest class: error {1 - pd.Series(truth).value_counts(normalize=True).max():.3f}",
        f"{np.mean(ours < 0.5) - np.mean(theirs < 0.5):+.3f} in error",
        "No",
    )


BENCHMARKS = [additive_scaling, additive_variances, pursuit, magic]

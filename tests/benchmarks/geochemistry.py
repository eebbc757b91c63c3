"""Several variables, and values below a detection limit."""

import numpy as np
import pandas as pd

import geogp
from tests.benchmarks.measuring import Field, coverage, geogp_command, rmse
from tests.benchmarks.peers import given
from tests.benchmarks.rows import Accuracy, Headline, Speed
from tests.benchmarks.suite.methods import BASELINES, LOGNORMAL, LOGS, PEERS, ours
from tests.benchmarks.suite.scoring import scores
from tests.benchmarks.suite.summary import geometric_mean
from tests.benchmarks.suite.variables import HALVES, SHIPPED, Case, kola
from tests.support import layers

_ELEMENTS = ["Al", "As", "Ba", "Ca", "Co", "Cr", "Cu", "Fe", "K", "La"]
_ELEMENTS += ["Mg", "Mn", "Ni", "P", "Pb", "Sr", "Th", "Ti", "V", "Zn"]


def _errors(folder, table, names, hidden):
    """The median's MAE with the first variable hidden in some rows: of geogp, and of gstat on logarithms."""
    known, places = table[["x", "y", *names]].copy(), table.loc[hidden, ["x", "y"]]
    known.loc[hidden, names[0]] = np.nan
    logs = known.assign(**{name: np.log(known[name]) for name in names})
    model = geogp.fit(known, names[0], secondary=names[1:])
    medians = (
        model.predict(places, quantiles=[0.5])["quantile_0.5"].values,
        np.exp(given.cokriging(folder, logs, places)[1][0]),
        known[names[0]].median(),
    )
    return [np.abs(own - table.loc[hidden, names[0]]).mean() for own in medians]


def jura_cadmium(folder):
    table = pd.read_csv(SHIPPED / "jura.csv")
    helped, theirs, median = _errors(folder, table, ["cd", "ni", "zn"], hidden := table.index >= 259)
    yield Accuracy(
        "Jura cadmium at the 100 validation sites, where nickel and zinc are known",
        f"MAE of the median {helped:.4f}; cadmium alone {_errors(folder, table, ['cd'], hidden)[0]:.4f}",
        f"GPAR, as published: 0.3996; gstat's cokriging of logarithms: {theirs:.4f}",
        f"The median: {median:.4f}",
        f"{helped / 0.3996:.3f} of GPAR's MAE",
        "No, but the other metals of the survey were",
    )


def kola_quarter(folder, data):
    table = kola(data).dropna(subset=_ELEMENTS).reset_index(drop=True)
    hidden = np.random.default_rng(0).permutation(len(table)) % 4 > 0
    likeness = table.loc[~hidden, _ELEMENTS].corr("spearman").abs()
    alone = {name: _errors(folder, table, [name], hidden) for name in _ELEMENTS}
    for word, place in (("most", -2), ("least", 0)):
        pairs = [[name, likeness[name].sort_values().index[place]] for name in _ELEMENTS]
        found = [np.divide(_errors(folder, table, pair, hidden), alone[pair[0]][0]) for pair in pairs]
        helped, theirs, median = np.transpose(found)
        yield Accuracy(
            f"20 elements of Kola soil, kept at a quarter of the sites; each with its {word} correlated one",
            f"The median's MAE is {geometric_mean(helped):.3f} of that of the element alone, "
            f"and at worst {helped.max():.3f}",
            f"gstat's cokriging of logarithms: {geometric_mean(theirs):.3f}, and at worst {theirs.max():.3f}",
            f"The median: {geometric_mean(median):.3f}",
            f"{geometric_mean(helped / theirs):.3f} of gstat's MAE",
            "Yes",
        )


def _censored_scores(cases, truth):
    """The CRPS of geogp with bounds and with half the limit, of gstat's two ways, and of the mean."""
    limit = pd.concat(case.known for case in cases).value.quantile(0.6)

    def below_as(convert, stand_in):
        return [
            Case(k.assign(value=k.value.map(convert).mask(k.value < limit, stand_in)), w) for k, w in cases
        ]

    halved, methods = below_as(float, limit / 2), (PEERS["gstat"], LOGNORMAL["gstat" + LOGS])
    forecasts = [ours(below_as(repr, f"<{limit}")), *(own(halved) for own in (ours, *methods))]
    return [scores(truth, own)["crps"] for own in (*forecasts, BASELINES["the mean"](halved))]


def detection_limits(data):
    for half, variables in HALVES.items():
        found = []
        for variable in variables:
            samples = variable.samples(data)
            is_plain = not {"day", "hole", "smooth"} & set(samples)
            # Half the limit is a fair rival only where the values reach down to it.
            if is_plain and 0 < samples.value.min() < samples.value.quantile(0.6) / 2:
                found.append(_censored_scores(*variable.cases(samples)))
        bounds, halved, plain, logs, mean = np.transpose(found)
        ratios, theirs = bounds / halved, geometric_mean(np.minimum(plain, logs) / halved)
        yield Accuracy(
            f"{len(found)} variables of the {half} surveys, censored at their 60th percentile",
            f"CRPS {geometric_mean(ratios):.3f} of its own with half the limit; "
            f"the median is {np.median(ratios):.3f}, and the worst {ratios.max():.3f}",
            f"gstat with half the limit, with or without logarithms in hindsight: {theirs:.3f}",
            f"The mean: {geometric_mean(mean / halved):.3f}",
            f"{geometric_mean(ratios) / theirs:.3f} of gstat's CRPS",
            "Yes" if half == "development" else "No",
        )


def three_variables(folder):
    fields = [Field(lambda h: np.exp(-30 * h), 0.1, seed=seed) for seed in range(3)]
    mixing = np.array([[1, 0, 0], [0.8, 0.6, 0], [-0.6, 0.3, 0.74]])
    x, y = np.random.default_rng(3).random((2, 60_000)).round(7)
    values = (mixing @ [field.at(x, y) for field in fields]).round(5)
    values[np.arange(3)[:, None] != np.arange(60_000) % 3] = np.nan
    samples = pd.DataFrame({"x": x, "y": y, **dict(zip("abc", values))})
    samples.to_csv(folder / "in.csv", index=False)
    options = {"secondary": "b,c", "cell": 1 / 500, "bounds": "0,0,1,1", "output": folder / "out.tif"}
    cost = geogp_command("krige", folder / "in.csv", value="a", **options, repeats=2)
    sill = f"matrix(c({', '.join(map(str, (mixing @ mixing.T).ravel()))}), 3)"
    theirs, answer = given.cokriging(folder, samples, given.cells(500), 20, f"0.1 * {sill}", sill, 1 / 30)
    truth, found = fields[0].cells(500), layers(geogp.read_grid(options["output"]))
    yield Speed(
        "Cokriging from three variables of 20,000 samples each to 500×500 cells, whole command",
        "Learned by geogp; gstat is given the true one",
        str(cost),
        f"gstat, the 20 nearest of each: {theirs}",
        cost.against(theirs),
        f"Against the truth, RMSE {rmse(truth, found[0]):.4f} and coverage {coverage(truth, *found):.3f}; "
        f"gstat has RMSE {rmse(truth.ravel(), answer[0]):.4f}",
        "No",
    )
    yield Headline(
        "Cokriging from three variables of 20,000 samples; geogp learns the model, and gstat is given it",
        f"Approximate, and {cost.against(theirs, 'gstat')} with the 20 nearest of each",
    )


BENCHMARKS = [jura_cadmium, kola_quarter, detection_limits, three_variables]

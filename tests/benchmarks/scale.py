"""Long ranges and large sizes, with no options: an exponential field whose range is a third of the area."""

import json

import numpy as np

import geogp
from tests.benchmarks.measuring import Field, coverage, fastest, geogp_command, rmse
from tests.benchmarks.peers import given
from tests.benchmarks.rows import Agreement, Headline, Speed
from tests.support import layers, simulated, spread

_NUGGET = 0.02


def long_range_field():
    return Field(lambda h: np.exp(-9 * h), _NUGGET, 4000)


def automatic(folder, samples, cells, repeats=1):
    """The cost of the whole command, its layers and its engine."""
    samples.to_csv(folder / "in.csv", index=False)
    files = {"output": folder / "out.tif", "report": folder / "report.json"}
    cost = geogp_command(
        "krige", folder / "in.csv", value="value", cell=1 / cells, bounds="0,0,1,1", **files, repeats=repeats
    )
    return cost, layers(geogp.read_grid(files["output"])), json.loads(files["report"].read_text())["engine"]


def _against(truth, found):
    return f"RMSE {rmse(truth, found[0]):.4f} and coverage {coverage(truth, *found):.3f}"


def long_range(folder):
    samples, targets = (field := long_range_field()).samples(100_000), given.cells(500)
    ours, found, engine = automatic(folder, samples, 500, repeats=2)
    rivals = {"gstat": given.gstat(folder, samples, targets, f'vgm(1, "Exp", 1 / 9, {_NUGGET})', 50)}
    rivals["GPBoost"] = given.gpboost(samples, targets, 1 / 3, _NUGGET, 50)
    (name, costs), truth = fastest(rivals), field.cells(500)
    theirs, answer = rivals[name]
    yield Speed(
        "100,000 samples to 500×500 cells, whole command; a long range",
        "Learned by geogp; the peers are given the true one",
        f"{ours}; `{engine}`",
        f"With the 50 nearest, {costs}",
        ours.against(theirs, name),
        f"Against the truth, {_against(truth, found)}; {name} has {_against(truth.ravel(), answer)}",
        "No",
    )
    yield Headline(
        "The same with a long range, where geogp learns the model and the peers are given the true one",
        f"Approximate, and {ours.against(theirs, name)} with the 50 nearest, "
        f"with {rmse(truth, found[0]) / rmse(truth.ravel(), answer[0]):.3f} of its RMSE",
    )


def million(folder):
    small = automatic(folder, (field := long_range_field()).samples(100_000), 316)[0]
    large, found, engine = automatic(folder, field.samples(1_000_000), 1000)
    yield Speed(
        "1,000,000 samples to 1000×1000 cells, whole command",
        "Learned",
        f"{large}; `{engine}`",
        f"geogp, a tenth of both: {small}",
        f"{large.seconds / small.seconds:.1f} times as long",
        f"Against the truth, {_against(field.cells(1000), found)}; the nugget alone gives {_NUGGET**0.5:.4f}",
        "No",
    )
    yield Headline("A million samples to a million cells, with the model learned", f"Approximate; {large}")


def many_cells(folder):
    samples = long_range_field().samples(100)
    (small, coarse, _), (large, fine, _) = (automatic(folder, samples, cells) for cells in (1000, 5000))
    yield Speed(
        "100 samples to 5000×5000 cells, whole command",
        "Learned",
        str(large),
        f"geogp, 1000×1000: {small}",
        f"{large.gigabytes / small.gigabytes:.1f} times the memory",
        f"Where the centres coincide, both layers agree to {np.abs(fine[:, 2::5, 2::5] - coarse).max():.0e}",
        "No",
    )


def approximation():
    models = ["nugget(0.1) + exponential(1, 50)", "nugget(1) + exponential(1, 100)"]
    models += ["nugget(0.5) + spherical(1, 40)", "nugget(0.1) + spherical(1, 6)"]
    models += ["nugget(0.05) + gaussian(1, 30)", "nugget(0.3) + matern(1, 40)"]
    errors = []
    for dimension, z in ((2, None), (3, "z")):
        for model in models:
            table, places = simulated(model, 5000, dimension), spread(3000, dimension)
            exact, found = (
                layers(geogp.fit(table, "value", model, z=z, engine=engine).predict(places))
                for engine in ("dense", "neighbours")
            )
            spreads = np.abs(np.sqrt(found[1] / exact[1]) - 1).max()
            errors.append((rmse(exact[0], found[0]) / table.value.std(), spreads))
    estimate, deviation = np.max(errors, axis=0)
    yield Agreement(
        "`neighbours` on 5,000 samples; the worst of six models, in 2-D and 3-D",
        f"Estimates differ by {estimate:.1%} of the values' standard deviation, "
        f"and standard deviations by at most {deviation:.1%}",
    )


BENCHMARKS = [long_range, million, many_cells, approximation]

"""Long ranges and large sizes, with no options: an exponential field whose range is a third of the area."""

import json
import os
import threading

import numpy as np
import pyarrow
from pyarrow import csv

import geogp
from geogp.engines.neighbours import neighbours_plan
from tests.benchmarks.measuring import (
    Field,
    coverage,
    differences,
    fastest,
    first_release,
    geogp_command,
    rmse,
    timed,
)
from tests.benchmarks.peers import given
from tests.benchmarks.rows import Agreement, Headline, Speed
from tests.support import layers, simulated, spread

_NUGGET = 0.02


def long_range_field():
    return Field(lambda h: np.exp(-9 * h), _NUGGET, 4000)


def automatic(folder, samples, cells, repeats=1, command=geogp_command):
    """The cost of the whole command, its layers and its engine."""
    csv.write_csv(pyarrow.Table.from_pandas(samples), folder / "in.csv")
    files = {"output": folder / "out.tif", "report": folder / "report.json"}
    cost = command(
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
    field = long_range_field()
    costs = [automatic(folder, field.samples(100_000), 316)[0]]
    for count, cells in ((1_000_000, 1000), (10_000_000, 3162)):
        cost, found, engine = automatic(folder, field.samples(count), cells)
        yield Speed(
            f"{count:,} samples to {cells}×{cells} cells, whole command",
            "Learned",
            f"{cost}; `{engine}`",
            f"geogp, a tenth of both: {costs[-1]}",
            f"{cost.seconds / costs[-1].seconds:.1f} times as long",
            f"Against the truth, {_against(field.cells(cells), found)}; "
            f"the nugget alone gives {_NUGGET**0.5:.4f}",
            "No",
        )
        costs.append(cost)
    yield Headline("Ten million samples to ten million cells, with the model learned", f"Approximate; {cost}")


def many_cells(folder):
    samples = long_range_field().samples(100)
    released = [automatic(folder, samples, cells, command=first_release)[0] for cells in (1000, 5000)][-1]
    (small, coarse, _), (large, fine, _) = (automatic(folder, samples, cells) for cells in (1000, 5000))
    yield Speed(
        "100 samples to 5000×5000 cells, whole command",
        "Learned",
        str(large),
        f"The first release: {released}; geogp, 1000×1000: {small}",
        f"{large.against(released, 'the first release')}; {large.gigabytes / small.gigabytes:.1f} times the "
        "memory of the smaller map",
        f"Where the centres coincide, both layers agree to {np.abs(fine[:, 2::5, 2::5] - coarse).max():.0e}",
        "No",
    )


def small_workers():
    import distributed
    import psutil

    samples = long_range_field().samples(2_000_000)
    model = geogp.fit(samples, "value", f"nugget({_NUGGET}) + exponential(1, 0.333)", engine="neighbours")
    grid, budget = geogp.Grid.around(samples, 0.001), 500e6
    alone, expected = timed(lambda: layers(model.predict(grid)))
    plan = neighbours_plan(model._only.likelihood.scores.job(model._only.covariance, model._only.request))
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "silence_logs": 50}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.Client(n_workers=2, memory_limit=budget, **local) as client:
        first = set(client.run(os.getpid).values())
        (killer := threading.Timer(alone.seconds / 2, psutil.Process(min(first)).kill)).start()
        cost, found = timed(lambda: layers(model.predict(grid)))
        assert killer.finished.is_set() and first & set(client.run(os.getpid).values()) == {max(first)}
        used = max(client.run(lambda: psutil.Process().memory_info().rss).values())
    yield Speed(
        f"2,000,000 samples to 1000×1000 cells on two workers of {budget / 1e9:g} GB, "
        "of which one is killed midway",
        "Given",
        f"{cost}; a worker ends with {used / 1e9:.2f} GB, where the model needs {plan.memory}",
        f"No workers: {alone}",
        cost.against(alone),
        differences(found, expected, 1),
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


BENCHMARKS = [long_range, million, many_cells, small_workers, approximation]

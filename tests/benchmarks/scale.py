"""Long ranges and large sizes, with no options: an exponential field whose range is a third of the area."""

import json

import numpy as np

import geogp
from tests.benchmarks.measuring import Field, coverage, geogp_command, gstat_nearest, rmse
from tests.support import layers, simulated, spread


def long_range_field():
    return Field(lambda h: np.exp(-9 * h), 0.02, 4000)


def automatic(folder, field, count, cells, repeats=2):
    """The cost of the whole command, its layers and its engine."""
    field.samples(count).to_csv(folder / "in.csv", index=False)
    cost = geogp_command(
        *("krige", folder / "in.csv", "--value", "value", "--cell", 1 / cells, "--bounds", "0,0,1,1"),
        *("-o", folder / "out.tif", "--report", folder / "report.json"),
        repeats=repeats,
    )
    return (
        cost,
        layers(geogp.read_grid(folder / "out.tif")),
        json.loads((folder / "report.json").read_text())["engine"],
    )


def long_range(folder, data):
    field = long_range_field()
    ours, found, engine = automatic(folder, field, 100_000, 500)
    theirs, answer = gstat_nearest(folder, folder / "in.csv", 500, f"Exp,1,{1 / 9},0.02")
    truth = field.cells(500)
    yield (
        "100,000 samples to 500×500, automatic fit included",
        f"{ours}, {engine}, coverage {coverage(truth, *found):.3f}",
        f"gstat, 50 nearest, given the true model: {theirs}",
        f"{theirs.seconds / ours.seconds:.1f}× faster; "
        f"{rmse(truth, found[0]) / rmse(truth, answer[0]):.4f} of its RMSE",
    )


def million(folder, data):
    field = long_range_field()
    small = automatic(folder, field, 100_000, 316)[0]
    large, found, engine = automatic(folder, field, 1_000_000, 1000, repeats=1)
    yield (
        "1,000,000 samples to 1000×1000, automatic fit included",
        f"{large}, {engine}, coverage {coverage(field.cells(1000), *found):.3f}",
        f"geogp, 100,000 to 316×316: {small}",
        f"{large.seconds / small.seconds:.1f}× the time",
    )


def many_cells(folder, data):
    field = long_range_field()
    small, large = (automatic(folder, field, 100, cells, repeats=1)[0] for cells in (1000, 5000))
    yield (
        "100 samples to 5000×5000",
        str(large),
        f"geogp, 1000×1000: {small}",
        f"{large.gigabytes / small.gigabytes:.1f}× the memory",
    )


def approximation(folder, data):
    models = [
        "nugget(0.1) + exponential(1, 50)",
        "nugget(1) + exponential(1, 100)",
        "nugget(0.5) + spherical(1, 40)",
    ]
    models += [
        "nugget(0.1) + spherical(1, 6)",
        "nugget(0.05) + gaussian(1, 30)",
        "nugget(0.3) + matern(1, 40)",
    ]
    errors = []
    for dimension in (2, 3):
        for model in models:
            table = simulated(model, 5000, dimension)
            places = spread(3000, dimension)
            z = "z" if dimension == 3 else None
            exact, found = (
                layers(geogp.fit(table, "value", model, z=z, engine=e).predict(places))
                for e in ("dense", "neighbours")
            )
            errors.append(
                (rmse(exact[0], found[0]) / table.value.std(), np.abs(np.sqrt(found[1] / exact[1]) - 1).max())
            )
    estimate, deviation = np.max(errors, axis=0)
    yield (
        "5,000 samples, worst of six models in 2-D and 3-D",
        "`neighbours`",
        "`dense`",
        f"estimates differ by {estimate:.1%} of the field's deviation (RMS), "
        f"standard deviations by at most {deviation:.1%}",
    )


BENCHMARKS = [long_range, million, many_cells, approximation]

"""Anisotropy that follows a surface, or is learned from place to place."""

import numpy as np

import geogp
from tests.benchmarks.measuring import coverage, rmse, timed
from tests.benchmarks.rows import Accuracy
from tests.benchmarks.suite.summary import geometric_mean
from tests.benchmarks.suite.variables import BABBITT
from tests.folds import drilled, height, mesh_of
from tests.support import layers


def _hidden_holes(bed, axes, **options):
    table = bed[[*axes, "value"]].set_axis([*"xyz", "value"], axis=1)
    known, hidden = table[bed.hole % 4 > 0], table[bed.hole % 4 == 0]
    found = layers(geogp.fit(known, "value", z="z", **options).predict(hidden))
    return (
        rmse(hidden.value, found[0]),
        coverage(hidden.value, *found),
        rmse(hidden.value, known.value.mean()),
    )


def folded_bed():
    for kind, amplitude in (("similar", 50), ("parallel", 50), ("similar", 0)):
        surface, found = mesh_of(lambda x, y, amplitude=amplitude: height(x, y, amplitude)), []
        for seed in range(4):
            bed = drilled(kind, 80, seed, amplitude)
            found.append(
                [
                    _hidden_holes(bed, "xyz", follow=surface),
                    *(_hidden_holes(bed, own) for own in ("uvw", "xyz")),
                ]
            )
        errors, inside, means = np.transpose(found)
        followed, true, plain = map(geometric_mean, errors)
        yield Accuracy(
            f"4 synthetic beds{f' in a {kind} fold' if amplitude else ' that are flat'}, "
            "with a quarter of 80 holes left out",
            f"`--follow`: RMSE {followed:.3f}; coverage {inside[0].mean():.2f}",
            f"geogp in the true unfolded coordinates: {true:.3f}; and without `--follow`: {plain:.3f}",
            f"The mean: {geometric_mean(means[0]):.3f}",
            f"{followed / true:.3f} of the first, and {followed / plain:.3f} of the second",
            "No",
        )


def local_holes(data):
    [(known, wanted), *_], truth = BABBITT.cases(BABBITT.samples(data))
    text, truth = geogp.fit(known, "value", z="z").report["model"], truth[: len(wanted)]
    (cost, local), (_, plain) = (
        timed(
            lambda own=own: layers(
                geogp.fit(known, "value", text, z="z", anisotropy=own, targets=wanted).predict(wanted)
            )
        )
        for own in ("local", "global")
    )
    yield Accuracy(
        "Babbitt copper, with a fifth of the holes left out",
        f"`--anisotropy local`: RMSE {rmse(truth, local[0]):.4f}, in a further {cost}",
        f"geogp with one direction: {rmse(truth, plain[0]):.4f}",
        f"The mean: {rmse(truth, known.value.mean()):.4f}",
        f"{rmse(truth, local[0]) / rmse(truth, plain[0]):.3f} of its RMSE",
        "No",
    )


BENCHMARKS = [folded_bed, local_holes]

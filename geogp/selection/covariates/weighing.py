"""Which covariates lead, whether an index and trees pay, and how much each covariate matters."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geogp.covariance.kernels import Kernel, Nugget
from geogp.inference.covariates.forest import Forest, grown
from geogp.inference.covariates.summary import CovariateSummary
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.messages import progress
from geogp.selection.covariates.linear import leading_features, shrunken_slopes
from geogp.selection.covariates.pilot import Map, Solved, pilot_kernel
from geogp.selection.ranking import variance_of_sum

FOLDS = 5
_FOR_IMPORTANCE = 500


def leading_in(maps: Sequence[Map], kernel: Kernel, eligible: Ints) -> Ints:
    grams = [Solved(own.with_trend(own.features[:, :0]), kernel) for own in maps]
    some = [own.gram(np.hstack([own.map.outputs, own.map.features[:, eligible]])) for own in grams]
    size = float(np.mean([len(own) for own in maps]))
    return eligible[leading_features(some, maps[0].outputs.shape[1], np.arange(len(eligible)), size)]


def weighed(maps: Sequence[Map], empty: CovariateSummary) -> tuple[CovariateSummary, list[Map]]:
    """The summary that these maps show; and the maps with its variables in their trend."""

    def led_by(features: Ints) -> list[Map]:
        return [own.with_trend(own.features[:, features]) for own in maps]

    eligible = empty.features.continuous
    kernel = pilot_kernel(led_by(leading_in(maps, Nugget(1.0), eligible)))
    leading = leading_in(maps, kernel, eligible)
    kernel = pilot_kernel(maps := led_by(leading))
    slopes, forest = _in_folds(maps, kernel, leading)
    summary = replace(empty, leading=leading)
    for part in ({"slopes": slopes}, {"forest": forest}):
        alone = replace(empty, **part)
        columns = [alone.learned(own.features, own.units % FOLDS) for own in maps]
        if _pays(maps, kernel, columns):
            summary = replace(summary, **part)
            maps = [own.with_trend(more) for own, more in zip(maps, columns)]
    return replace(summary, importance=_importance(summary, maps, kernel)), maps


def _in_folds(maps: Sequence[Map], kernel: Kernel, leading: Ints) -> tuple[Floats, Forest]:
    """The index's slopes, and trees of the errors that kriging and the index leave at left-out samples.

    Those errors are found anew without each fold, or a sample would reach its trees through its neighbours.
    """
    outputs, count = maps[0].outputs.shape[1], maps[0].features.shape[1]
    slopes, trees = np.zeros((FOLDS, count, outputs)), []
    others = np.setdiff1d(np.arange(count), leading)
    with progress("weighing covariates", FOLDS) as bar:
        for fold in range(FOLDS):
            known = [own[own.units % FOLDS != fold] for own in maps]
            solved = [Solved(own, kernel) for own in [own for own in known if len(own) > 1] or maps]
            if len(others):
                gram = sum(
                    own.gram(np.hstack([own.map.outputs, own.map.features[:, others]])) for own in solved
                )
                # The same stations err alike from time to time, so many maps tell less than their sum.
                slopes[fold, others] = shrunken_slopes(gram / np.sqrt(len(solved)), outputs)
            errors = np.vstack(
                [own.errors(own.map.outputs - own.map.features @ slopes[fold]) for own in solved]
            )
            deviations = np.concatenate([own.deviations for own in solved])
            features = np.vstack([own.map.features for own in solved])
            trees.append(grown(features, errors * deviations[:, None], deviations**-2, fold))
            bar.update()
    return slopes, Forest.of(trees)


def _pays(maps: Sequence[Map], kernel: Kernel, columns: Sequence[Floats]) -> bool:
    """Whether each column foretells the errors of its output, by more than two standard errors."""
    solved = [Solved(own, kernel) for own in maps]
    terms = np.concatenate(
        [(own.errors(own.map.outputs) * own.errors(more)).sum(axis=1) for own, more in zip(solved, columns)]
    )
    return bool(
        terms.sum() > 2 * np.sqrt(variance_of_sum(terms, np.concatenate([own.units for own in maps]))) + 1e-9
    )


def _importance(summary: CovariateSummary, maps: Sequence[Map], kernel: Kernel) -> Floats:
    """Half the mean squared change of the trend when a covariate is shuffled (after Breiman 2001)."""
    rng, owners = np.random.default_rng(0), summary.features.owners
    features = np.vstack([own.features for own in maps])
    features, shuffled = (features[rng.permutation(len(features))[:_FOR_IMPORTANCE]] for _ in range(2))

    def variables(some: Floats) -> Floats:
        return np.hstack([some[:, summary.leading], summary.learned(some, np.full(len(some), -1))])

    usual, found = variables(features), np.zeros(len(summary.importance))
    count, outputs = usual.shape[1], maps[0].outputs.shape[1]
    if not count:
        return found
    gram = np.zeros((outputs + count,) * 2)
    for own in maps:
        basis = own.observations.basis
        bare = replace(own, observations=replace(own.observations, basis=basis[:, :-count]))
        gram += Solved(bare.with_trend(basis[:, :0]), kernel).gram(
            np.hstack([own.outputs, basis[:, -count:]])
        )
    coefficients = np.linalg.lstsq(gram[outputs:, outputs:], gram[outputs:, :outputs], rcond=1e-9)[0]
    for k in np.unique(owners):
        change = variables(np.where(owners == k, shuffled, features)) - usual
        found[k] = np.mean((change @ coefficients) ** 2) / 2
    return found

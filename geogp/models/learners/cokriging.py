"""Learning a model of several variables: a transform for each, and the matrices that link them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.coregional import check_size, marginal, matrices_of
from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.engines.chooser import check_for_several
from geogp.engines.request import Request
from geogp.estimators.by_time import training_sets_of
from geogp.estimators.kriging.kriged import Kriged
from geogp.estimators.kriging.stacking import usable, variances_of, warn_of_repeats
from geogp.inference.cokriging import Variable, stacked
from geogp.inference.learning.starts import first_guess
from geogp.inference.predictive.model_spec import ModelSpec, Named, options_for
from geogp.inference.predictive.terms import BoxCox
from geogp.inference.predictive.transforms import Transform
from geogp.models.composing import is_given
from geogp.models.learners.marginal import MarginalSpec, is_enough
from geogp.runtime.arrays import Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, muted, warn
from geogp.runtime.report import Report
from geogp.samples.preparation import prepare
from geogp.samples.samples import Samples
from geogp.samples.top_cuts import TopCuts
from geogp.selection.coregionalisation import choose_joint, embedded, is_related, spread_over, terms_like
from geogp.selection.holdout import near
from geogp.selection.marginals import power_and_outliers
from geogp.selection.search import decided

_FEWEST = 10  # Of a variable, beyond the terms of its trend.
_NEAREST = 4  # Of a dense variable, learning takes so many samples about each of the first one.
TrainingSet = dict[int, Variable]  # The variables of one set of samples, by their number.


@dataclass(frozen=True)
class SecondaryVariables:
    """The secondary variables of some samples, made ready."""

    secondary: tuple[Samples, ...]
    transforms: tuple[Transform, ...]
    outliers: tuple[Ints, ...]  # The rows of each one's outliers.

    @classmethod
    def of(cls, samples: Samples, spec: ModelSpec, wish: MarginalSpec, options: Mapping[str, Any]) -> Self:
        count = len(samples.secondary)
        named = spec.secondary.transforms if spec.secondary else [None] * count
        if len(named) != count:
            raise GeogpError(
                f"the model text has transforms for {counted(len(named), 'other variable')}, but the job has "
                f"{count}; give the same --secondary and --cokrige as when it was made."
            )
        options = {**options, "transform": "none"} if spec.secondary else options_for(spec.named, options)
        found = [_prepared(other, term, wish, options) for other, term in zip(samples.secondary, named)]
        return cls(*zip(*found)) if found else cls((), (), ())

    def learned(
        self,
        samples: Samples,
        transform: Transform,
        kernel: Kernel | None,
        request: Request,
        options: Mapping[str, Any],
        alone: Callable[[], Kriged],
    ) -> Kriged:
        """The result is not yet conditioned. `alone` learns the model that the variable has by itself."""
        check_for_several(request)
        if kernel:
            _check(kernel, samples)
        if kernel and is_given(kernel, samples, options):
            if not options.get("each_time"):
                warn_of_repeats(samples.observations, kernel)
            return Kriged(
                samples,
                request,
                kernel,
                Report(learning=None),
                transform,
                secondary_transforms=self.transforms,
            )
        inliers = tuple(
            own[~np.isin(own.rows, outliers)] for own, outliers in zip(samples.secondary, self.outliers)
        )
        parts = replace(samples, secondary=inliers)
        steps = training_sets_of(parts, transform) if options.get("each_time") else [parts]
        single = (
            first_guess(decided(marginal(kernel, samples.number)), steps[0].scores(transform))
            if kernel
            else None
        )
        draft = Kriged(samples, request, single, Report(), transform) if single else alone()
        training_sets = [self._training_set(step, transform, draft) for step in steps]
        members = _members(samples, training_sets, None if kernel or samples.cokriged else draft.kernel)
        if kernel and matrices_of(kernel) and len(members) <= len(samples.secondary):
            raise GeogpError(
                "some variable has too few samples to learn from; give a model with every value."
            )
        if len(members) == 1 and kernel:
            draft = alone()
        found, learning = draft.kernel, draft.findings.learning
        if len(members) > 1:
            training_sets = [own for own in training_sets if own.keys() >= set(members)]
            found, learning = _joint(training_sets, members, samples.number, kernel, found, request, options)
        found = embedded(found, members, variances_of(samples, transform, self.transforms))
        return Kriged(
            samples,
            request,
            found,
            Report(learning=learning),
            transform,
            secondary_transforms=self.transforms,
        )

    def _training_set(self, samples: Samples, transform: Transform, draft: Kriged) -> TrainingSet:
        """Those that have enough samples to learn from."""
        found = {samples.number: Variable(samples.number, samples.scores(transform), samples.rows)}
        search = Covariance(draft.kernel, samples.frame.axes).search_coordinates
        for other, own in zip(samples.secondary, self.transforms):
            if len(other) >= _FEWEST + len(other.drift.terms) and np.ptp(other.values):
                other = other[near(other.points, samples.points, search, _NEAREST)]
                if other.determine_drift:
                    found[other.number] = Variable(other.number, other.scores(own), other.rows)
        return found


def _prepared(
    other: Samples, named: BoxCox | Named | None, wish: MarginalSpec, options: Mapping[str, Any]
) -> tuple[Samples, Transform, Ints]:
    """A value is prepared as it is for its own map. One that only helps has a top cut if it is named."""
    own, none = dict(options), other.rows[:0]
    if not len(other):
        return other, named if isinstance(named, BoxCox) else Transform(), none
    if not other.cokriged:
        own.pop("decluster", None)
        if not TopCuts(own.get("top_cut")).names(other.schema.value):
            own.pop("top_cut", None)
        if other.values.min() < 0 and own.get("transform", "none").startswith(("log", "boxcox")):
            warn(f"the secondary variable {other.label} has negative values, so it is not transformed")
            own["transform"] = "none"
    with muted(warnings=other.cokriged):
        own |= {"transform": "none"} if wish.automatic else {}
        other, transform = prepare(other, own, None if isinstance(named, BoxCox) else named)
    if wish.automatic and is_enough(other):
        boxcox, outliers = power_and_outliers(
            other.observations, wish.terms.limits if other.cokriged else None
        )
        return other, boxcox or transform, other.rows[outliers]
    return other, named if isinstance(named, BoxCox) else transform, none


def _check(kernel: Kernel, samples: Samples) -> None:
    check_size(kernel, count := 1 + len(samples.secondary))
    if not matrices_of(kernel) and any(
        own.sill not in (None, kernels.AUTO) for own in kernels.structures(kernel)
    ):
        raise GeogpError(
            f"the model has a sill of one variable, but there are {count}; give each sill as a matrix, "
            "such as [[1, 0.5], [0.5, 2]], or leave them all out to be learned."
        )


def _members(samples: Samples, training_sets: Sequence[TrainingSet], alone: Kernel | None) -> list[int]:
    """The numbers of the variables to learn together. Given the first one's model, the related ones."""
    members = [samples.number]
    for other in samples.secondary:
        shared = [own for own in training_sets if own.keys() >= {*members, other.number}]
        pairs = [(own[samples.number].observations, own[other.number].observations) for own in shared]
        if not shared:
            warn(
                f'"{other.schema.value}" has too few different values to learn from, '
                f"and does not help {samples.label}"
            )
        elif alone and not is_related([(usable(own, alone), more) for own, more in pairs], alone):
            warn(
                f'"{other.schema.value}" shows no relation to {samples.label} beyond chance, '
                "and is not used for it"
            )
        else:
            members.append(other.number)
    return sorted(members)


def _joint(
    training_sets: Sequence[TrainingSet],
    members: list[int],
    first: int,
    given: Kernel | None,
    single: Kernel,
    request: Request,
    options: Mapping[str, Any],
) -> tuple[Kernel, str]:
    """`single` is a model of the first variable, with every value known."""
    kernel, start = (
        (decided(given), single)
        if given
        else terms_like(single, training_sets[0][first].observations, request)
    )
    start = spread_over(
        start, [training_sets[0][number].observations for number in members], members.index(first)
    )
    sets = []
    for training_set in training_sets:
        variables = [training_set[number]._replace(number=k) for k, number in enumerate(members)]
        variables.sort(key=lambda own: own.number != members.index(first))
        sets.append(usable(stacked(variables, len(members))[0], kernel).without_copies())
    found, learning = choose_joint(sets, kernel, start, request, options.get("priors", True))
    return found, f"{counted(len(sets), 'time')}, each by {learning}" if options.get(
        "each_time"
    ) else learning

"""Learning a model of several variables: a transform for each, and the matrices that link them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.coregional import check_size, marginal, matrices_of
from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.engines.chooser import check_for_several
from geogp.estimators.by_time import training_sets_of
from geogp.estimators.kriging.kriged import Kriged
from geogp.estimators.kriging.stacking import usable, variances_of, warn_of_repeats
from geogp.inference.cokriging import Variable, stacked
from geogp.inference.learning.starts import first_guess
from geogp.inference.predictive.model_spec import ModelSpec, Named
from geogp.inference.predictive.terms import BoxCox
from geogp.inference.predictive.transforms import Transform
from geogp.models.learners.learning import Learning
from geogp.models.learners.marginal import MarginalSpec, is_enough
from geogp.runtime.arrays import Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, muted, warn
from geogp.runtime.report import Report
from geogp.samples.preparation import Preparation
from geogp.samples.samples import Samples
from geogp.samples.top_cuts import TopCuts
from geogp.selection.holdout import near
from geogp.selection.kernels.coregionalisation import (
    choose_joint,
    embedded,
    is_related,
    spread_over,
    terms_like,
)
from geogp.selection.kernels.search import decided
from geogp.selection.marginals.powers import power_and_outliers

_FEWEST = 10  # Of a variable, beyond the terms of its trend.
_NEAREST = 4  # Of a dense variable, learning takes so many samples about each of the first one.
TrainingSet = dict[int, Variable]  # The variables of one set of samples, by their number.


@dataclass(frozen=True)
class SecondaryVariables:
    """The secondary variables of some samples, after their top cuts and with their transforms."""

    samples: tuple[Samples, ...]
    transforms: tuple[Transform, ...]
    outlier_rows: tuple[Ints, ...]
    # The error at hidden samples, if that is to say whether the variables help. Otherwise a test of their
    # relation says it, which looks only as far as the nearest samples.
    error_of: Callable[[Kriged], float] | None = None

    @classmethod
    def of(cls, primary: Samples, spec: ModelSpec, marginal: MarginalSpec, preparation: Preparation) -> Self:
        """`preparation` is that of the primary variable."""
        count = len(primary.secondary)
        terms = spec.secondary.transforms if spec.secondary else [None] * count
        if len(terms) != count:
            raise GeogpError(
                f"the model text has transforms for {counted(len(terms), 'other variable')}, but the job has "
                f"{count}; give the same --secondary and --cokrige as when it was made."
            )
        preparation = preparation.without_transform() if spec.secondary else replace(preparation, shift=None)
        prepared = [
            _prepared(other, term, marginal, preparation) for other, term in zip(primary.secondary, terms)
        ]
        samples, transforms, outlier_rows = zip(*prepared) if prepared else ((), (), ())
        return cls(samples, transforms, outlier_rows)

    def have_outliers_in(self, estimator: Kriged) -> bool:
        """Whether any variable that the estimator uses has outliers."""
        used = [variable.number for variable in estimator.likelihood.secondary]
        return any(len(rows) and other.number in used for other, rows in zip(self.samples, self.outlier_rows))

    def estimator(
        self, primary: Samples, transform: Transform, kernel: Kernel, learning: Learning, findings: Report
    ) -> Kriged:
        return Kriged(
            primary, learning.request, kernel, findings, transform, secondary_transforms=self.transforms
        )

    def learn_jointly(
        self,
        primary: Samples,
        transform: Transform,
        kernel: Kernel | None,
        learning: Learning,
        learn_alone: Callable[[], Kriged],
    ) -> Kriged:
        """`learn_alone` gives the model that the primary variable has by itself."""
        check_for_several(learning.request)
        if kernel:
            _check_sills(kernel, primary)
        if kernel and learning.is_given(kernel, primary):
            if not learning.each_time:
                warn_of_repeats(primary.observations, kernel)
            return self.estimator(primary, transform, kernel, learning, Report(learning=None))

        inliers = tuple(
            other[~np.isin(other.rows, rows)] for other, rows in zip(primary.secondary, self.outlier_rows)
        )
        training = replace(primary, secondary=inliers)
        steps = training_sets_of(training, transform) if learning.each_time else [training]
        if kernel:
            single = first_guess(decided(marginal(kernel, primary.number)), steps[0].scores(transform))
            method = None
        else:
            single, method = _kernel_and_method(learn_alone())
        training_sets = [self._training_set(step, transform, single) for step in steps]
        is_optional = not (kernel or primary.cokriged)
        members = _members(primary, training_sets, single if is_optional and not self.error_of else None)
        if kernel and matrices_of(kernel) and len(members) <= len(primary.secondary):
            raise GeogpError(
                "some variable has too few samples to learn from; give a model with every value."
            )

        def estimator_of(learned: Kernel, members: list[int], method: str | None) -> Kriged:
            whole = embedded(learned, members, variances_of(primary, transform, self.transforms))
            return self.estimator(primary, transform, whole, learning, Report(learning=method))

        if len(members) == 1:
            learned, method = _kernel_and_method(learn_alone()) if kernel else (single, method)
            return estimator_of(learned, members, method)
        complete = [variables for variables in training_sets if variables.keys() >= set(members)]
        learned, joint_method = _joint(complete, members, primary.number, kernel, single, learning)
        joint = estimator_of(learned, members, joint_method)
        if not (is_optional and self.error_of):
            return joint
        alone = estimator_of(single, [primary.number], method)
        if self.error_of(joint) < self.error_of(alone):
            return joint
        warn(
            f"the secondary variables do not help to predict hidden cells of {primary.label}, "
            "and are not used"
        )
        return alone

    def _training_set(self, primary: Samples, transform: Transform, kernel: Kernel) -> TrainingSet:
        """The variables that have enough samples to learn from. `kernel` says which samples are near."""
        variables = {primary.number: Variable(primary.number, primary.scores(transform), primary.rows)}
        search = Covariance(kernel, primary.frame.axes).search_coordinates
        for other, its_transform in zip(primary.secondary, self.transforms):
            if len(other) >= _FEWEST + len(other.drift.terms) and np.ptp(other.values):
                nearby = other[near(other.points, primary.points, search, _NEAREST)]
                if nearby.determine_drift:
                    variables[other.number] = Variable(
                        other.number, nearby.scores(its_transform), nearby.rows
                    )
        return variables


def _kernel_and_method(estimator: Kriged) -> tuple[Kernel, str | None]:
    return estimator.kernel, estimator.findings.learning


def _prepared(
    other: Samples, term: BoxCox | Named | None, marginal: MarginalSpec, preparation: Preparation
) -> tuple[Samples, Transform, Ints]:
    """A cokriged value is prepared as for its own map. A secondary one has a top cut only if it is named."""
    no_rows = other.rows[:0]
    if not len(other):
        return other, term if isinstance(term, BoxCox) else Transform(), no_rows
    if not other.cokriged:
        is_cut = TopCuts(preparation.top_cut).names(other.schema.value)
        preparation = replace(preparation, cell=None, top_cut=preparation.top_cut if is_cut else None)
        if other.values.min() < 0 and preparation.transform.name in ("log", "boxcox"):
            warn(f"the secondary variable {other.label} has negative values, so it is not transformed")
            preparation = preparation.without_transform()
    if marginal.automatic:
        preparation = preparation.without_transform()
    with muted(warnings=other.cokriged):
        other, transform = preparation.with_term(None if isinstance(term, BoxCox) else term).apply(other)
    if marginal.automatic and is_enough(other):
        limits = marginal.terms.limits if other.cokriged else None
        boxcox, outliers, _ = power_and_outliers(other.observations, limits)
        return other, boxcox or transform, other.rows[outliers]
    return other, term if isinstance(term, BoxCox) else transform, no_rows


def _check_sills(kernel: Kernel, primary: Samples) -> None:
    count = 1 + len(primary.secondary)
    check_size(kernel, count)
    has_sill = any(structure.sill not in (None, kernels.AUTO) for structure in kernels.structures(kernel))
    if has_sill and not matrices_of(kernel):
        raise GeogpError(
            f"the model has a sill of one variable, but there are {count}; give each sill as a matrix, "
            "such as [[1, 0.5], [0.5, 2]], or leave them all out to be learned."
        )


def _members(primary: Samples, training_sets: Sequence[TrainingSet], single: Kernel | None) -> list[int]:
    """The numbers of the variables to learn together. Given the primary's kernel, only the related ones."""
    members = [primary.number]
    for other in primary.secondary:
        pairs = [
            (variables[primary.number].observations, variables[other.number].observations)
            for variables in training_sets
            if variables.keys() >= {*members, other.number}
        ]
        if not pairs:
            lack = "too few different values to learn from" if len(other) else "no value in this area"
            warn(f'"{other.schema.value}" has {lack}, and does not help {primary.label}')
        elif single and not is_related([(usable(first, single), second) for first, second in pairs], single):
            warn(
                f'"{other.schema.value}" shows no relation to {primary.label} beyond chance, '
                "and is not used for it"
            )
        else:
            members.append(other.number)
    return sorted(members)


def _joint(
    training_sets: Sequence[TrainingSet],
    members: list[int],
    primary_number: int,
    given: Kernel | None,
    single: Kernel,
    learning: Learning,
) -> tuple[Kernel, str]:
    """The joint kernel, and how it was learned. `single` is the primary's kernel, with every value known."""
    first_set, position = training_sets[0], members.index(primary_number)
    if given:
        kernel, start = decided(given), single
    else:
        kernel, start = terms_like(single, first_set[primary_number].observations, learning.request)
    start = spread_over(start, [first_set[number].observations for number in members], position)
    stacks = []
    for training_set in training_sets:
        variables = [training_set[number]._replace(number=k) for k, number in enumerate(members)]
        variables.sort(key=lambda variable: variable.number != position)
        stacks.append(usable(stacked(variables, len(members))[0], kernel).without_copies())
    learned, method = choose_joint(stacks, kernel, start, learning.request, learning.priors)
    return learned, f"{counted(len(stacks), 'time')}, each by {method}" if learning.each_time else method

"""Learning the model of a measured value: its transform, its kernel, and its marginal."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from geogp.covariance.kernels import Kernel
from geogp.estimators.kriging.kriged import Kriged
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.terms import ModelTerms
from geogp.inference.predictive.transforms import Transform
from geogp.models.learners.cokriging import SecondaryVariables
from geogp.models.learners.kriging import learn_kriging
from geogp.models.learners.learning import Learning
from geogp.models.learners.marginal import (
    FoldsOf,
    MarginalLearner,
    MarginalSpec,
    terms_for_few,
    with_outliers,
)
from geogp.models.learners.regression import learn_regression
from geogp.models.small_domains import check_not_flat, reference_kernel
from geogp.options.jobs import Options
from geogp.options.parsing import NO_TRANSFORM
from geogp.runtime.errors import GeogpError
from geogp.samples.preparation import Preparation, hint_at_skew
from geogp.samples.samples import Samples

# Completes a kernel, or chooses one if it is None, for the scores of one variable.
KernelSearch: TypeAlias = Callable[[Samples, Transform, Kernel | None, Learning], Kriged]


@dataclass(frozen=True, eq=False)
class ValueLearner:
    """A `Learner`. Cokriged values that go through the same one share their joint kernel."""

    options: Options
    _joint_models: dict[tuple[str | None, int], Kriged] = field(default_factory=dict)  # By domain and drift.

    def __call__(
        self, samples: Samples, spec: ModelSpec, learning: Learning, reference_domain: Kriged | None
    ) -> Kriged:
        marginal = MarginalSpec.of(spec, self.options)
        if marginal.terms.edges:
            raise GeogpError(
                "the model's term edges is for a grid; leave it out, or give --anisotropy local in its place."
            )
        check_not_flat(spec.kernel, samples)
        is_flat = not np.ptp(samples.values) and (samples.domain is not None or not samples.values.any())
        has_too_little = bool(reference_domain or is_flat) and not learning.is_given(spec.kernel, samples)

        preparation = Preparation.of(self.options, spec.named)
        if has_too_little or marginal.automatic or marginal.terms.boxcox:
            samples, transform = Preparation.of(self.options).without_transform().apply(samples)
        else:
            samples, transform = preparation.apply(samples)
        if preparation.transform == NO_TRANSFORM and not (
            learning.each_time or marginal.handles_skew or self.options.background
        ):
            hint_at_skew(samples)

        if has_too_little:
            return self.like_reference(samples, marginal, learning, reference_domain)
        secondary = SecondaryVariables.of(samples, spec, marginal, preparation)
        return self.learn(samples, transform, marginal, secondary, learning, self._search)

    def like_reference(
        self, samples: Samples, marginal: MarginalSpec, learning: Learning, reference_domain: Kriged | None
    ) -> Kriged:
        """Linear kriging under the reference domain's kernel, at the samples' own scale."""
        terms = ModelTerms(limits=marginal.terms.limits)
        classical = MarginalSpec(
            terms_for_few(samples, terms) if marginal.automatic and not samples.secondary else terms
        )
        preparation = Preparation.of(self.options).without_transform()
        secondary = SecondaryVariables.of(samples, ModelSpec(), classical, preparation)
        kernel = reference_kernel(replace(samples, secondary=secondary.samples), reference_domain)
        unshared = ValueLearner(self.options)
        return unshared.learn(
            samples, Transform(), replace(classical, kernel=kernel), secondary, learning, self._search
        )

    def learn(
        self,
        samples: Samples,
        transform: Transform,
        marginal: MarginalSpec,
        secondary: SecondaryVariables,
        learning: Learning,
        search: KernelSearch,
        folds_of: FoldsOf | None = None,
    ) -> Kriged:
        """From samples that are prepared. A kind of data supplies the `search`, and perhaps its own folds."""
        learn_kernel = partial(self._learn_kernel, marginal.kernel, secondary, search)
        samples = replace(samples, secondary=secondary.samples)
        estimator = MarginalLearner(samples, learn_kernel, learning, folds_of).estimator(marginal, transform)
        return with_outliers(estimator) if secondary.have_outliers_in(estimator) else estimator

    def _learn_kernel(
        self,
        kernel: Kernel | None,
        secondary: SecondaryVariables,
        search: KernelSearch,
        samples: Samples,
        transform: Transform,
        learning: Learning,
    ) -> Kriged:
        alone = partial(search, replace(samples, secondary=()), transform, kernel, learning)
        if not samples.secondary:
            return search(samples, transform, kernel, learning)
        key = samples.domain, len(samples.schema.variables)
        first = self._joint_models.get(key) if samples.cokriged else None
        if first is None:
            joint = secondary.learn_jointly(samples, transform, kernel, learning, alone)
            if samples.cokriged:
                self._joint_models[key] = joint
            return joint
        if kernel and kernel != first.kernel and learning.is_given(kernel, samples):
            raise GeogpError(
                "with --cokrige the values share one kernel; give each the same, or give just one."
            )
        return secondary.estimator(samples, transform, first.kernel, learning, first.findings)

    def _search(
        self, samples: Samples, transform: Transform, kernel: Kernel | None, learning: Learning
    ) -> Kriged:
        """The `KernelSearch` of scattered samples."""
        if samples.schema.inputs:
            return learn_regression(samples, transform, kernel, learning, self.options)
        return learn_kriging(samples, transform, kernel, learning)

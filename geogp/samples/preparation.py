"""What is done to the values before any model sees them: declustering, a top cut and a transform."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geogp.inference.predictive.model_spec import (
    AxesTerm,
    ModelSpec,
    Named,
    NormalScoreTerm,
    Secondary,
    Slopes,
    term_for,
)
from geogp.inference.predictive.terms import BoxCox
from geogp.inference.predictive.transforms import Power, Transform
from geogp.options.models import DistributionOptions
from geogp.options.parsing import NO_TRANSFORM, TransformChoice
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import warn
from geogp.samples.declustering import CellSize, decluster
from geogp.samples.samples import Samples
from geogp.samples.top_cuts import TopCut, TopCuts
from geogp.selection.marginals.transforms import choose_transform

_SKEWED, _FEWEST_FOR_SKEW = 2.0, 20


@dataclass(frozen=True)
class Preparation:
    cell: CellSize | None = None  # For declustering.
    top_cut: TopCut | None = None
    transform: TransformChoice = NO_TRANSFORM
    shift: float | None = None  # What is added before a power, if the model's text says.

    @classmethod
    def of(cls, options: DistributionOptions, named: Named | None = None) -> "Preparation":
        return cls(options.decluster, options.top_cut, options.transform or NO_TRANSFORM).with_term(named)

    def with_term(self, named: Named | None) -> "Preparation":
        """A transform that model text names takes the place of the option's."""
        if named is None:
            return self
        if isinstance(named, NormalScoreTerm):
            cell = self.cell if self.cell is not None else named.decluster or None
            return replace(self, transform=named.choice, cell=cell)
        return replace(self, transform=named.choice, shift=named.shift)

    def without_transform(self) -> "Preparation":
        return replace(self, transform=NO_TRANSFORM, shift=None)

    def apply(self, samples: Samples) -> tuple[Samples, Transform]:
        """The samples after their top cut, and their transform."""
        weights: Floats = np.ones(len(samples))
        cell = None
        if self.cell is not None:
            places = samples.places[:, : len(samples.schema.coordinates)]
            weights, cell = decluster(places, samples.values, self.cell)
        values, cap = TopCuts(self.top_cut).apply(
            samples.values, weights, samples.schema.value, samples.domain
        )
        samples = samples.capped(cap)
        if cell is not None:
            means = {"mean": np.mean(weights * values), "plain_mean": values.mean()}
            samples = replace(samples, declustered={"cell": cell.tolist(), **means})

        transform = choose_transform(self.transform, samples.observations, weights, samples.label)
        if isinstance(transform, Power) and self.shift:
            return samples, replace(transform, shift=self.shift)
        if isinstance(transform, Power) and transform.shift:
            warn(f"{samples.label} has zeros, so the transform is {transform}")
        return samples, transform


def with_transforms(
    spec: ModelSpec, samples: Samples, transform: Transform, secondary_transforms: Sequence[Transform]
) -> ModelSpec:
    """The model with the terms that say whose scores its kernel describes."""
    named = term_for(transform, samples.declustered)
    terms = [
        other if isinstance(other, BoxCox) else term_for(other, secondary.declustered)
        for other, secondary in zip(secondary_transforms, samples.secondary)
    ]
    has_secondary = any(terms) or (terms and named)
    return spec._replace(named=named, secondary=Secondary(terms) if has_secondary else None)


def with_variables(spec: ModelSpec, samples: Samples) -> ModelSpec:
    """The model with the terms that say how the samples' variables act."""
    stretches = samples.frame.stretches
    has_slopes = bool(samples.drift.ends) or any(mean for mean, _ in samples.drift.prior.values())
    axes = AxesTerm(list(stretches), list(stretches.values())) if stretches else None
    return spec._replace(axes=axes, slopes=Slopes() if has_slopes else None)


def hint_at_skew(samples: Samples) -> None:
    residual = samples.observations.columns[:, 0]
    deviation = residual.std()
    if len(residual) < _FEWEST_FOR_SKEW or not deviation > 0:
        return
    skewness = np.mean(((residual - residual.mean()) / deviation) ** 3)
    if abs(skewness) > _SKEWED:
        warn(
            f"{samples.label} is strongly skewed (skewness {skewness:.1f}), "
            "so the variance will be too high in some places and too low in others; try --transform auto"
        )

"""What is done to the values before any model sees them: declustering, a top cut and a transform."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geogp.inference.predictive.model_spec import (
    LogTerm,
    ModelSpec,
    Named,
    PowerTerm,
    Secondary,
    options_for,
    term_for,
)
from geogp.inference.predictive.terms import BoxCox
from geogp.inference.predictive.transforms import Power, Transform
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import warn
from geogp.samples.declustering import decluster
from geogp.samples.samples import Samples
from geogp.samples.top_cuts import TopCuts
from geogp.selection.transforms import choose_transform

_SKEWED, _FEWEST_FOR_SKEW = 2.0, 20


def prepare(
    samples: Samples, options: Mapping[str, Any], named: Named | None = None
) -> tuple[Samples, Transform]:
    """The samples after their top cut, and their transform.

    The options are those of `fit`. A transform that is `named` in model text comes before theirs.
    """
    options = options_for(named, options)
    weights: Floats = np.ones(len(samples))
    cell = None
    if "decluster" in options:
        places = samples.places[:, : len(samples.schema.coordinates)]
        weights, cell = decluster(places, samples.values, options["decluster"])
    values, cap = TopCuts(options.get("top_cut")).apply(
        samples.values, weights, samples.schema.value, samples.domain
    )
    samples = samples.capped(cap)
    if cell is not None:
        means = {"mean": np.mean(weights * values), "plain_mean": values.mean()}
        samples = replace(samples, declustered={"cell": cell.tolist(), **means})
    transform = choose_transform(
        options.get("transform", "none"), samples.observations, weights, samples.label
    )
    if isinstance(transform, Power) and isinstance(named, LogTerm | PowerTerm) and named.shift:
        return samples, replace(transform, shift=named.shift)
    if getattr(transform, "shift", 0):
        warn(f"{samples.label} has zeros, so the transform is {transform}")
    return samples, transform


def with_transforms(
    spec: ModelSpec, samples: Samples, transform: Transform, others: Sequence[Transform]
) -> ModelSpec:
    """A model with the terms that say whose scores its kernel describes: the samples', and the `others`."""
    named = term_for(transform, samples.declustered)
    terms = [
        other if isinstance(other, BoxCox) else term_for(other, secondary.declustered)
        for other, secondary in zip(others, samples.secondary)
    ]
    has_secondary = any(terms) or (terms and named)
    return spec._replace(named=named, secondary=Secondary(terms) if has_secondary else None)


def hint_at_skew(samples: Samples) -> None:
    residual = samples.observations.columns[:, 0]
    if len(residual) >= _FEWEST_FOR_SKEW and (deviation := residual.std()) > 0:
        skewness = np.mean(((residual - residual.mean()) / deviation) ** 3)
        if abs(skewness) > _SKEWED:
            warn(
                f"{samples.label} is strongly skewed (skewness {skewness:.1f}), "
                "so the variance will be too high in some places and too low in others; try --transform auto"
            )

"""What is done to the values before any model sees them: declustering, a top cut and a transform."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geogp.geostat.declustering import decluster
from geogp.geostat.options import Recipe
from geogp.geostat.samples import Samples
from geogp.inference.observations import Observations
from geogp.inference.smoothing import FIRST_VARIANCE
from geogp.inference.transform_choice import choose_transform
from geogp.inference.transforms import Transform
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import warn

_SKEWED, _FEWEST_FOR_SKEW = 2.0, 20


@dataclass(frozen=True)
class Prepared:
    samples: Samples  # After the top cut.
    transform: Transform
    cap: float | None
    declustered: dict[str, Any] | None

    def scores(self) -> Observations:
        scores = self.transform.applied(self.samples.observations, self.samples.mean)
        curve_of = self.samples.drift.curve_of
        bending = np.where(curve_of < 0, np.inf, FIRST_VARIANCE * (scores.values.var() or 1.0))
        return replace(scores, trend_variance=bending) if self.samples.drift.curves else scores

    def report(self) -> dict[str, Any]:
        return {"top_cut": self.cap, "declustered": self.declustered, "transform": str(self.transform)}


def prepare(samples: Samples, recipe: Recipe) -> Prepared:
    values = samples.observations.values
    weights: Floats = np.ones(len(values))
    cell = None
    if recipe.decluster is not None:
        weights, cell = decluster(samples.places[:, : len(samples.coordinates)], values, recipe.decluster)
    values, cap = recipe.top_cuts.apply(values, weights, samples.value, samples.domain)
    samples = replace(samples, observations=replace(samples.observations, values=values))
    declustered = None
    if cell is not None:
        declustered = {"cell": cell.tolist(), "mean": np.mean(weights * values), "plain_mean": values.mean()}
    transform = recipe.transform
    if isinstance(transform, str):
        transform = choose_transform(transform, samples.observations, weights, samples.label)
    if getattr(transform, "shift", 0):
        warn(f"{samples.label} has zeros, so the transform is {transform}")
    return Prepared(samples, transform, cap, declustered)


def hint_at_skew(prepared: Prepared) -> None:
    residual = prepared.samples.observations.columns[:, 0]
    if len(residual) >= _FEWEST_FOR_SKEW and (deviation := residual.std()) > 0:
        skewness = np.mean(((residual - residual.mean()) / deviation) ** 3)
        if abs(skewness) > _SKEWED:
            warn(
                f"{prepared.samples.label} is strongly skewed (skewness {skewness:.1f}), "
                "so the variance will be too high in some places and too low in others; try --transform auto"
            )

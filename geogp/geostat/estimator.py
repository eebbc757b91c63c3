"""One variable in one domain, kriged: its samples, its conditioned model and the engine behind it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from geogp.covariance.kernels import Kernel
from geogp.engines.chooser import Choice
from geogp.geostat.layers import Attributes, Extras, layer_attributes
from geogp.geostat.options import Recipe
from geogp.geostat.preparation import Prepared
from geogp.geostat.samples import Samples
from geogp.geostat.spots import Block, Spots
from geogp.geostat.summary import describe
from geogp.inference.back_transform import BackTransform
from geogp.inference.kriging import Kriging
from geogp.inference.simulation import Simulation
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import note, progress, warn


@dataclass(frozen=True)
class Estimator:
    prepared: Prepared
    recipe: Recipe
    kriging: Kriging
    choice: Choice
    learning: str | None  # Which likelihood the model maximises, if anything was learned.
    findings: dict[str, Any] = field(default_factory=dict)  # Of a regression.

    @property
    def samples(self) -> Samples:
        return self.prepared.samples

    @property
    def block(self) -> Block | None:
        return self.recipe.block

    @property
    def kernel(self) -> Kernel:
        return self.kriging.covariance.kernel

    @property
    def method(self) -> str:
        if self.samples.mean is not None:
            return "simple"
        if self.samples.variables:
            return "external drift"
        return "universal" if len(self.samples.drift.terms) > 1 else "ordinary"

    def report(self) -> dict[str, Any]:
        samples, block = self.samples, self.block
        return {
            "value": samples.value,
            "model": str(self.kernel),
            "kriging": self.method,
            **self.prepared.report(),
            "block": block and {"size": list(block.sizes), "discretisation": list(block.counts)},
            "engine": self.choice.name,
            "reason": self.choice.reason,
            "exact": self.choice.exact and (not block or self.prepared.transform.is_identity),
            "learning": self.learning,
            "log_likelihood": self.kriging.trend.log_likelihood,
            "log_likelihood_error": self.kriging.system.log_determinant_error / 2,
            **samples.report(),
            **self.findings,
        }

    def __str__(self) -> str:
        return describe(self.report(), self.samples, self.kriging, self.choice.exact)

    def attributes(self, extras: Extras) -> Attributes:
        value, own = self.samples.value, self.samples.attributes
        return layer_attributes(value, own) | extras.attributes(value, own)

    def _back(self, spread: float) -> BackTransform:
        """For scores that leave out this variance, besides the noise."""
        observations = self.kriging.observations
        noise = float(self.kriging.covariance.noise(observations.points).mean())
        return BackTransform(
            self.prepared.transform, spread + noise, observations.values + (self.samples.mean or 0)
        )

    @cached_property
    def _back_of_targets(self) -> BackTransform:
        if not self.block or self.prepared.transform.is_identity:
            return self._back(0.0)
        warn(
            "for blocks of transformed values the distribution is approximate; "
            "geogp simulate gives it without that"
        )
        covariance, samples = self.kriging.covariance, self.samples
        middle = samples.places[[np.linalg.norm(samples.observations.points, axis=1).argmin()]]
        centre = samples.space.points(middle)
        blocks = self.block.about(middle, samples.space.points)
        within = covariance.variance(centre) - blocks.variance(covariance, centre)
        return self._back(covariance.nugget + float(within[0]))

    def scores_at(
        self, points: Floats, basis: Floats, spots: Spots | None = None, honour: bool = True
    ) -> tuple[Floats, Floats]:
        """Rows with the same inputs are different things, so only a place honours its samples."""
        total, blocks = (spots.total, spots.blocks) if spots else (len(points), None)
        mean, variance = self.kriging.predict(
            points, basis, total, blocks, honour and not self.samples.inputs
        )
        return mean + (self.samples.mean or 0.0), variance

    def _scores(self, spots: Spots, honour: bool = True) -> tuple[Floats, Floats]:
        return self.scores_at(spots.points, spots.basis(self.samples.drift), spots, honour)

    def forecast(self, others: Samples) -> tuple[Floats, Floats]:
        """Of the scores of further samples, less their known mean, with their measurement error."""
        points, basis = others.observations.points, others.observations.basis
        if self.samples.inputs:
            points = self.samples.space.points(others.places)
            basis = self.samples.drift.basis(points, [])
        mean, variance = self.scores_at(points, basis, honour=False)
        error = self.kriging.covariance.noise(points) + self.prepared.transform.errors(others.observations)
        return mean - (self.samples.mean or 0.0), variance + error

    def along_inputs(self, points: Floats, basis: Floats) -> tuple[Floats, Floats]:
        mean, variance = self.scores_at(points, basis)
        return mean, (variance - self.kriging.covariance.nugget).clip(0)

    def along_drift(self, basis: Floats) -> tuple[Floats, Floats]:
        """The trend, and the variance of its departure from its mean over these rows."""
        trend = self.kriging.trend
        spread = (basis - basis.mean(axis=0)) @ trend.root
        return basis @ (self.kriging.observations.least_squares + trend.coefficients), (spread**2).sum(axis=1)

    def layers(self, spots: Spots, extras: Extras) -> dict[str, Floats]:
        (mean, variance), back = self._scores(spots), self._back_of_targets
        if spots.blocks and not self.prepared.transform.is_identity:
            # The samples tell how uneven each block is, which raises or lowers its mean.
            at_nodes = self._back(0.0).moments(*self._scores(spots.nodes(coarse=True), honour=False))[0]
            mean = back.centred(mean, variance, at_nodes.reshape(len(mean), -1).mean(axis=1))
        return self.layers_of(mean, variance, extras)

    def layers_of(self, mean: Floats, variance: Floats, extras: Extras) -> dict[str, Floats]:
        """From the mean and variance of the scores."""
        back = self._back_of_targets
        found = dict(zip(("estimate", "variance"), back.moments(mean, variance)))
        found |= {name: back.quantile(mean, variance, p) for name, p in extras.quantiles.items()}
        return found | {name: back.above(mean, variance, c) for name, c in extras.cutoffs.items()}

    def realisations(self, spots: Spots, seeds: Sequence[Sequence[int]]) -> Floats:
        """One row a seed. A block is the mean of its nodes, each taken back from its score."""
        nodes = spots.nodes()
        back = self._back(self.kriging.covariance.nugget if spots.blocks else 0.0)
        basis, result = nodes.basis(self.samples.drift), np.empty((len(seeds), len(spots.points)))
        simulation = Simulation(self.kriging, nodes.points, basis, not spots.blocks, self.recipe.request)
        if simulation.choice.exact:
            note(f"drawing exactly, by {simulation.choice.reason}")
        else:
            warn(f"the realisations' covariance is approximate: drawing is {simulation.choice.reason}")
        with progress("simulating", len(seeds)) as bar:
            for some, scores in simulation.batches(seeds):
                for row, column in zip(result[some], scores.T):
                    row[:] = (
                        back.value(column + (self.samples.mean or 0.0)).reshape(len(row), -1).mean(axis=1)
                    )
                bar.update(scores.shape[1])
        return result

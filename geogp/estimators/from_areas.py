"""One variable whose samples are means over polygons."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geogp.engines.targets import Targets
from geogp.estimators.estimator import GaussianProcess, Seeds
from geogp.inference.area_to_point import AreaKriging
from geogp.inference.predictive.distributions import Distribution, Normal
from geogp.inference.predictive.transforms import Transform
from geogp.inference.simulation import Field
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted
from geogp.runtime.report import Report
from geogp.runtime.summary import Summary
from geogp.runtime.threads import chunks
from geogp.samples.samples import Samples

_TARGETS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class FromAreas(GaussianProcess):
    @cached_property
    def _kriging(self) -> AreaKriging:
        samples = self.samples
        assert samples.schema.supports
        return AreaKriging(
            samples.scores(Transform()), *samples.schema.supports.of(samples.rows), self.covariance
        )

    def condition(self) -> None:
        _ = self._kriging

    def update(self, new: Samples) -> "FromAreas":
        raise GeogpError(
            "a model of means over polygons takes no further samples; fit it again with all of them."
        )

    def _cross(self, targets: Targets) -> Floats:
        cross = self._kriging.with_areas(targets.nodes().points)
        return cross.reshape(len(targets), -1, cross.shape[1]).mean(axis=1)

    def _moments(self, cross: Floats, basis: Floats, prior: Floats) -> Floats:
        mean, explained, by_trend = self._kriging.solved(cross, basis)
        variance = prior - (explained**2).sum(axis=1) + (by_trend**2).sum(axis=1)
        return np.array([mean + (self.samples.mean or 0.0), variance.clip(0)])

    def predict(self, targets: Targets) -> Distribution:
        nugget = 0.0 if targets.blocks else self.covariance.nugget
        parts = [
            self._moments(
                self._cross(some), self.samples.drift.at(some), some.variance(self.covariance) + nugget
            )
            for some in (targets[own] for own in chunks(len(targets), _TARGETS_AT_ONCE))
        ]
        return Normal(*np.hstack(parts))

    def predict_observations(self, others: Samples) -> Distribution:
        """They are areas too."""
        assert others.schema.supports
        cross, prior = [], []
        for row in others.rows:
            nodes, averaging = others.schema.supports.of(np.array([row]))
            cross.append(averaging @ self._kriging.with_areas(nodes))
            prior.append((averaging @ (averaging @ self.covariance.between(nodes, nodes)).T).item())
        errors = self.covariance.noise(others.points) + others.error
        return Normal(*self._moments(np.vstack(cross), others.observations.basis, np.array(prior) + errors))

    def correlations(self, targets: Targets) -> Floats:
        _, explained, by_trend = self._kriging.solved(self._cross(targets), self.samples.drift.at(targets))
        among = (
            self.covariance.between(targets.points, targets.points)
            - explained @ explained.T
            + by_trend @ by_trend.T
        )
        deviations = np.sqrt((among.diagonal() + self.covariance.nugget).clip(1e-300))
        return (among / deviations / deviations[:, None]).clip(-1, 1)

    def simulate(self, targets: Targets, seeds: Seeds) -> Floats:
        """A field is drawn at the areas' nodes and at the targets, and its error at the areas is kriged."""
        kriging, count = self._kriging, len(self._kriging.nodes)
        places, which = np.unique(
            np.vstack([kriging.nodes, targets.nodes().points]), axis=0, return_inverse=True
        )
        generators = [np.random.default_rng(seed) for seed in seeds]

        def white(size: int) -> Floats:
            return np.column_stack([generator.standard_normal(size) for generator in generators])

        field = Field(self.covariance, places, self.request).coloured(white(len(places)))[which.ravel()]
        at_areas = kriging.averaging @ field[:count] + np.sqrt(kriging.errors)[:, None] * white(
            len(self.samples)
        )
        drawn = field[count:].reshape(len(targets), -1, len(seeds)).mean(axis=1) + (self.samples.mean or 0.0)
        drawn += np.sqrt(0.0 if targets.blocks else self.covariance.nugget) * white(len(targets))
        for some in chunks(len(targets), _TARGETS_AT_ONCE):
            weights = kriging.weights(self._cross(targets[some]), self.samples.drift.at(targets[some]))
            drawn[some] += weights @ (kriging.observations.values[:, None] - at_areas)
        return drawn.T

    def report(self) -> Report:
        reason = f"one full matrix of the areas, from {len(self._kriging.nodes):,} nodes"
        model = Report(model=str(self.kernel), kriging="area-to-point", transform="none")
        solved = Report(
            engine="dense", reason=reason, exact=True, log_likelihood=self._kriging.log_likelihood
        )
        if blocks := self.request.blocks:
            solved |= Report(block={"size": blocks.sizes, "discretisation": list(blocks.counts)})
        return model | solved | self.samples.report() | self.findings

    def summaries(self) -> list[Summary]:
        report = self.report()
        rows = {"model": report.model, "distances": report.distances, "drift": ", ".join(report.drift)}
        rows |= {"learned by": report.learning or "", "engine": f"dense: {report.reason}"}
        title = f"Area-to-point kriging of {report.value} from {counted(report.samples, 'polygon')}"
        return [Summary.of(title, rows.items())]

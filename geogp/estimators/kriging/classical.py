"""The marginal of classical kriging: normal scores, taken back through any transform that was named."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geogp.engines.targets import Targets
from geogp.estimators.kriging.fields import Field
from geogp.estimators.kriging.likelihood import Likelihood
from geogp.estimators.kriging.marginal import LeavingOut
from geogp.inference.predictive.back_transform import BackTransform
from geogp.inference.predictive.distributions import Distribution, Normal
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import warn
from geogp.samples.samples import Samples


@dataclass(frozen=True, eq=False)
class Classical:
    likelihood: Likelihood
    field: Field

    @property
    def is_linear(self) -> bool:
        return self.likelihood.transform.is_identity

    def condition(self) -> None:
        _ = self.field.kriging.data

    def _back(self, unseen: float) -> BackTransform:
        """For scores that leave out the variance `unseen`, besides the noise."""
        likelihood = self.likelihood
        if self.is_linear:
            return BackTransform(likelihood.transform)
        primary = likelihood.measured[likelihood.is_primary]
        noise = float(likelihood.covariance.noise(primary.points[:, : len(primary.axes.names)]).mean())
        return BackTransform(likelihood.transform, unseen + noise, primary.values + likelihood.mean)

    @cached_property
    def _back_of_targets(self) -> BackTransform:
        """A block's mean score leaves out the nugget and the variance within the block."""
        blocks = self.likelihood.request.blocks
        if not blocks or self.is_linear:
            return self._back(0.0)
        warn(
            "for blocks of transformed values the distribution is approximate; "
            "geogp simulate gives it without that"
        )
        covariance, samples = self.likelihood.covariance, self.likelihood.samples
        middle = samples.places[[np.linalg.norm(samples.points, axis=1).argmin()]]
        centre = samples.frame.points(middle)
        block = blocks.about(middle, samples.frame.straight)
        within = covariance.variance(centre) - block.variance(covariance, centre)
        return self._back(covariance.nugget + float(within[0]))

    def predict(self, targets: Targets) -> Distribution:
        scores, back = self.field.at(targets), self._back_of_targets
        if targets.blocks and not self.is_linear:
            # The samples tell how uneven each block is, which raises or lowers its mean.
            nodes = self._back(0.0).distribution(self.field.at(targets.nodes(coarse=True), honour=False))
            means = nodes.mean.reshape(len(targets), -1).mean(axis=1)
            scores = Normal(back.centred(scores.mean, scores.variance, means), scores.variance)
        return back.distribution(scores)

    def predict_each(self, alike: Sequence[Samples], targets: Targets) -> list[Distribution]:
        likelihood = self.likelihood
        columns = np.column_stack([samples.scores(likelihood.transform).values for samples in alike])
        scores, basis = likelihood.scores, likelihood.basis(targets)
        columns -= scores.prior_trend(scores.basis)[:, None]
        means, variance = self.field.kriging.interpolator(columns)(targets, basis, True)
        means += scores.prior_trend(basis)[:, None]
        back = self._back_of_targets
        return [back.distribution(Normal(mean + likelihood.mean, variance)) for mean in means.T]

    def predict_observations(self, targets: Targets, others: Samples) -> Distribution:
        return BackTransform(self.likelihood.transform).distribution(
            forecast_scores(self.field, targets, others)
        )

    def left_out(self, ways: LeavingOut) -> Distribution:
        mean, variance = ways.krige(self.likelihood.scores.values)
        scores = Normal(mean + self.likelihood.mean, variance, ways.exact)
        return BackTransform(self.likelihood.transform).distribution(scores)

    def from_scores(self, nodes: Targets, of_blocks: bool) -> Callable[[Floats], Floats]:
        return self._back(self.likelihood.covariance.nugget if of_blocks else 0.0).value


def forecast_scores(field: Field, targets: Targets, others: Samples) -> Normal:
    """The scores of further samples at these targets, with their measurement error."""
    likelihood, scores = field.likelihood, field.at(targets, honour=False)
    error = likelihood.covariance.noise(targets.points) + likelihood.transform.errors(others.observations)
    return Normal(scores.mean, scores.variance + error, scores.exact)

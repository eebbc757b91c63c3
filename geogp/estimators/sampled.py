"""An additive regression by Gibbs sampling."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geogp.engines.targets import Targets
from geogp.estimators.kriged import Kriged
from geogp.inference.additive.gibbs import Ladders, gibbs
from geogp.inference.convergence import Chains, convergence
from geogp.inference.learning.parameters import Parameters
from geogp.inference.learning.scales import Scales
from geogp.inference.predictive.distributions import Distribution, Normal
from geogp.runtime.arrays import Ints
from geogp.runtime.report import Report
from geogp.runtime.threads import chunks
from geogp.samples.samples import Samples


@dataclass(frozen=True, eq=False, kw_only=True)
class Sampled(Kriged):
    """The model that it reports is where the chains began."""

    chains: Chains
    ladders: Ladders | None = None

    def given(self, samples: Samples, targets: int | None = None) -> Self:
        new, chains = super().given(samples, targets), self.chains
        parameters = Parameters(chains.model, Scales(new.scores))
        start = parameters.position_of(self.kernel)
        ladders = gibbs(new.scores, parameters, start, chains.priors, chains.draws, chains.seed)
        # The components' levels trade against each other, so their shapes are judged.
        shapes = np.diff(ladders.values[..., 96:161:16], axis=-1).reshape(*ladders.nuggets.shape, -1)
        checks = convergence({"field": shapes, "parameters": ladders.positions})
        findings = self.findings | Report(draws=ladders.nuggets.size, convergence=checks)
        return replace(new, ladders=ladders, findings=findings)

    def update(self, new: Samples) -> Self:
        return self.given(self.samples.added(new))

    def leave_out(self, fold_of_row: Ints) -> Distribution:
        """By kriging with the model that the chains began at, since running them for each fold is slow."""
        return Kriged(self.samples, self.request, self.kernel, self.findings, self.transform).leave_out(
            fold_of_row
        )

    def _kriged(self, targets: Targets, honour: bool = True) -> Normal:
        assert self.ladders
        points, basis = targets.points, self.samples.drift.at(targets)
        mean, variance = np.hstack(
            [self.ladders.moments(points[some], basis[some]) for some in chunks(len(points), 4096)]
        )
        return Normal(mean + self._mean, variance, self.choice.exact)

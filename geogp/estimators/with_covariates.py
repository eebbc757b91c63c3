"""An estimator with covariates. The one inside sees them only as a few drift variables, and perhaps axes."""

from dataclasses import dataclass

from geogp.engines.targets import Targets
from geogp.estimators.summary import covariates_in_words
from geogp.estimators.wrapping import Wrapping
from geogp.inference.predictive.distributions import Distribution
from geogp.runtime.arrays import Floats
from geogp.runtime.report import Report
from geogp.runtime.summary import Summary
from geogp.samples.derived import Derivation
from geogp.samples.samples import Samples


@dataclass(frozen=True, eq=False)
class WithCovariates(Wrapping):
    derivation: Derivation

    def _targets_for(self, piece: None, targets: Targets) -> Targets:
        return self.derivation.targets(targets, self.inner.samples.frame)

    def _samples_for(self, piece: None, samples: Samples) -> Samples:
        return self.derivation.like(samples, self.inner.samples)

    def predict(self, targets: Targets) -> Distribution:
        return self.inner.predict(self._targets_for(None, targets))

    def search_coordinates(self, points: Floats) -> Floats:
        return self.inner.search_coordinates(self.derivation.at_middle(points))

    def report(self) -> Report:
        own = self.samples.report()
        report = self.inner.report() | Report(drift=own.drift, dropped=own.dropped, repeated=own.repeated)
        return report | self.derivation.report(self.samples)

    def summaries(self) -> list[Summary]:
        covariates = self.derivation.report(self.samples).covariates
        summaries = self.inner.summaries()
        return [
            own.with_row("covariates", covariates_in_words(covariates)) if covariates else own
            for own in summaries
        ]

"""Samples that correct a first guess. Their departures from it are kriged about a known mean of zero."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from geogp.engines.targets import Targets
from geogp.estimators.estimator import Seeds
from geogp.estimators.wrapping import Wrapping
from geogp.inference.predictive.anomalies import GammaAmount, Shifted
from geogp.inference.predictive.distributions import Distribution
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.report import Report
from geogp.runtime.summary import Summary
from geogp.samples.samples import Samples


def guess_and_unit(samples: Samples, variables: Floats) -> tuple[Floats, Floats]:
    """The first guess, and what a departure from it is divided by."""
    background = samples.schema.background
    assert background
    guess = variables[..., samples.schema.background_position]
    return guess, np.ones(guess.shape) if background.least is None else np.maximum(guess, background.least)


def departures(samples: Samples) -> Samples:
    """With no other variable and no trend, their mean is known to be zero."""
    schema, (guess, unit) = samples.schema, guess_and_unit(samples, samples.variables)
    bare = samples.without_variables([schema.background_position])
    bounds = None if samples.bounds is None else (samples.bounds - guess[:, None]) / unit[:, None]
    bare = replace(bare, values=(samples.values - guess) / unit, error=samples.error / unit**2, bounds=bounds)
    if len(bare.drift.terms) > 1 or schema.covariates:
        return bare
    return replace(bare, drift=replace(bare.drift, terms=()), mean=0.0)


@dataclass(frozen=True, eq=False)
class WithBackground(Wrapping):
    def _targets_for(self, piece: None, targets: Targets) -> Targets:
        return targets.without_variables([self.samples.schema.background_position])

    def _samples_for(self, piece: None, samples: Samples) -> Samples:
        return replace(departures(samples), drift=self.inner.samples.drift)

    def _guess_at(self, targets: Targets) -> tuple[Floats, Floats]:
        if targets.at_nodes is None:
            return guess_and_unit(self.samples, targets.variables)
        guess, unit = guess_and_unit(self.samples, targets.at_nodes)
        return guess.mean(axis=1), unit.mean(axis=1)

    def _restored(self, departure: Distribution, guess: Floats, unit: Floats) -> Distribution:
        background = self.samples.schema.background
        if background and background.least is None:
            return Shifted(departure, guess)
        return GammaAmount(guess + unit * departure.mean, unit**2 * departure.variance, departure.exact)

    def predict(self, targets: Targets) -> Distribution:
        return self._restored(self.inner.predict(self._targets_for(None, targets)), *self._guess_at(targets))

    def predict_observations(self, others: Samples) -> Distribution:
        return self._restored(
            super().predict_observations(others), *guess_and_unit(self.samples, others.variables)
        )

    def leave_out(self, fold_of_row: Ints) -> Distribution:
        return self._restored(
            super().leave_out(fold_of_row), *guess_and_unit(self.samples, self.samples.variables)
        )

    def simulate(self, targets: Targets, seeds: Seeds) -> Floats:
        """For an amount, each departure goes to the same quantile of its target's distribution."""
        drawn, background = super().simulate(targets, seeds), self.samples.schema.background
        guess, unit = self._guess_at(targets)
        if background and background.least is None:
            return guess + drawn
        departure = self.inner.predict(self._targets_for(None, targets))
        deviates = (drawn - departure.mean) / np.sqrt(
            np.where(departure.variance > 0, departure.variance, np.inf)
        )
        amounts = GammaAmount(guess + unit * departure.mean, unit**2 * departure.variance)
        return np.array([amounts.quantile(ndtr(row.clip(-6, 6))) for row in deviates])

    def report(self) -> Report:
        background = self.samples.schema.background
        assert background
        by = "differences" if background.least is None else "ratios"
        return super().report() | Report(background={"name": background.name, "by": by})

    def summaries(self) -> list[Summary]:
        background = self.report().background
        text = f"the model, the check and the trend are of the {background['by']} to {background['name']}"
        return [summary.with_row("background", text) for summary in self.inner.summaries()]

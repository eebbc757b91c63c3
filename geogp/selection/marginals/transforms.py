"""The transform that a name asks for.

A pilot model of a few hundred samples settles what the name leaves open.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from geogp.covariance.kernels import Exponential, Nugget
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_trial
from geogp.engines.request import Request
from geogp.inference.learning.learner import learner_for
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.inference.predictive.transforms import NormalScore, Power, Transform, shift_for_zeros
from geogp.options.parsing import TransformChoice
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import muted
from geogp.selection.marginals.powers import power_and_outliers

# A negative power would give an infinite mean.
_POWERS = np.arange(61) / 20
_PILOT_SAMPLES, _FEWEST = 500, 10


def choose_transform(
    choice: TransformChoice, observations: Observations, weights: Floats, label: str
) -> Transform:
    name, values = choice.name, observations.values
    if name == "none":
        return Transform()
    if name == "normal-score":
        return NormalScore.of(values, weights)
    if values.min() < 0 and name != "auto":
        raise GeogpError(
            f"{label} goes down to {values.min():g}, and --transform {choice} needs values of zero or more; "
            "use normal-score. In a table, --below-detection negative reads that as minus a detection limit."
        )
    if choice.power is not None:
        return Power(choice.power, shift_for_zeros(values))
    pilot = _Pilot(observations)
    if len(pilot.observations) < _FEWEST + observations.basis.shape[1] or not np.ptp(
        pilot.observations.values
    ):
        return Transform()
    if name == "boxcox":
        return pilot.best_power
    automatic = power_and_outliers(pilot.observations, None).boxcox if values.min() >= 0 else None
    return Power(automatic.power, pilot.shift) if automatic and automatic.power != 1 else Transform()


class _Pilot:
    def __init__(self, observations: Observations) -> None:
        distinct, rng = observations.without_copies(), np.random.default_rng(0)
        if not distinct.basis.shape[1]:  # A known mean holds for the scores of one transform only.
            distinct = replace(distinct, basis=np.ones((len(distinct), 1)))
        self.observations = distinct[np.sort(rng.permutation(len(distinct))[:_PILOT_SAMPLES])]
        self.shift = shift_for_zeros(observations.values.clip(0))

    def _covariance(self, transform: Transform) -> Covariance:
        scores, kernel = transform.applied(self.observations), Nugget() + Exponential()
        with muted():
            learner = learner_for(scores, Scales(scores), kernel, Request(), True)
            return Covariance(learner.learn(kernel, tries=1).kernel, scores.axes)

    @cached_property
    def best_power(self) -> Power:
        """By likelihood: first of independent values, then under the correlation that those scores show."""
        samples, shifted = self.observations, self.observations.values + self.shift
        # Divided by their geometric mean, the values give every power the same Jacobian.
        scaled = shifted / np.exp(np.log(shifted).mean())
        scores = np.column_stack([Power(power, 0.0).forward(scaled) for power in _POWERS])
        scores -= scores.mean(axis=0)
        covariance = self._covariance(Power(float(_POWERS[scores.var(axis=0).argmin()]), self.shift))
        samples = replace(samples, error=np.zeros(len(samples)))
        system = for_trial(samples.job(covariance, Request(targets=0)))(
            covariance, samples.own_variance(covariance)
        )
        gram, terms = system.gram(np.hstack([samples.basis, scores])), samples.basis.shape[1]
        by_trend = gram[terms:, :terms] @ np.linalg.lstsq(gram[:terms, :terms], gram[:terms, terms:])[0]
        return Power(float(_POWERS[(gram[terms:, terms:] - by_trend).diagonal().argmin()]), self.shift)

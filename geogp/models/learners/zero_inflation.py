"""Learning the kernel of values that pile up at a limit, such as daily rain.

Expectation propagation turns the pile into sites under a plain model. Those are numbers with errors, from
which any learner can choose its structures.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geogp.covariance.kernels import Exponential, Kernel, Nugget, Spherical
from geogp.covariance.model import Covariance
from geogp.estimators.kriging.kriged import Kriged
from geogp.inference.learning.learner import learner_for
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations, evenly
from geogp.inference.predictive.terms import Blend, Limits, ModelTerms, Times
from geogp.inference.predictive.transforms import Transform
from geogp.inference.time_effects import TimeFitter
from geogp.models.learners.learning import Learning
from geogp.runtime.arrays import Ints, rounded
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, muted, progress, warn
from geogp.runtime.report import Report
from geogp.runtime.threads import small_blocks
from geogp.samples.samples import Samples
from geogp.samples.steps import Steps
from geogp.selection.kernels.sites import as_sites
from geogp.selection.marginals.point_masses import (
    better_times,
    first_times,
    fitted_times,
    lasting,
    learned_in_time,
    point_mass_of,
    power_for,
)
from geogp.selection.marginals.powers import box_cox, is_point_mass

LearnKernel = Callable[[Samples, Transform, Learning], Kriged]
_SAMPLES_TO_LEARN_FROM, _TIMES = 8000, (6, 60)
_FEWEST_A_TIME, _ROUNDS, _WINDOWS = 5, 4, 12
_FEW_OFF_THE_PILE = 30
_FREE_LEVEL = 1000.0  # A variance that is no constraint beside a kernel's, which is about 1.
_RATIO = 2.0  # Of 2, 2.5 and 3.5, it was best on a month of daily rain.


def point_mass_terms(samples: Samples, limits: Limits | None) -> ModelTerms | None:
    """The pile that the samples show, with a transform. Cokriged values share one system, and get none."""
    zeros, negative = (samples.values == 0).sum(), samples.values[samples.values < 0]
    if is_point_mass(zeros, len(samples)) and 0 < 10 * len(negative) < zeros:
        warn(
            f"{samples.label} has {zeros:,} zeros, but also {counted(len(negative), 'negative value')}, "
            f"so zero is not taken as its limit; if {negative[0]:g} is a code or a slip, pass it as --nodata"
        )
    if samples.cokriged or not (pile := point_mass_of(samples.observations, samples.cap)):
        return None
    power = power_for(samples.piled(pile).observations, pile)
    boxcox = box_cox(samples.values, power, Limits(pile.low) if pile.low is not None else None)
    return ModelTerms(boxcox if power != 1 else None, limits=limits, pile=pile)


def has_maps(samples: Samples) -> bool:
    """Whether they are a series in which a usual time has enough stations for a level of its own."""
    return bool(samples.schema.clock and np.median(Steps(samples).counts) >= _FEWEST_A_TIME)


def with_drift_for(samples: Samples, terms: ModelTerms) -> Samples:
    """The prior of `times` holds for other days only on the scales that it was learned on."""
    drift, times = replace(samples.drift, has_prior=bool(terms.times)), terms.times
    if times and len(times.centre) not in (0, samples.variables.shape[1]):
        raise GeogpError(
            "the model's term times is for other drift variables; give the --drift that it was made with."
        )
    if times and times.centre:
        drift = drift.with_variables(times.power, times.centre, times.unit)
    elif terms.pile and terms.boxcox:
        drift = drift.raised(samples.variables, terms.boxcox.forward(samples.values), terms.boxcox.power)
    return replace(samples, drift=drift)


@dataclass(frozen=True)
class ZeroInflatedLearner:
    samples: Samples
    terms: ModelTerms
    transform: Transform
    learn_kernel: LearnKernel
    learning: Learning

    def _as_samples(self, some: Samples, sites: Observations) -> Samples:
        return replace(some, values=sites.values + (some.mean or 0.0), error=sites.error, bounds=None)

    def _draft(self, learned: Kriged, terms: ModelTerms) -> Kriged:
        samples = with_drift_for(self.samples, terms) if terms.times else self.samples
        return replace(learned, samples=samples, transform=self.transform, terms=terms)

    def as_one(self, given: Kernel | None) -> Kriged:
        """One field, with one trend and one scale."""
        bounded = self.samples.piled(self.terms.pile)
        free = int((~bounded.observations.is_censored).sum())
        if free < _FEW_OFF_THE_PILE:
            warn(f"only {free} of the {len(bounded):,} values lie off the pile, so the model is poorly known")
        if not self.learning.each_time:
            (sites,) = as_sites(
                [bounded.scores(self.transform)], given, self.learning.request, self.learning.priors
            )
            return self._draft(
                self.learn_kernel(self._as_samples(bounded, sites), Transform(), self.learning), self.terms
            )
        return self._draft(self.learn_kernel(bounded, self.transform, self.learning), self.terms)

    @cached_property
    def _steps(self) -> Steps:
        return Steps(self.samples.piled(self.terms.pile))

    @cached_property
    def _training_times(self) -> tuple[Ints, Ints]:
        """Evenly spaced times for the trend's prior, and times with enough wet gauges to fit the kernel."""
        steps = self._steps
        count = int(np.clip(_SAMPLES_TO_LEARN_FROM / steps.counts.mean(), *_TIMES))
        measured = steps.totals(~steps.samples.observations.is_censored)
        rich = np.flatnonzero(measured >= min(_FEWEST_A_TIME, measured.max()))
        return evenly(np.arange(len(steps)), count), evenly(rich, count * 2 // 3)

    def by_time(self, has_directions: bool) -> Kriged:
        """The kernel of one time's map, with the term `times`."""
        assert self.terms.pile
        usual, rich = ([self._steps[k] for k in some] for some in self._training_times)
        usual_sets, sets = (
            [step.without_time().scores(self.transform) for step in some] for some in (usual, rich)
        )
        origin = self.terms.pile.score(self.transform)
        term = first_times(self._steps.samples.scores(self.transform), origin, len(self.samples.drift.terms))
        family = Spherical if self.learning.request.compact_only else Exponential
        kernel: Kernel = Nugget(0.15) + family(
            0.85, Scales(sets[0]).lengths(list(range(sets[0].points.shape[1])))[1] / 4
        )

        def fitter(kernel: Kernel, term: Times) -> TimeFitter:
            return TimeFitter(Covariance(kernel, sets[0].axes), term, origin, self.learning.request)

        def better(kernel: Kernel, term: Times) -> Times:
            own = fitter(kernel, term)
            return better_times(own, fitted_times(own, usual_sets))

        with progress("learning from bounds", _ROUNDS + 1) as bar, muted(warnings=True), small_blocks():
            for _ in range(_ROUNDS):
                term = better(kernel, term)
                first, *others = (fitted.scores for fitted in fitted_times(fitter(kernel, term), sets))
                scales = Scales(first, variance=1.0)
                learner = learner_for(
                    first, scales, kernel, self.learning.request, self.learning.priors, replicates=others
                )
                kernel = learner.learn(Nugget() + family(), [kernel]).kernel
                bar.update()
            found = fitted_times(fitter(kernel, term), sets)
        sites = [self._as_samples(some, fitted.scores) for some, fitted in zip(rich, found)]
        # A variable such as the season is alike all over a map, so only its prior tells it from the mean.
        alike = np.flatnonzero(~np.any([np.ptp(step.variables, axis=0) for step in sites], axis=0)).tolist()
        series = sites[0].joined(*sites[1:]).without_variables(alike)
        learned = self.learn_kernel(series, Transform(), self.learning._replace(each_time=True))
        of_one_time = replace(learned, samples=learned.samples.without_time()).covariance.kernel
        seen = self.samples.drift.variables(self.samples.variables.shape[1])
        power, centre, unit = (tuple(rounded(number) for number in row) for row in seen)
        term = replace(
            better(of_one_time, term),
            ratio=_RATIO if has_directions else 1.0,
            power=power,
            centre=centre,
            unit=unit,
        )
        # A few wet gauges tell little of how much it rains, so the estimate leans to linear kriging's.
        lack = 1 - (~self._steps.samples.observations.is_censored).sum() / _FEW_OFF_THE_PILE
        blend = Blend(round(float(lack), 2)) if lack > 0 else None
        return self._draft(learned, replace(self.terms, times=term, blend=blend))

    def in_time(self, draft: Kriged) -> Kriged:
        """The draft of one time's map, with how long its structures last."""
        steps, space = self._steps, self.samples.frame.axes.spatial
        step = float(np.median(np.diff(steps.times))) if len(steps) > 1 else 1.0
        apart = replace(draft, kernel=lasting(draft.kernel, space, step))
        with muted(warnings=True):
            windows = [
                replace(apart, samples=window).likelihood.scores
                for window in windows_of(self.samples, self._training_times[1])
            ]
        kernel = learned_in_time(draft.kernel, windows, step, self.learning.request, self.learning.priors)
        learning = f"{draft.findings.learning}; its range in time from runs of three times"
        terms = draft.terms
        if terms.blend:  # Linear kriging is to have a level for each time too, so no two share any of it.
            level = Exponential(_FREE_LEVEL, step / 100, on="time")
            terms = replace(terms, blend=replace(terms.blend, kernel=kernel + level))
        return replace(draft, kernel=kernel, terms=terms, findings=draft.findings | Report(learning=learning))


def windows_of(samples: Samples, about: Ints | None = None) -> list[Samples]:
    """Runs of three times, about some of these steps or of all."""
    steps = Steps(samples)
    some = evenly(np.arange(len(steps)) if about is None else about, _WINDOWS)
    return [steps.between(k - 1, k + 2) for k in some]

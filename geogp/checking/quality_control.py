"""The tests in their order, on the samples of one domain. What one test flags, the later ones do not see."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from geogp.checking.findings import Finding, median, robust_deviation, spelled
from geogp.checking.forecasts import FEWEST_OTHERS, times_of
from geogp.checking.misplaced_stations import misplaced_stations
from geogp.checking.network import SHORTEST_RECORD, Network
from geogp.checking.outliers import Trial, Verdict
from geogp.checking.scale import Scale, is_skewed
from geogp.checking.stuck import stuck_runs
from geogp.checking.units import wrong_units
from geogp.checking.zeros import false_zeros
from geogp.covariance.kernels import Exponential, Kernel, Nugget
from geogp.engines.request import Request
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.terms import Limits
from geogp.inference.predictive.transforms import Transform
from geogp.models.learners.kriging import learn_kriging
from geogp.models.learners.learning import Learning
from geogp.options.jobs import Options
from geogp.options.parsing import AUTO_TRANSFORM, NO_TRANSFORM
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, muted, warn
from geogp.runtime.report import Report
from geogp.samples.samples import Samples
from geogp.selection.marginals.tails import BEYOND_DOUBT, in_tail
from geogp.selection.marginals.transforms import choose_transform

_FEWEST = 10  # Of values that differ from the rest, to show the usual size of an error.
_OFFSET = 10.0  # In deviations. Hills, coasts and towns set a station off by several.
_MATERIAL = 0.02  # Leaving out a greater share of the total would bias a map.
_NAMED = 8
_LEAST_STEPS = 2  # A value that is off by so few of the table's least steps may only be rounded.


class QualityControl:
    """`findings` and `expected` are by sample. `names` are those of each sample's station."""

    def __init__(self, samples: Samples, spec: ModelSpec, options: Options, names: np.ndarray) -> None:
        self._samples, self._spec, self._options, self._names = samples, spec, options, names
        self._flagged = np.zeros(len(samples), bool)
        self.findings: list[Finding] = []
        self.expected = np.full(len(samples), np.nan)
        self.report = Report(model=None)
        self._add(self._beyond_limits())
        if self._flagged.all():
            return
        self._scale = Scale.of(samples[~self._flagged], self._given_transform())
        if self._scale.floor == 0:
            self._add(self._beyond(samples.values < 0, "below 0, where the other values stop"))
        network = Network.of(samples) if samples.schema.clock else None
        if network:
            self._test_stations(network)
        self._test_values(network)

    def _add(self, findings: Iterable[Finding]) -> None:
        for found in list(findings):
            if len(new := found.members[~self._flagged[found.members]]):
                self.findings.append(found._replace(members=new))
                self._flagged[new] = True

    def _beyond(self, is_beyond: Flags, words: str) -> list[Finding]:
        values = self._samples.values
        return [
            Finding("impossible", np.flatnonzero(is_beyond & (values == value)), f"{value:.10g} lies {words}")
            for value in np.unique(values[is_beyond])
        ]

    def _beyond_limits(self) -> list[Finding]:
        limits = Limits(*self._options.limits) if self._options.limits else self._spec.terms.limits
        low, high = limits.ends if limits else (-np.inf, np.inf)
        values = np.where(self._samples.observations.is_censored, np.nan, self._samples.values)
        return [
            *self._beyond(values < low, f"below the limit of {low:g}"),
            *self._beyond(values > high, f"above the limit of {high:g}"),
        ]

    def _given_transform(self) -> Transform | None:
        """As in `fit`, a given model is one of the values themselves."""
        if self._spec.terms.boxcox:
            return self._spec.terms.boxcox
        choice = self._spec.named.choice if self._spec.named else self._options.transform
        choice = choice or (NO_TRANSFORM if self._spec.kernel else AUTO_TRANSFORM)
        if choice == AUTO_TRANSFORM:
            return None
        usable = self._samples[~self._flagged]
        if choice != NO_TRANSFORM and usable.values.min() < 0:
            raise GeogpError(
                f"{usable.label} goes down to {usable.values.min():g}, and --transform {choice} needs values "
                'of zero or more; leave it out, or flag the negative values with --limits "0,".'
            )
        return choose_transform(choice, usable.observations, np.ones(len(usable)), usable.label)

    def _test_stations(self, network: Network) -> None:
        samples, scale = self._samples, self._scale

        def values() -> Floats:
            return network.table(samples.values, self._flagged | samples.observations.is_censored)

        self._add(stuck_runs(network, values(), scale))
        if len(network) > FEWEST_OTHERS:
            self._add(wrong_units(network, values(), scale))
            names = [self._names[network.record(station)[0]] for station in range(len(network))]
            self._add(misplaced_stations(network, values(), scale.floor, names))

    def _scores(self) -> Samples:
        """A flagged value may be one that the transform cannot take."""
        samples = self._samples
        usable = np.where(self._flagged, samples.values[~self._flagged].max(), samples.values)
        scores = replace(samples, values=usable).scores(self._scale.transform)
        return replace(samples, values=scores.values, error=scores.error, bounds=scores.bounds)

    def _test_values(self, network: Network | None) -> None:
        samples, scale = self._samples, self._scale
        is_plain = ~(scale.is_point_mass(samples.values) | samples.observations.is_censored)
        if not _suffice(samples, is_plain & ~self._flagged, self._flagged):
            warn(
                f"{samples.label} has too few different values{' at equal times' if network else ''} "
                f"to compare each with its neighbours, so {counted(len(samples), 'row')} could not be tested "
                "for outliers"
            )
            return
        scores = self._scores()
        if network and scale.floor is None:
            self._test_anomalies(network, scores, is_plain)
        if (left := np.isnan(self.expected)).any():
            hidden = self._flagged | _has_vague_limit(samples)
            verdict = Trial(scores, hidden, is_plain).verdict(self._pilot, self._learn)
            if scale.floor == 0:
                self._add(false_zeros(samples.values, hidden | (verdict.is_outlier & is_plain), verdict))
            self._take(verdict, left, np.zeros(len(samples)))

    def _test_anomalies(self, network: Network, scores: Samples, is_plain: Flags) -> None:
        """Each station is allowed its own level, unless that is itself far from the levels about it."""
        levels = _levels(network.table(scores.values, self._flagged))
        self._add(self._offsets(network, scores, levels))
        own = network.by_sample(levels)
        hidden = self._flagged | np.isnan(own) | _has_vague_limit(self._samples)
        shift = np.nan_to_num(own)
        bounds = None if scores.bounds is None else scores.bounds - shift[:, None]
        anomalies = replace(scores, values=scores.values - shift, bounds=bounds)
        if _suffice(anomalies, is_plain & ~hidden, hidden):
            verdict = Trial(anomalies, hidden, is_plain, network).verdict(self._pilot, self._learn)
            trusted = np.isfinite(network.table(shift, hidden)).sum(axis=0)
            self._take(verdict, network.by_sample(trusted) > 0, shift)

    def _offsets(self, network: Network, scores: Samples, levels: Floats) -> list[Finding]:
        """The stations' levels are checked as a survey is."""
        if len(stations := np.flatnonzero(np.isfinite(levels))) < 2 * _FEWEST:
            return []
        records = [network.record(station) for station in stations.tolist()]
        variables = np.array([scores.variables[some].mean(axis=0) for some in records])
        survey = scores[np.array([some[0] for some in records])].without_time()
        survey = replace(survey, values=levels[stations], variables=variables, bounds=None)
        nothing = np.zeros(len(survey), bool)
        if not _suffice(survey, ~nothing, nothing):
            return []
        verdict = Trial(survey, nothing, ~nothing).verdict(self._pilot, self._pilot, _OFFSET)
        findings = []
        for k in np.flatnonzero(verdict.is_outlier):
            middle = np.median(scores.values[records[k]][~self._flagged[records[k]]])
            pair = self._scale.values(middle + np.array([0.0, verdict.expected[k] - survey.values[k]]))
            words = f"the station's values are about {spelled(pair[0])} where {spelled(pair[1])} is expected"
            findings.append(Finding("offset", records[k], words))
        return findings

    def _take(self, verdict: Verdict, judged: Flags, shift: Floats) -> None:
        samples, expected = self._samples, self._scale.values(verdict.expected + shift)
        self.expected[judged] = expected[judged]
        is_far = np.abs(samples.values - expected) > _LEAST_STEPS * self._scale.step
        usual = [self._scale.values(verdict.expected + shift + k * verdict.deviations) for k in (-2, 2)]
        is_outlier = verdict.is_outlier & judged & is_far
        if not samples.schema.clock and is_skewed(samples[~self._flagged]):
            is_outlier &= ~self._real_highs(is_outlier, expected, usual[1])
        self._add(
            Finding(
                "outlier",
                np.array([k]),
                f"{_as_given(samples, k)} where {spelled(expected[k])} is expected, "
                f"and {spelled(usual[0][k])} to {spelled(usual[1][k])} would be usual",
            )
            for k in np.flatnonzero(is_outlier).tolist()
        )

    def _real_highs(self, is_outlier: Flags, expected: Floats, usual_top: Floats) -> Flags:
        """The high outliers that are taken as real. Warnings say how much of the total is at stake."""
        samples, is_usable = self._samples, ~self._flagged
        is_real = np.zeros(len(samples), bool)
        is_real[is_usable] = in_tail(
            samples.values[is_usable],
            expected[is_usable],
            usual_top[is_usable],
            is_outlier[is_usable],
            BEYOND_DOUBT,
        )
        is_doubtful = is_outlier & is_usable & ~is_real & (samples.values > expected)
        if is_real.any():
            highest = np.flatnonzero(is_real)[np.argsort(-samples.values[is_real])]
            share = samples.values[is_real].sum() / samples.values[is_usable & ~is_doubtful].sum()
            warn(
                f"{samples.label} has {len(highest):,} values far above their neighbours, at "
                f"{listed(self._names[highest], most=_NAMED)}. So many are taken as a real tail, and are not "
                f"flagged; they hold {share:.0%} of the total"
            )
        share = samples.values[is_doubtful].sum() / samples.values[is_usable].sum()
        if share > _MATERIAL:
            warn(
                f"the high outliers of {samples.label} hold {share:.0%} of its total, and a skewed value can "
                "have real ones; check them at their source, and set the flag of a real one back to 0"
            )
        return is_real

    def _kernel(self, samples: Samples, kernel: Kernel | None) -> Kernel:
        learning = Learning(Request(), self._options.priors, each_time=bool(samples.schema.clock))
        if samples.schema.clock and (times := _varied_times(samples, np.zeros(len(samples), bool))):
            samples = samples[np.sort(np.concatenate(times))]
        with muted(warnings=True):
            return learn_kriging(samples, Transform(), kernel, learning).kernel

    def _pilot(self, samples: Samples) -> Kernel:
        return self._kernel(samples, Nugget() + Exponential())

    def _learn(self, samples: Samples) -> Kernel:
        kernel = self._kernel(samples, self._spec.kernel)
        if self.report.model is None:
            self.report = Report(model=str(kernel), transform=str(self._scale.transform))
        return kernel


def _varied_times(samples: Samples, hidden: Flags) -> list[Ints]:
    """The samples of each time that has enough to compare, and is not dry or alike throughout."""
    needed = FEWEST_OTHERS + samples.observations.basis.shape[1]
    shown = (some[~hidden[some]] for some in times_of(samples))
    return [some for some in shown if len(some) >= needed and np.ptp(samples.values[some])]


def _suffice(samples: Samples, is_telling: Flags, hidden: Flags) -> bool:
    """Whether a model, and the usual size of its errors, can be learned from them."""
    count = sum(is_telling[some].sum() for some in _varied_times(samples, hidden))
    return count >= _FEWEST and bool(np.ptp(np.quantile(samples.values[is_telling], [0.05, 0.95])))


def _levels(table: Floats) -> Floats:
    """Each station's usual height above the others at the same times; NaN if it has too few values."""
    levels: Floats = np.zeros(table.shape[1])
    for _ in range(3):
        rest = table - median(table - levels, axis=1)[:, None]
        levels = median(rest, axis=0)
    # A clipped mean is steadier than a median, so it leaves less noise between neighbours.
    counts, most = np.isfinite(table).sum(axis=0), 3 * robust_deviation(rest - levels)
    means = np.nansum((rest - levels).clip(-most, most), axis=0) / counts.clip(1)
    return np.where(counts >= SHORTEST_RECORD, levels + means, np.nan)


def _has_vague_limit(samples: Samples) -> Flags:
    """Such as <50 among values near 1. Half of that limit would mislead the neighbours."""
    measured = samples.values[~samples.observations.is_censored]
    if samples.bounds is None:
        return np.zeros(len(samples), bool)
    return np.isfinite(samples.bounds[:, 1]) & (samples.values > np.median(measured))


def _as_given(samples: Samples, k: int) -> str:
    low, high = (-np.inf, np.inf) if samples.bounds is None else samples.bounds[k]
    if np.isfinite([low, high]).any():
        return f">{low:.10g}" if np.isfinite(low) else f"<{high:.10g}"
    return f"{samples.values[k]:.10g}"

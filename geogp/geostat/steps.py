"""Station series, each time by itself under one model. Times with the same stations share a factorisation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from geogp.covariance.kernels import Kernel
from geogp.engines.contract import Targets
from geogp.geostat.estimation import estimator_for, learn
from geogp.geostat.estimator import Estimator
from geogp.geostat.layers import Attributes, Extras
from geogp.geostat.options import Recipe
from geogp.geostat.preparation import Prepared
from geogp.geostat.spots import Spots
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, muted, warn

_SAMPLES_TO_LEARN_FROM = 5000


class Steps:
    def __init__(self, prepared: Prepared, kernel: Kernel | None, recipe: Recipe) -> None:
        self.prepared = prepared
        self.samples = prepared.samples
        self.recipe = recipe
        self.block = recipe.block
        samples, terms = self.samples, len(self.samples.drift.terms)
        if repeats := int(samples.observations.repeats.sum()):
            warn(
                f"found {counted(repeats, 'sample')} with both the place and the time of another; "
                f"all are used"
            )
        self._times, members = _at_each_time(samples.observations.points)
        steps = {k: replace(prepared, samples=samples[some].without_time()) for k, some in enumerate(members)}
        self._steps = {
            k: p
            for k, p in steps.items()
            if np.linalg.matrix_rank(p.samples.observations.basis[:, :terms]) == terms
        }
        if not self._steps:
            raise GeogpError(
                "no time has enough stations for the drift; use a simpler --drift, or leave out --each-time."
            )
        if poor := len(steps) - len(self._steps):
            warn(f"left {counted(poor, 'time')} empty, with too few stations for the drift")
        # The fullest times of each stretch teach the model.
        count = int(np.clip(_SAMPLES_TO_LEARN_FROM * len(steps) / len(samples.observations), 3, 40))
        stretches = np.array_split(list(self._steps), min(count, len(self._steps)))
        teachers = sorted(
            (self._steps[max(s, key=lambda k: len(members[k]))] for s in stretches),
            key=lambda p: -p.scores().values.var(),
        )
        middle = teachers[len(teachers) // 3]
        others = [p.scores() for k, p in enumerate(teachers) if k != len(teachers) // 3]
        self.kernel, learning = learn(middle.samples, middle.scores(), kernel, recipe, replicates=others)
        self.learning = learning and f"{counted(len(teachers), 'time')}, each by {learning}"
        self._first: dict[bytes, int] = {}
        self._pattern = {k: self._first.setdefault(_stations(p), k) for k, p in self._steps.items()}
        self._shared = lru_cache(8)(self._estimator)
        self._usual = self._estimator(int(np.bincount(list(self._pattern.values())).argmax()))

    def _estimator(self, step: int) -> Estimator:
        request = replace(self.recipe.request, targets=1 + self.recipe.request.targets // len(self._first))
        with muted(warnings=True):
            return estimator_for(self._steps[step], self.kernel, replace(self.recipe, request=request))

    @cached_property
    def parts(self) -> dict[int, Estimator]:
        return {step: self._estimator(step) for step in self._steps}

    def report(self) -> dict[str, Any]:
        found = self._usual.report() | self.samples.report() | {"learning": self.learning}
        return found | {"each_time": True, "times": len(self._steps), "factorisations": len(self._first)}

    def __str__(self) -> str:
        counts = (
            f"{counted(len(self._steps), 'time')} by themselves, "
            f"with {counted(len(self._first), 'set')} of stations"
        )
        return f"{counts}. At a usual one:\n{replace(self._usual, learning=self.learning)}"

    def attributes(self, extras: Extras) -> Attributes:
        return self._usual.attributes(extras)

    def _by_time(self, spots: Spots) -> Iterator[tuple[int, Ints, Spots]]:
        for time, members in zip(*_at_each_time(spots.points)):
            if (
                abs(self._times[step := int(np.abs(self._times - time).argmin())] - time) < 1e-6
                and step in self._steps
            ):
                yield step, members, spots[members].without_time()

    def layers(self, spots: Spots, extras: Extras) -> dict[str, Floats]:
        found = {name: np.full(len(spots.points), np.nan) for name in self.attributes(extras)}
        alike: dict[tuple[int, bytes], list[tuple[int, Ints, Spots]]] = {}
        for step, members, own in self._by_time(spots):
            key = self._pattern[step], np.column_stack([own.points, *own.variables]).tobytes()
            alike.setdefault(key, []).append((step, members, own))
        for (pattern, _), group in alike.items():
            shared, own = self._shared(pattern), group[0][2]
            plain = len(shared.kriging.observations) == len(shared.samples.rows) and not (
                own.blocks or shared.samples.drift.curves
            )
            if plain:
                interpolate = shared.kriging.interpolator(
                    np.column_stack([self._steps[step].scores().values for step, *_ in group])
                )
                means, variance = interpolate(
                    Targets(own.points, np.zeros(len(own.points)), own.total),
                    own.basis(shared.samples.drift),
                    True,
                )
            for k, (step, members, _) in enumerate(group):
                layers = (
                    shared.layers_of(means[:, k] + (self.samples.mean or 0.0), variance, extras)
                    if plain
                    else self._estimator(step).layers(own, extras)
                )
                for name, layer in layers.items():
                    found[name][members] = layer
        return found

    def realisations(self, spots: Spots, seeds: Sequence[Sequence[int]]) -> Floats:
        result = np.full((len(seeds), len(spots.points)), np.nan)
        for step, members, own in self._by_time(spots):
            result[:, members] = self._estimator(step).realisations(own, [(*seed, step) for seed in seeds])
        return result


def _at_each_time(points: Floats) -> tuple[Floats, list[Ints]]:
    """The distinct times, and the points of each."""
    times, which = np.unique(points[:, -1], return_inverse=True)
    return times, np.split(np.argsort(which, kind="stable"), np.bincount(which).cumsum()[:-1])


def _stations(step: Prepared) -> bytes:
    own = step.scores()
    return np.column_stack([own.points, own.basis, own.error]).tobytes()

"""Prediction from the samples near each target."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from geogp.covariance.model import Covariance
from geogp.engines.contract import Projection
from geogp.engines.local_systems import LocalSystems
from geogp.engines.targets import Targets
from geogp.linalg.pattern import Pattern
from geogp.linalg.search.cells import shared_neighbourhoods
from geogp.linalg.search.kdtree import spatial_order
from geogp.linalg.search.nearest import ANY, Rule, nearest, rank_points
from geogp.linalg.search.quotas import Groups, united
from geogp.runtime import tasks
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.messages import warn
from geogp.runtime.threads import chunks, cores, parallel_map, shares

_SAMPLES_A_TASK = 1 << 17
_OF_EACH_VARIABLE = 24
_MANY_TARGETS, _HALVINGS, _ROUGHLY = 2000, (-2, -1), 0.01
_PROBES, _SETTLED = 64, 0.007  # The second is a share of a standard deviation.


@dataclass(frozen=True, eq=False)
class Search:
    """The classic moving neighbourhood: each target has its own samples, and estimates its own trend."""

    count: int
    radius: float = np.inf
    per_sector: int = 0
    per_hole: int = 0
    holes: Ints | None = None  # A number for each sample.


@dataclass(frozen=True)
class Sharing:
    """Close targets share a neighbourhood of near and distant samples, and the trend is that of all samples.

    The neighbourhood doubles, at most `doublings` times, while doubling it would still move the estimates.
    """

    doublings: int | None = 0  # With None, doubling is not even tried.

    @staticmethod
    def sizes(dimension: int, doublings: int) -> tuple[int, int]:
        near, far = (128, 36) if dimension < 3 else (192, 60)
        return int(near * 2.0**doublings), int(far * 2.0**doublings)


def freedom(points: Floats, covariance: Covariance) -> int:
    """The number of dimensions that the samples fill. On a globe, three columns hold two."""
    some = points[:: 1 + len(points) // 999, : len(covariance.axes.names)]
    return int(np.count_nonzero(np.ptp(some, axis=0))) - covariance.axes.on_globe


class LocalPredictor:
    def __init__(
        self, points: Floats, covariance: Covariance, own: Floats, columns: Floats, rule: Search | Sharing
    ) -> None:
        reduced = covariance.search_coordinates(points)
        # An axis that the samples do not vary along would only split the cells further.
        self._spanned = np.ptp(reduced, axis=0) > 0
        self._spanned |= isinstance(rule, Search) or not self._spanned.any()
        self._dimension = freedom(points, covariance)
        order, _, self._ranked = rank_points(reduced[:, self._spanned])
        self._order = order
        self._points, self._own, self._columns = points[order], own[order], columns[order]
        self._covariance, self._doublings, self._variables = covariance, 0, None
        if (variables := covariance.variable_of(self._points)) is not None:
            self._variables = Groups(self._ranked, reduced[order][:, self._spanned], variables)
        self._search = search = rule if isinstance(rule, Search) else None
        if search:
            named = np.zeros(0) if search.holes is None else search.holes[order]
            holes = np.unique(named, return_inverse=True)[1]
            self._rule = Rule(
                float(search.radius), search.per_sector, search.per_hole, holes.astype(np.int32)
            )
        elif isinstance(rule, Sharing) and rule.doublings is not None and columns[:, 0].any():
            self._settle_estimates(rule.doublings)

    def _grow(self, most: int, values: Callable[[], Floats], settled: float) -> float:
        """Double the neighbourhoods until that changes some values by less than `settled`.

        Gives the last change.
        """
        self._doublings = 0
        latest = values()
        for doublings in range(max(most, 1)):
            self._doublings = doublings + 1
            latest, before = values(), latest
            if (change := float(np.sqrt(np.mean((latest - before) ** 2)))) <= settled:
                break
        self._doublings = doublings if change <= settled else most
        return change

    def _probes(self) -> Targets:
        """Places near the samples, and between them."""
        rng, count, dimension = np.random.default_rng(0), len(self._points), len(self._covariance.axes.names)
        near = self._points[rng.integers(count, size=_PROBES)]
        spacing = np.ptp(self._points, axis=0) / count ** (1 / dimension)
        spacing[dimension:] = 0  # Each keeps its variable.
        return Targets.at(near + rng.uniform(-1, 1, near.shape) * spacing)

    def _settle_estimates(self, most: int) -> None:
        probes = self._probes()
        spread = np.sqrt(np.mean(self._columns[:, 0] ** 2))
        if (
            change := self._grow(most, lambda: self(probes).products[:, 0] / spread, _SETTLED)
        ) > 3 * _SETTLED:
            warn(
                "distant samples matter in this model: neighbourhoods of the largest sizes "
                f"tried gave estimates {change:.1%} of the values' standard deviation apart; "
                "--engine iterative uses every sample"
            )

    def settle_variances(self, most_doublings: int, targets: Targets | None, roughly: bool) -> Floats | None:
        """Size the neighbourhoods for the standard deviations of these very targets, or of usual ones.

        If they are so few that each was tried, gives what the largest neighbourhoods explain of them.
        """
        rng = np.random.default_rng(0)
        probes = targets[np.sort(rng.permutation(len(targets))[:_PROBES])] if targets else self._probes()
        prior = probes.variance(self._covariance) + (0.0 if probes.blocks else self._covariance.nugget)
        explained = dict[int, Floats]()

        def log_deviations() -> Floats:
            found = explained[self._doublings] = self(probes).explained
            return np.log(np.maximum(prior - found, 1e-9 * prior + 1e-300)) / 2

        if (change := self._grow(most_doublings, log_deviations, _SETTLED)) > 4 * _SETTLED:
            warn(
                "standard deviations may be too high: "
                f"the largest neighbourhoods tried gave values {change:.0%} apart"
            )
        if targets and len(targets) <= _PROBES:
            return explained[max(explained)]
        if roughly and not self._doublings and (not targets or len(targets) >= _MANY_TARGETS):
            self._shrink(log_deviations)
        return None

    def _shrink(self, values: Callable[[], Floats]) -> None:
        """A variance settles with far fewer samples than an estimate does."""
        usual = values()
        for self._doublings in _HALVINGS:
            if np.sqrt(np.mean((values() - usual) ** 2)) <= _ROUGHLY:
                return
        self._doublings = 0

    def __call__(self, targets: Targets) -> Projection:
        width = self._columns.shape[1]
        grams = np.empty((len(targets), width, width)) if self._search else None
        products, explained = np.empty((len(targets), width)), np.empty(len(targets))
        reduced = np.ascontiguousarray(self._covariance.search_coordinates(targets.points)[:, self._spanned])
        order, samples = spatial_order(reduced), (self._points, self._covariance, self._own, self._columns)

        def tile(part: slice) -> list[tuple[Ints, Callable[[], Projection]]]:
            sets, members = self._neighbourhoods(reduced[order[part]])
            started = []
            for batch in shares(sets.lengths, _SAMPLES_A_TASK):
                starts, some = members.rows(batch)
                some = order[part][some]
                systems = LocalSystems(*samples, sets.rows(batch), targets[some], starts, bool(self._search))
                started.append((some, tasks.delegated(systems, LocalSystems.cropped)))
            return started

        size = min(
            8192, len(targets) // cores() + 1, (1 << 21) // (self._search.count if self._search else 1)
        )
        for some, result in chain(*parallel_map(tile, chunks(len(targets), max(size, 1)))):
            found = result()
            products[some], explained[some] = found.products, found.explained
            if grams is not None:
                grams[some] = found.grams
        return Projection(products, explained, grams)

    def counts(self, points: Floats, counted: Flags, holes: Ints) -> Ints:
        """Two rows: how many of the `counted` samples each point uses, and of how many holes."""
        reduced = np.ascontiguousarray(self._covariance.search_coordinates(points)[:, self._spanned])
        found, counted, holes = np.empty((2, len(points)), np.int64), counted[self._order], holes[self._order]

        def tile(part: slice) -> None:
            sets, members = self._neighbourhoods(reduced[part])
            rows, used = sets.row_of_entry()[counted[sets.columns]], sets.columns[counted[sets.columns]]
            pairs = np.unique(rows.astype(np.int64) << 32 | holes[used])
            found[:, part] = [
                np.bincount(own, minlength=sets.height).repeat(members.lengths) for own in (rows, pairs >> 32)
            ]

        parallel_map(tile, chunks(len(points), 4096))
        return found

    def _neighbourhoods(self, reduced: Floats) -> tuple[Pattern, Pattern]:
        def of_each(rule: Rule, queries: Floats, count: int) -> list[Pattern]:
            assert self._variables
            return self._variables.nearest(rule, queries, np.full((len(queries), count), len(self._points)))

        if not self._search:
            sizes = Sharing.sizes(self._dimension, self._doublings)
            sets, members, centres = shared_neighbourhoods(self._ranked, reduced, *sizes)
            if self._variables:
                sets = united([sets, *of_each(ANY, centres, _OF_EACH_VARIABLE << max(self._doublings, 0))])
            return sets, members
        if self._variables:
            sets = united(of_each(self._rule, reduced, self._search.count))
        else:
            sets = nearest(self._ranked, self._rule, reduced, self._search.count)
        # Consecutive targets often have the very same samples.
        lengths, rows = sets.lengths, sets.row_of_entry()
        differs = sets.columns != sets.columns[np.arange(len(rows)) - lengths[rows]]
        new = (np.diff(lengths, prepend=-1) != 0) | (np.bincount(rows, differs, len(lengths)) > 0)
        members = Pattern(np.append(np.flatnonzero(new), len(new)), np.arange(len(new), dtype=np.int32))
        return Pattern.joined([(lengths[new], sets.columns[new[rows]])]), members

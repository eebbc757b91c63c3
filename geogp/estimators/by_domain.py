"""Estimation by domain: each has its own samples and model, and no sample counts across a boundary."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator, Seeds
from geogp.inference.distributions import Distribution, Stitched
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.messages import warn
from geogp.runtime.report import Report
from geogp.runtime.threads import cores
from geogp.samples.samples import Samples
from geogp.samples.schema import Domains
from geogp.tables.labels import flags


@dataclass(frozen=True, eq=False)
class ByDomain(Estimator):
    samples: Samples = field(init=False)
    request: Request = field(init=False)
    parts: tuple[Estimator, ...]  # The largest comes first.

    def __post_init__(self) -> None:
        first, *others = (part.samples for part in self.parts)
        secondary = tuple(
            own if own.domains is None else replace(own.joined(*more), domain=None)
            for own, *more in zip(*(part.samples.secondary for part in self.parts))
        )
        samples = replace(first.joined(*others), domain=None, secondary=secondary)
        vars(self).update(samples=samples, request=self.parts[0].request)

    @property
    def _domains(self) -> Domains:
        assert self.samples.schema.domains
        return self.samples.schema.domains

    def _split(self, codes: Ints | None) -> Iterator[tuple[int, Estimator, Ints]]:
        """The code, the estimator and the members of each domain that has samples and is among the codes."""
        known = {part.samples.domain: part for part in self.parts}
        for code, label in enumerate(self._domains.labels):
            if label in known and len(members := np.flatnonzero(codes == code)):
                yield code, known[label], members

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.parts[0].search_coordinates(self.samples.points))

    def _codes(self, targets: Targets) -> Ints:
        if targets.domains is not None:
            return targets.domains
        name = self._domains.name
        warn(
            "each target takes the domain of its nearest sample; "
            f'to set them, give --domain {name}=RASTER, or a table (--at) with the column "{name}"'
        )
        nearest = self._tree.query(self.parts[0].search_coordinates(targets.points), workers=cores())[1]
        return np.asarray(self.samples.domains)[nearest]

    def with_domains(self, targets: Targets) -> Targets:
        return replace(targets, domains=self._codes(targets))

    def predict(self, targets: Targets) -> Distribution:
        parts, domain = [], np.full(len(targets), np.nan)
        for code, part, members in self._split(self._codes(targets)):
            parts.append((members, part.predict(targets[members])))
            domain[members] = flags(self._domains.labels)["flag_values"][code]
        return Stitched(len(targets), parts, domain=domain)

    def simulate(self, targets: Targets, seeds: Seeds) -> Floats:
        result = np.full((len(seeds), len(targets)), np.nan)
        for code, part, members in self._split(self._codes(targets)):
            result[:, members] = part.simulate(targets[members], [(*seed, code) for seed in seeds])
        return result

    def forecast(self, others: Samples) -> Distribution:
        return Stitched(
            len(others),
            ((some, part.forecast(others[some])) for _, part, some in self._split(others.domains)),
        )

    def leave_out(self, fold_of_row: Ints) -> Distribution:
        found = (
            (self.samples.positions[part.samples.rows], part.leave_out(fold_of_row)) for part in self.parts
        )
        return Stitched(len(self.samples), found)

    def has_closed_form(self, groups: bool) -> bool:
        return all(part.has_closed_form(groups) for part in self.parts)

    def given(self, samples: Samples, targets: int | None = None) -> Self:
        own = {part.domain: part for part in samples.by_domain()}
        kept = (part for part in self.parts if part.samples.domain in own)
        return replace(self, parts=tuple(part.given(own[part.samples.domain], targets) for part in kept))

    def update(self, new: Samples) -> Self:
        def updated(part: Estimator) -> Estimator:
            own = new.in_domain(self._domains.labels.index(str(part.samples.domain)))
            return part.update(own) if any(map(len, (own, *own.secondary))) else part

        return replace(self, parts=tuple(map(updated, self.parts)))

    def each(self, change: Callable[[Estimator], Estimator]) -> Estimator:
        return ByDomain(tuple(part.each(change) for part in self.parts))

    @property
    def has_limits(self) -> bool:
        return all(part.has_limits for part in self.parts)

    def condition(self) -> None:
        for part in self.parts:
            part.condition()

    def directions(self) -> Floats:
        return np.vstack([part.directions() for part in self.parts])

    def report(self) -> Report:
        value, labels = self.samples.schema.value, self._domains.labels
        reports = {labels[code]: part.report() for code, part, _ in self._split(self.samples.domains)}
        whole = Report.combined({f"{value}/{label}": report for label, report in reports.items()})
        return whole | Report(value=value, samples=len(self.samples), domains=reports)

    def __str__(self) -> str:
        return "\n".join(str(part) for _, part, _ in self._split(self.samples.domains))

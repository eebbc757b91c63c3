"""Estimation by domain: each has its own samples and model, and no sample counts across a hard boundary."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator, Seeds, by_parts
from geogp.inference.predictive.distributions import Distribution, Stitched
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn
from geogp.runtime.report import ABSENT, Report
from geogp.runtime.threads import cores
from geogp.samples.samples import Samples
from geogp.samples.schema import Domains
from geogp.tables.labels import codes_among, flags


@dataclass(frozen=True, eq=False)
class ByDomain(Estimator):
    samples: Samples = field(init=False)
    request: Request = field(init=False)
    parts: tuple[Estimator, ...]  # The largest comes first.
    soft: Floats | None = None  # By pair of labels: how far from the first's samples the second's count too.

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

    def softened(self, given: float | Mapping[str, float]) -> Self:
        """From one distance, or one for each of some contacts, which are named as in "ore/halo"."""
        labels, soft = self._domains.labels, np.zeros((len(self._domains.labels),) * 2)
        for names, distance in sorted(given.items()) if isinstance(given, Mapping) else [("", given)]:
            codes = codes_among(np.array(names.split("/"), object), labels)
            if not 0 < (distance := pd.to_numeric(distance, errors="coerce")) < np.inf or (
                names and (len(codes) != 2 or codes.min() < 0)
            ):
                raise GeogpError(
                    "--soft-boundary takes a positive distance, "
                    f"perhaps after two of the domains {listed(labels)}, as in A/B=10."
                )
            soft[(codes, codes[::-1]) if names else ...] = distance
        return replace(self, soft=soft * (1 - np.eye(len(labels))))

    @cached_property
    def _working(self) -> tuple[Estimator, ...]:
        """Each part keeps the model of its own samples, and is conditioned on its guests too."""

        def with_guests(part: Estimator, soft: Floats) -> Estimator:
            own, count = part.samples, len(self.samples.schema.coordinates)
            reach = soft[self._domains.labels.index(str(own.domain))][self.samples.domains]
            is_near = (reach > 0) & (
                KDTree(own.points[:, :count]).query(self.samples.points[:, :count])[0] <= reach
            )
            return (
                part.condition_on(own.joined(self.samples[is_near].capped(own.cap)))
                if is_near.any()
                else part
            )

        return self.parts if self.soft is None else tuple(with_guests(part, self.soft) for part in self.parts)

    def _split(self, codes: Ints | None) -> Iterator[tuple[int, Estimator, Ints]]:
        """The code, the estimator and the members of each domain that has samples and is among the codes."""
        known = {part.samples.domain: part for part in self._working}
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

    def predict_observations(self, others: Samples) -> Distribution:
        return Stitched(
            len(others),
            (
                (some, part.predict_observations(others[some]))
                for _, part, some in self._split(others.domains)
            ),
        )

    def diagnose(self, targets: Targets) -> dict[str, Floats]:
        parts = self._split(self._codes(targets))
        return by_parts(len(targets), ((some, part.diagnose(targets[some])) for _, part, some in parts))

    def correlations(self, targets: Targets) -> Floats:
        found = np.zeros((len(targets), len(targets)))
        for _, part, members in self._split(self._codes(targets)):
            found[np.ix_(members, members)] = part.correlations(targets[members])
        return found

    def leave_out(self, fold_of_row: Ints) -> Distribution:
        if self.soft is not None:
            return super().leave_out(fold_of_row)
        found = (
            (self.samples.positions[part.samples.rows], part.leave_out(fold_of_row)) for part in self.parts
        )
        return Stitched(len(self.samples), found)

    def has_closed_form(self, groups: bool) -> bool:
        return self.soft is None and all(part.has_closed_form(groups) for part in self.parts)

    def condition_on(self, samples: Samples, targets: int | None = None) -> Self:
        own = {part.domain: part for part in samples.by_domain()}
        kept = (part for part in self.parts if part.samples.domain in own)
        return replace(
            self, parts=tuple(part.condition_on(own[part.samples.domain], targets) for part in kept)
        )

    def update(self, new: Samples) -> Self:
        def updated(part: Estimator) -> Estimator:
            own = new.in_domain(self._domains.labels.index(str(part.samples.domain)))
            return part.update(own) if any(map(len, (own, *own.secondary))) else part

        return replace(self, parts=tuple(map(updated, self.parts)))

    def each(self, change: Callable[[Estimator], Estimator]) -> Estimator:
        return replace(self, parts=tuple(part.each(change) for part in self.parts))

    @property
    def has_limits(self) -> bool:
        return all(part.has_limits for part in self.parts)

    def condition(self) -> None:
        for part in self._working:
            part.condition()

    def directions(self) -> Floats:
        return np.vstack([part.directions() for part in self.parts])

    def report(self) -> Report:
        value, labels = self.samples.schema.value, self._domains.labels
        reports = {labels[code]: part.report() for code, part, _ in self._split(self.samples.domains)}
        whole = Report.combined({f"{value}/{label}": report for label, report in reports.items()})
        whole |= Report(soft_boundary=ABSENT if self.soft is None else float(self.soft.max()))
        return whole | Report(value=value, samples=len(self.samples), domains=reports)

    def __str__(self) -> str:
        return "\n".join(str(part) for _, part, _ in self._split(self.samples.domains))

"""Estimation by domain: each has its own samples and model, and no sample counts across a hard boundary."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator, Seeds
from geogp.estimators.piecewise import Piecewise
from geogp.inference.predictive.distributions import Distribution, Stitched
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn
from geogp.runtime.report import ABSENT, Report
from geogp.runtime.summary import Summary
from geogp.runtime.threads import cores
from geogp.samples.samples import Samples
from geogp.samples.schema import Domains
from geogp.tables.labels import codes_among, flags


@dataclass(frozen=True, eq=False)
class ByDomain(Piecewise[int]):
    """A piece is the code of a domain."""

    samples: Samples = field(init=False)
    request: Request = field(init=False)
    parts: tuple[Estimator, ...]  # The largest comes first.
    soft: Floats | None = None  # By pair of labels: how far from the first's samples the second's count too.

    def __post_init__(self) -> None:
        first, *others = (part.samples for part in self.parts)
        secondary = tuple(
            variable if variable.domains is None else replace(variable.joined(*elsewhere), domain=None)
            for variable, *elsewhere in zip(*(part.samples.secondary for part in self.parts))
        )
        samples = replace(first.joined(*others), domain=None, secondary=secondary)
        vars(self).update(samples=samples, request=self.parts[0].request)

    @property
    def _domains(self) -> Domains:
        assert self.samples.schema.domains
        return self.samples.schema.domains

    def _code_of(self, part: Estimator) -> int:
        return self._domains.labels.index(str(part.samples.domain))

    def softened(self, given: float | Mapping[str, float]) -> Self:
        """From one distance, or one for each of some contacts, which are named as in "ore/halo"."""
        labels = self._domains.labels
        soft = np.zeros((len(labels), len(labels)))
        for names, setting in sorted(given.items()) if isinstance(given, Mapping) else [("", given)]:
            codes = codes_among(np.array(names.split("/"), object), labels)
            distance = pd.to_numeric(setting, errors="coerce")
            if not 0 < distance < np.inf or (names and (len(codes) != 2 or codes.min() < 0)):
                raise GeogpError(
                    "--soft-boundary takes a positive distance, "
                    f"perhaps after two of the domains {listed(labels)}, as in A/B=10."
                )
            soft[(codes, codes[::-1]) if names else ...] = distance
        return replace(self, soft=soft * (1 - np.eye(len(labels))))

    def _with_samples_across_boundaries(self, part: Estimator) -> Estimator:
        """The part keeps the model of its own samples."""
        if self.soft is None:
            return part
        inside, axes = part.samples, slice(len(self.samples.schema.coordinates))
        reach = self.soft[self._code_of(part)][self.samples.domains]
        distance = KDTree(inside.points[:, axes]).query(self.samples.points[:, axes])[0]
        is_near = (reach > 0) & (distance <= reach)
        return (
            part.condition_on(inside.joined(self.samples[is_near].capped(inside.cap)))
            if is_near.any()
            else part
        )

    @cached_property
    def _by_code(self) -> dict[int, Estimator]:
        """The estimator of each domain that has samples, in the order of the labels."""
        parts = sorted(self.parts, key=self._code_of)
        return {self._code_of(part): self._with_samples_across_boundaries(part) for part in parts}

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.search_coordinates(self.samples.points))

    def codes(self, targets: Targets) -> Ints:
        """The domain of each target."""
        if targets.domains is not None:
            return targets.domains
        name = self._domains.name
        warn(
            "each target takes the domain of its nearest sample; "
            f'to set them, give --domain {name}=RASTER, or a table (--at) with the column "{name}"'
        )
        nearest = self._tree.query(self.search_coordinates(targets.points), workers=cores())[1]
        return np.asarray(self.samples.domains)[nearest]

    def _pieces(self, targets: Targets) -> Iterator[tuple[int, Ints]]:
        codes = self.codes(targets)
        return ((code, np.flatnonzero(codes == code)) for code in self._by_code)

    def _estimator(self, piece: int, target_count: int) -> Estimator:
        return self._by_code[piece]

    def _seeds_for(self, piece: int, seeds: Seeds) -> Seeds:
        return [(*seed, piece) for seed in seeds]

    @property
    def _held(self) -> Sequence[Estimator]:
        return self.parts

    def _holding(self, held: Sequence[Estimator]) -> Self:
        return replace(self, parts=tuple(held))

    @property
    def _representatives(self) -> Sequence[Estimator]:
        return [self._by_code[self._code_of(part)] for part in self.parts]

    def _separate_parts(self) -> Iterable[Estimator] | None:
        return self.parts if self.soft is None else None

    def facets(self) -> tuple[str | None, Iterable[tuple[Any, Estimator]]]:
        return "domain", [(self._domains.labels[code], part) for code, part in self._by_code.items()]

    def domain_models(self) -> list[Estimator]:
        return [model for part in self.parts for model in part.domain_models()]

    def predict(self, targets: Targets) -> Distribution:
        """With the layer `domain`."""
        codes = self.codes(targets)
        numbers = flags(self._domains.labels)["flag_values"]
        domain = np.where(np.isin(codes, list(self._by_code)), numbers[codes], np.nan).astype(float)
        return Stitched(len(targets), self._predictions(replace(targets, domains=codes)), domain=domain)

    def condition_on(self, samples: Samples, targets: int | None = None) -> Self:
        by_label = {part.domain: part for part in samples.by_domain()}
        kept = [part for part in self.parts if part.samples.domain in by_label]
        return self._holding([part.condition_on(by_label[part.samples.domain], targets) for part in kept])

    def update(self, new: Samples) -> Self:
        def updated(part: Estimator) -> Estimator:
            inside = new.in_domain(self._code_of(part))
            return part.update(inside) if any(map(len, (inside, *inside.secondary))) else part

        return self._holding([updated(part) for part in self.parts])

    def report(self) -> Report:
        value = self.samples.schema.value
        reports = {label: part.report() for label, part in self.facets()[1]}
        whole = Report.combined({f"{value}/{label}": report for label, report in reports.items()})
        whole |= Report(soft_boundary=ABSENT if self.soft is None else float(self.soft.max()))
        return whole | Report(value=value, samples=len(self.samples), domains=reports)

    def summaries(self) -> list[Summary]:
        return [summary for part in self._by_code.values() for summary in part.summaries()]


def with_domains(estimator: Estimator, targets: Targets) -> Targets:
    """The targets with the domain of each, if the estimator has domains."""
    return replace(targets, domains=estimator.codes(targets)) if isinstance(estimator, ByDomain) else targets

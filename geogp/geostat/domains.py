"""Estimation by domain: each has its own samples and model, and no sample counts across a boundary."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geogp.covariance.kernels import Kernel
from geogp.geostat.estimator import Estimator
from geogp.geostat.labels import flags
from geogp.geostat.layers import Attributes, Extras
from geogp.geostat.samples import Samples
from geogp.geostat.spots import Spots
from geogp.geostat.summary import combined
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn
from geogp.runtime.threads import cores


class ByDomain:
    def __init__(self, samples: Samples, parts: Sequence[Estimator]) -> None:
        """The first part is the largest."""
        assert samples.domains
        self.samples = samples
        self._domains = samples.domains
        self.largest = parts[0]
        self.block = parts[0].block
        known = {part.samples.domain: part for part in parts}
        self.parts = {label: known[label] for label in samples.domains.labels if label in known}

    @property
    def kernel(self) -> Kernel:
        raise GeogpError(
            f'each of the domains {listed(self.parts)} has a model of its own; see model.report["domains"].'
        )

    def report(self) -> dict[str, Any]:
        reports = {label: part.report() for label, part in self.parts.items()}
        total = sum(report["samples"] for report in reports.values())
        whole = combined({f"{self.samples.value}/{label}": report for label, report in reports.items()})
        return {"value": self.samples.value} | whole | {"samples": total, "domains": reports}

    def __str__(self) -> str:
        return "\n".join(map(str, self.parts.values()))

    def attributes(self, extras: Extras) -> Attributes:
        return self.largest.attributes(extras) | {
            "domain": {"long_name": "domain"} | flags(self._domains.labels)
        }

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.largest.kriging.covariance.isotropic(self.samples.observations.points))

    def _split(self, spots: Spots) -> Iterator[tuple[int, Estimator, Ints]]:
        codes = spots.domains
        if codes is None:
            name = self._domains.name
            warn(
                "each target takes the domain of its nearest sample; "
                f'to set them, give --domain {name}=RASTER, or an --at table with the column "{name}"'
            )
            reduced = self.largest.kriging.covariance.isotropic(spots.points)
            codes = self._domains.codes[self._tree.query(reduced, workers=cores())[1]]
        for code, label in enumerate(self._domains.labels):
            if label in self.parts and len(members := np.flatnonzero(codes == code)):
                yield code, self.parts[label], members

    def layers(self, spots: Spots, extras: Extras) -> dict[str, Floats]:
        found = {name: np.full(len(spots.points), np.nan) for name in self.attributes(extras)}
        for code, part, members in self._split(spots):
            for name, layer in part.layers(spots[members], extras).items():
                found[name][members] = layer
            found["domain"][members] = flags(self._domains.labels)["flag_values"][code]
        return found

    def realisations(self, spots: Spots, seeds: Sequence[Sequence[int]]) -> Floats:
        result = np.full((len(seeds), len(spots.points)), np.nan)
        for code, part, members in self._split(spots):
            result[:, members] = part.realisations(spots[members], [(*seed, code) for seed in seeds])
        return result

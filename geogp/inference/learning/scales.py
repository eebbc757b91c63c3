"""The sizes of the data, from which starts, bounds and default priors are scaled."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from geogp.inference.observations import Observations

_PROBES = 500
_LATENT_VARIANCE = 3.0


class Scales:
    def __init__(
        self,
        observations: Observations,
        latent: bool = False,
        variance: float | None = None,
        gridded: bool = False,
    ) -> None:
        """A `latent` field is seen only through classes or counts, which do not show its variance.

        A `variance` stands in for that of the values. `gridded` ones have axes of their own, and their models
        are judged in gaps, so their ranges need no upper prior.
        """
        self.gridded = gridded
        self.latent, self._variance = latent, _LATENT_VARIANCE if latent else variance
        self.axes, self.points = observations.axes, observations.points
        self._residual = observations.columns[:, 0]
        if self.axes.variables > 1:
            variable, count = self.points[:, -1].astype(int), self.axes.variables
            sums, counts = np.bincount(variable, self._residual**2, count), np.bincount(variable, None, count)
            self.variances = sums / counts  # Of each variable.
            self.points = self.points[np.append(True, np.diff(self.points[:, :-1], axis=0).any(axis=1))]
        self._lengths: dict[tuple[int, ...], tuple[float, float]] = {}

    @cached_property
    def variance(self) -> float:
        """Of the values about their trend."""
        return self._variance or float(np.mean(self._residual**2))

    def lengths(self, columns: list[int], rank: int = 1) -> tuple[float, float]:
        """Over these axes together: the usual gap between neighbouring samples, and the extent of all.

        For inputs, it matters how many a structure acts on, which is its `rank`.
        """
        if self.axes.tabular:
            # Among many inputs, neighbours are not much closer than any two samples.
            extent = float(np.sqrt(12 * rank * self.points[:, columns].var(axis=0).mean())) or 1.0
            return extent * max(len(self.points) ** (-1 / rank) / 2, 0.02), 2 * extent
        columns = [column for column in columns if column not in self.axes.detours]
        if tuple(columns) not in self._lengths:
            points = self.points[:, columns]
            extent = float(np.sqrt(12 * points.var(axis=0).sum())) or 1.0
            points = np.unique(points)[:, None] if len(columns) == 1 else points
            tree = KDTree(points, balanced_tree=False, compact_nodes=False)
            gaps = tree.query(points[:: 1 + len(points) // _PROBES], 8)[0]
            gaps = np.where(gaps > 0, gaps, np.inf).min(axis=1)
            spacing = np.median(gaps[np.isfinite(gaps)]) if np.isfinite(gaps).any() else extent / 10
            self._lengths[tuple(columns)] = float(np.clip(spacing, 1e-7 * extent, extent / 2)), extent
        return self._lengths[tuple(columns)]

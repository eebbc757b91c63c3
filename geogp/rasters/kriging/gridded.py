"""Values on a grid, as arrays, and their cells as samples."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from geogp.coordinates.grids.grid_frames import GridFrame, WarpedFrame
from geogp.coordinates.grids.warps import Warp
from geogp.inference.observations import canonical_order
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.samples.drift import Drift
from geogp.samples.samples import Samples
from geogp.samples.schema import Schema


@dataclass(frozen=True)
class Gridded:
    frame: GridFrame
    coordinates: tuple[Floats, ...]  # Each rising.
    values: Floats  # NaN where not observed.
    error: Floats | None = None
    degree: int = 0  # Of the drift's polynomial.
    variables: dict[str, Floats] = field(default_factory=dict)  # Of the drift.
    mean: float | None = None
    warp: Warp | None = None  # With one, the first two `coordinates` are its own.
    drift: Drift | None = None  # That of the whole grid, if this is a chunk of one.
    schema: Schema = field(default_factory=lambda: Schema("value"))
    domains: Ints | None = None  # Each cell's position among the schema's labels, or −1.
    secondary: dict[str, Floats | Samples] = field(default_factory=dict)  # On these cells, or from a table.

    @cached_property
    def _has_drift_and_domain(self) -> Flags:
        flags = np.ones(self.values.shape, bool) if self.domains is None else self.domains >= 0
        for name in self.variables.keys() - {*self.schema.covariates}:
            flags &= np.isfinite(self.variables[name])
        return flags

    @cached_property
    def observed(self) -> Flags:
        """The cells that can be kriged from."""
        flags = np.isfinite(self.values) & self._has_drift_and_domain
        return flags if self.error is None else flags & np.isfinite(self.error)

    @cached_property
    def is_flat(self) -> bool:
        values = self.values[self.observed]
        return bool(np.ptp(values) <= 1e-12 * max(np.abs(values).max(), 1e-100))

    def places(self, cells: Ints) -> Floats:
        indices = np.unravel_index(cells, self.values.shape)
        along_axes = np.column_stack([values[index] for values, index in zip(self.coordinates, indices)])
        return self.warp.outward(along_axes) if self.warp else along_axes

    @cached_property
    def corners(self) -> Floats:
        """The points of the first cell and of the last."""
        return self.frame.points(np.array([along[[0, -1]] for along in self.coordinates]).T)

    @property
    def cell(self) -> Floats:
        """Its size in the frame, if the grid is regular."""
        return np.ptp(self.corners, axis=0) / (np.array(self.values.shape) - 1).clip(1)

    def in_cells(self, places: Floats) -> Floats:
        return ((self.frame.points(places) - self.corners[0]) / self.cell).round(7)

    def cut(self, box: tuple[slice, ...]) -> "Gridded":
        return replace(
            self,
            coordinates=tuple(along[cut] for along, cut in zip(self.coordinates, box)),
            values=self.values[box],
            error=None if self.error is None else self.error[box],
            variables={name: variable[box] for name, variable in self.variables.items()},
            domains=None if self.domains is None else self.domains[box],
            secondary={
                name: other if isinstance(other, Samples) else other[box]
                for name, other in self.secondary.items()
            },
        )

    def only(self, flags: Flags) -> "Gridded":
        """With all other cells empty."""
        secondary = {
            name: other if isinstance(other, Samples) else np.where(flags, other, np.nan)
            for name, other in self.secondary.items()
        }
        return replace(self, values=np.where(flags, self.values, np.nan), secondary=secondary)

    def in_domain(self, label: str | None) -> Flags:
        """Which cells lie in a domain. With no label, all do."""
        if label is None or self.domains is None or not self.schema.domains:
            return np.broadcast_to(True, self.values.shape)
        return self.domains == self.schema.domains.labels.index(label)

    def samples(self, flags: Flags, secondary_nearby: bool = False) -> Samples:
        """These cells as samples, with the drift and the secondary variables.

        With `secondary_nearby`, secondary cells are taken only from the box about these.
        """
        samples = self.cells(flags)
        if self.drift:
            samples = replace(samples, drift=self.drift, mean=self.mean)
        else:
            samples = samples.with_drift(self.degree, self.mean)
        if not self.secondary:
            return samples
        usable = self._has_drift_and_domain
        if secondary_nearby:
            in_box = np.zeros_like(usable)
            in_box[ndimage.find_objects(flags.astype(np.int8))[0]] = True
            usable = usable & in_box
        # A known mean is that of the primary variable alone.
        drift = samples.drift if self.mean is None else Drift.of(self.frame.axes, self.corners, 0, {}, True)
        secondary = []
        for number, (name, other) in enumerate(self.secondary.items(), 1):
            if not isinstance(other, Samples):
                schema = replace(self.schema, value=name, attributes={})
                cells = replace(self, values=other, error=None, schema=schema).cells(
                    usable & np.isfinite(other)
                )
                other = replace(cells, drift=drift)
            secondary.append(replace(other, number=number))
        return replace(samples, secondary=tuple(secondary))

    def cells(self, flags: Flags) -> Samples:
        """These cells as samples with no drift yet. Their rows are the cells' flat indices."""
        cells = np.flatnonzero(flags)

        def picked(layer: np.ndarray) -> np.ndarray:
            return layer.reshape(-1)[cells]

        samples = Samples.of(
            replace(self.schema, variables=dict.fromkeys(self.variables)),
            self.frame,
            cells,
            self.places(cells),
            picked(self.values),
            np.column_stack([np.empty((len(cells), 0)), *map(picked, self.variables.values())]),
            error=None if self.error is None else picked(self.error),
            domains=None if self.domains is None else picked(self.domains),
            in_order=True,
        )
        if not (
            self.frame.axes.on_globe or isinstance(self.frame, WarpedFrame) or self.warp
        ):  # Then the cells are in order already.
            return samples
        return samples[canonical_order(samples.points, cells.astype(float), np.zeros(len(cells)))]

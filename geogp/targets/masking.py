"""Which targets are to be estimated, and a count of those that could not be."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.spatial import KDTree

from geogp.coordinates.area import Area
from geogp.coordinates.crs import converted
from geogp.coordinates.frames import extent_of
from geogp.coordinates.surfaces.meshes import Mesh, is_mesh
from geogp.coordinates.surfaces.regions import Region
from geogp.coordinates.surfaces.sheets import surface_of
from geogp.engines.targets import Blocks, Targets
from geogp.runtime.arrays import Flags, Floats, Ints, Numbers
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import commas, counted, listed, muted, note, warn
from geogp.runtime.threads import cores
from geogp.samples.samples import Samples
from geogp.targets.grid import Grid
from geogp.targets.layouts import Layout, layout_of
from geogp.targets.tiles import Window

_FAR = 10  # Half extents.
_PROBES = 20_000
_SLIVER = 0.005  # Of a mask: too little to show as a whole percentage.
Tally: TypeAlias = Counter[tuple[str, Hashable]]  # Of targets, by value and by what became of them.


def region_of(samples: Samples, mask: Any, below: Any) -> Region:
    """From the model's solids and ground, and those of a prediction."""
    schema, within = samples.schema, Mesh.of(mask, "--mask") if is_mesh(mask) else None
    ground = schema.ground if below is None else surface_of(below, "--below")
    region = Region(schema.domains.solids if schema.domains else (), within, ground, samples.frame.crs)
    if region and tuple(schema.coordinates) != ("x", "y", "z"):
        raise GeogpError("solids and --below need samples in 3-D; pass --z.")
    return region


def warn_of_cover(grid: Grid, region: Region) -> None:
    """Ore that lies beyond the blocks is in no tonnage."""
    if len(grid.shape) != 3 or grid.shape[0] == 1:
        return
    low, high = np.array([(own.min(), own.max()) for own in grid.centres]).T + np.outer(
        [-0.51, 0.51], grid.cell
    )
    for solid in filter(None, (*region.solids, region.within)):
        corners = solid.triangles.reshape(-1, 3)
        corners = corners[corners[:, 2] <= region.heights(corners)] if region.ground else corners
        local = grid.placement.inward(corners) if grid.placement else corners
        if ((local < low) | (local > high)).any():
            warn(f"{solid.source} reaches beyond the blocks, so their tonnes are not all of its own")


def warn_of_clipping(grid: Grid, mask: Any) -> None:
    """For cells that were laid over the samples, and that the user did not bound."""
    if not grid._is_unbounded or len(grid.shape) < 2 or mask is None or is_mesh(mask):
        return
    area, cell = Area(mask), np.array(grid.cell[:2])
    low, high = np.array([(centres.min(), centres.max()) for centres in grid.centres[:2]]).T
    share = area.share_beyond(np.append(low - cell / 2, high + cell / 2), grid.crs)
    if _SLIVER < share < 1:
        low, high = extent_of(area.outline(grid.crs), grid.crs)
        edges = np.append(np.floor(low / cell + 1e-9) * cell, np.ceil(high / cell - 1e-9) * cell)
        warn(
            f"the cells cover the samples, and leave out {min(share, 0.99):.0%} of the mask; "
            f"to map all of it, pass --bounds {commas(edges)}"
        )


class UnmaskedTargets(NamedTuple):
    known: Ints  # The flat indices, in their window, of those that pass and have all that they need.
    targets: Targets
    layers: dict[str, Floats]  # Any `fraction`.


class TargetMask:
    def __init__(self, layout: Layout, mask: Any, max_distance: Numbers, region: Region) -> None:
        self._layout, self._distance, self._region = layout, max_distance, region
        self._area = None if mask is None or is_mesh(mask) else Area(mask)
        self._reaches: dict[str, _Reach] = {}

    def _shares(self, window: Window, some: Ints, places: Floats, block: Blocks | None) -> Floats:
        """A target with no block stands for its cell."""
        layout, region = self._layout, self._region
        places = converted(places[some, :3], layout.crs, region.crs)
        if layout.is_split or not (block or layout.sizes is not None):
            return region.shares(places, None if layout.is_split else layout.cell)
        edges = layout.blocks(window, some, block or Blocks.of(1, 1, 3)).edges
        kinds, which = np.unique(edges, axis=0, return_inverse=True)
        found = np.empty((len(some), max(len(region.solids), 1)))
        for k, own in enumerate(kinds):
            alike = np.broadcast_to(which.ravel() == k, len(some))
            found[alike] = region.shares(places[alike], own)
        return found

    def targets(
        self,
        window: Window,
        samples: Samples,
        block: Blocks | None,
        with_domains: Callable[[Targets], Targets],
        tally: Tally,
    ) -> UnmaskedTargets:
        layout, value = self._layout, samples.schema.value
        given = layout.at(window)
        inside = self._area.holds(given, layout.crs) if self._area else np.ones(len(given), bool)
        shares = np.zeros((len(given) * bool(self._region), max(len(self._region.solids), 1)))
        if self._region:
            shares[inside] = self._shares(window, np.flatnonzero(inside), given, block)
            inside = shares.sum(axis=1) > 0
        known, targets = layout.targets(window, given, np.flatnonzero(inside), samples, block)
        if self._region.solids:
            targets = replace(targets, domains=shares[known].argmax(axis=1))
        tally[value, "inside"] += int(inside.sum())
        tally[value, "lacking"] += int(inside.sum()) - len(known)
        if self._distance is not None:
            if value not in self._reaches:
                self._reaches[value] = _Reach(samples, self._distance)
            near = np.flatnonzero(self._reaches[value].holds(targets := with_domains(targets)))
            tally[value, "distant"] += len(known) - len(near)
            known, targets = known[near], targets[near]
        spatial = samples.frame.axes.space
        extent = np.linalg.norm(np.take(samples.frame.axes.half_widths, spatial))
        is_a_map = not samples.schema.inputs and len(samples) > 2
        if is_a_map and np.abs(targets.points[:, spatial]).max(initial=0) > _FAR * extent:
            warn(
                f"some targets lie over {_FAR // 2} times the samples' extent away from them; "
                "check that both are in the CRS that you mean"
            )
        if not self._region:
            return UnmaskedTargets(known, targets, {})
        fraction = shares[known].max(axis=1)
        tally[value, "solid"] += round(1000 * shares[known].sum())
        tally[value, "shared"] += round(1000 * (shares[known].sum() - fraction.sum()))
        return UnmaskedTargets(known, targets, {"fraction": fraction})

    def check_any_estimated(self, tally: Tally, values: Iterable[Samples]) -> None:
        """A value with no estimate at all is an error, which names the cause."""
        for samples in values:
            value = samples.schema.value
            if self._region and not tally[value, "inside"]:
                raise GeogpError(
                    "no target lies inside the solids and below the ground; check their coordinates, "
                    "and --bounds."
                )
            if self._area and not tally[value, "inside"]:
                raise GeogpError(
                    "the mask covers no target; check that it and the samples have the right CRS."
                )
            if tally[value, "done"]:
                continue
            if tally[value, "distant"] and not samples.schema.domains:
                raise GeogpError("no target lies within --max-distance of a sample; check it, and the CRSs.")
            if tally[value, "distant"]:
                warn("no target lies within --max-distance of a sample of its own domain")
            for cause in _lacks(tally, samples):
                raise GeogpError(f'no target of "{value}" can be estimated: they lack {cause}.')


def count_empty(tally: Tally, values: Iterable[Samples], where: str = "") -> None:
    """Say how many targets inside the mask have no estimate, and why."""
    for samples in values:
        value = samples.schema.value
        inside = tally[value, "inside"]
        if (shared := tally[value, "shared"] / (tally[value, "solid"] or 1)) > 0.001:
            warn(
                "a block takes only its largest solid, "
                f"which leaves out {shared:.1%} of the solids' volume{where}; --sub-blocks keeps it"
            )
        if distant := tally[value, "distant"]:
            note(
                f"left {counted(distant, 'target')} of {inside:,}{where} empty, "
                f'beyond --max-distance from "{value}"'
            )
        for cause, count in _lacks(tally, samples).items():
            warn(
                f'left {counted(count, "target")} of {inside:,}{where} empty for "{value}": they lack {cause}'
            )


def _lacks(tally: Tally, samples: Samples) -> dict[str, int]:
    """What empty targets lacked, with the number that lacked it."""
    inside, unplaced, distant, done = (
        tally[samples.schema.value, kind] for kind in ("inside", "lacking", "distant", "done")
    )
    counts = unplaced, inside - unplaced - distant - done
    return {cause: count for cause, count in zip(_causes(samples), counts, strict=True) if count}


@dataclass(frozen=True)
class MaskedGrid:
    """A grid with the limits that it will be predicted under, for `fit`'s `targets`."""

    grid: Grid
    mask: Any = None
    max_distance: Numbers = None

    def count(self, samples: Samples) -> int:
        """About how many of its cells will be estimated, from a thinned grid."""
        size, region = math.prod(self.grid.shape), region_of(samples, self.mask, None)
        if (
            size <= _PROBES
            or samples.schema.clock
            or not (region or self.mask is not None or self.max_distance is not None)
        ):
            return size
        step = math.ceil((size / _PROBES) ** (1 / len(self.grid.shape)))
        centres = tuple(own[min(step, len(own)) // 2 :: step] for own in self.grid.centres)
        thinned = replace(self.grid, centres=centres, _map=None)
        with muted(warnings=True):
            layout, anywhere = layout_of(thinned, samples), replace(samples, domains=None)
            window = tuple(slice(0, n) for n in layout.shape)
            found = TargetMask(layout, self.mask, self.max_distance, region).targets(
                window, anywhere, None, lambda own: own, Tally()
            )
        return max(round(size * len(found.known) / layout.size), 1)


def _causes(samples: Samples) -> tuple[str, str]:
    """What a target lacked that could not be placed, and one that could."""
    if samples.schema.inputs:
        return "an input, or a label that the samples have", "samples like them"
    variables, domains = (
        listed(list(samples.schema.variables)[: samples.schema.drift_count], "or"),
        samples.schema.domains,
    )
    drift = f" or {variables} (check the drift's extent and CRS)" if variables else ""
    needs = [f"a domain that has samples ({listed(domains.labels, 'or')})"] if domains else []
    needs += ["samples at their time"] if samples.schema.clock else []
    drift += f", or a height in {samples.schema.terrain.source}" if samples.schema.terrain else ""
    return f"a coordinate{drift}", listed([*needs, "enough samples in their neighbourhood"], "or")


class _Reach:
    """A distance, or one in plan and one in height. It is in the unit of the model's ranges.

    Only the samples of a target's own domain count.
    """

    def __init__(self, samples: Samples, distance: float | Sequence[float]) -> None:
        sizes, names = np.atleast_1d(np.asarray(distance, float)), samples.frame.axes.names
        if len(sizes) not in (1, 1 + ("z" in names)) or not (sizes > 0).all():
            raise GeogpError(
                f"--max-distance is {commas(sizes)}; "
                "give a positive distance, and in 3-D perhaps a second one for height."
            )
        self._radii = np.where(np.array(names) == "z", sizes[-1], sizes[0])
        self._radii[np.array(names) == "time"] = np.inf
        points, self._trees = samples.points / self._radii, {}
        for code in [None] if samples.domains is None else np.unique(samples.domains):
            own = points if code is None else points[samples.domains == code]
            self._trees[code] = KDTree(np.unique(own, axis=0) if samples.schema.clock else own)

    def holds(self, targets: Targets) -> Flags:
        """A target whose domain has no samples passes, to be counted for that."""
        near = np.ones(len(targets), bool)
        for code, tree in self._trees.items():
            some = slice(None) if code is None else targets.domains == code
            found = tree.query(
                targets.points[some] / self._radii, distance_upper_bound=1 + 1e-12, workers=cores()
            )
            near[some] = np.isfinite(found[0])
        return near

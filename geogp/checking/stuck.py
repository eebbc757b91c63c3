"""Sensors that repeat one value for longer than chance allows, given what their neighbours do."""

from collections.abc import Iterator

import numpy as np

from geogp.checking.findings import Finding, spelled
from geogp.checking.network import Network
from geogp.checking.scale import Scale
from geogp.runtime.arrays import Flags, Floats

_SHORTEST_RUN = 4
_FALSE_RUNS = 0.01  # So many would be found in a whole table by chance, if repeats were independent.
_CLASSES = 8
_TELLING = 0.3  # A dry day counts against a gauge only if its chance is less than this.


def stuck_runs(network: Network, values: Floats, scale: Scale) -> Iterator[Finding]:
    """`values` is a table of times by stations."""
    nearby, is_point_mass = network.nearby(values), scale.is_point_mass(values)
    changes = np.abs(np.diff(values, axis=0, prepend=np.nan))
    is_known, repeats = np.isfinite(changes), changes == 0
    # Only first repeats count towards the chance of one, so that a stuck sensor does not excuse itself.
    is_fresh = is_known & ~np.roll(repeats | is_point_mass, 1, axis=0)
    chances = _chances(repeats, is_fresh, network.nearby(changes))
    if is_point_mass.any():
        share = np.where(np.isnan(values), np.nan, is_point_mass)
        around = np.column_stack([_mean(share[:, some]) for some in network.neighbours])
        dry = _chances(is_point_mass, np.isfinite(values), around)
        chances = np.where(is_point_mass, np.where(dry < _TELLING, dry, 1.0), chances)
    least = np.log(_FALSE_RUNS / max(is_known.sum(), 1))
    for station in range(len(network)):
        steps = np.flatnonzero(np.isfinite(values[:, station]))
        edges = np.flatnonzero(np.diff(values[steps, station], prepend=np.nan, append=np.nan) != 0)
        for k in np.flatnonzero(np.diff(edges) >= _SHORTEST_RUN):
            run = steps[edges[k] : edges[k + 1]]
            if np.log(chances[run[1:], station]).sum() >= least:
                continue
            if is_point_mass[run[0], station]:  # The dry days at either end may be true.
                telling = np.flatnonzero(chances[run, station] < 1)
                run = run[telling[0] : telling[-1] + 1]
            words = f"{values[run[0], station]:.10g} stands {len(run):,} times in a row"
            if len(others := nearby[run, station][np.isfinite(nearby[run, station])]):
                words += (
                    f", while the neighbours range from {spelled(others.min())} to {spelled(others.max())}"
                )
            yield Finding("stuck", network.members[run, station], words)


def _mean(table: Floats) -> Floats:
    counts = np.isfinite(table).sum(axis=1)
    return np.nansum(table, axis=1) / np.where(counts, counts, np.nan)


def _chances(happens: Flags, counts: Flags, sign: Floats) -> Floats:
    """How often it happens among the cells that count, in classes of a `sign` that foretells it."""
    known = sign[counts & np.isfinite(sign)]
    edges = np.unique(np.quantile(known, np.arange(1, _CLASSES) / _CLASSES)) if len(known) else known
    classes = np.where(np.isnan(sign), len(edges) + 1, np.searchsorted(edges, sign))
    hits, cases = (
        np.bincount(classes[some], minlength=len(edges) + 2) for some in (happens & counts, counts)
    )
    chances = ((hits + 1) / (cases + 2))[classes]
    # It happens more often at a station with a coarser scale or a steadier climate.
    factors = ((happens & counts).sum(axis=0) + 1) / ((chances * counts).sum(axis=0) + 1)
    return (chances * factors.clip(1)).clip(max=1)

"""The symbolic factorisation: a tree of dense fronts, and a parallel walk over it."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geogp.linalg.pattern import Pattern
from geogp.runtime.arrays import Ints
from geogp.runtime.compiled import jit
from geogp.runtime.messages import progress
from geogp.runtime.threads import blas_threads, cores, on_each_core

_FLOPS_WORTH_SHARING = 2e8


@dataclass(eq=False)
class Front:
    """Consecutive pivots, and the later rows that their elimination touches."""

    index: int
    start: int
    stop: int
    boundary: Ints
    children: list["Front"]
    parent: "Front | None" = field(default=None, repr=False)
    places: Ints = field(init=False)  # Where the boundary stands among the parent's rows.

    @property
    def pivots(self) -> int:
        return self.stop - self.start

    @property
    def size(self) -> int:
        return self.pivots + len(self.boundary)

    @property
    def rows(self) -> Ints:
        return np.concatenate([np.arange(self.start, self.stop, dtype=np.int32), self.boundary])

    @property
    def flops(self) -> float:
        return (self.size**3 - len(self.boundary) ** 3) / 3


def analyse(upper: Pattern, sizes: list[int]) -> list[Front]:
    """The fronts that eliminate a matrix in consecutive groups of these sizes. Children come first."""
    stops = np.cumsum(sizes)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    waiting: list[list[Front]] = [[] for _ in sizes]
    seen, found = np.full(upper.height, -1, np.int32), np.empty(upper.height, np.int32)
    fronts = []
    for index, (size, stop, children) in enumerate(zip(sizes, stops.tolist(), waiting)):
        count = 0
        for rows in (
            upper.columns[upper.starts[stop - size] : upper.starts[stop]],
            *(c.boundary for c in children),
        ):
            count = _collect(rows, stop, seen, found, count)
        front = Front(index, stop - size, stop, np.sort(found[:count]), children)
        rows = front.rows
        for child in children:
            child.parent, child.places = front, rows.searchsorted(child.boundary).astype(np.uint32)
        if count:
            waiting[owner[front.boundary[0]]].append(front)
        fronts.append(front)
    return fronts


@jit
def _collect(rows: Ints, stop: int, seen: Ints, found: Ints, count: int) -> int:
    for row in rows:
        if row >= stop and seen[row] != stop:
            seen[row], found[count] = stop, row
            count += 1
    return count


def walk(
    fronts: list[Front],
    label: str,
    enter: Callable[[Front, Any], Any] | None,
    leave: Callable[[Front, Any, list[Any]], Any],
) -> None:
    """Visit every front on all cores, depth first so that few are open at once.

    `enter(front, parent's state)` gives a state on the way down. `leave(front, state, children's results)`
    gives a result on the way up.
    """
    stack = [(front, False) for front in fronts if front.parent is None]
    states: dict[Front | None, Any] = {}
    results: dict[Front, Any] = {}
    pending = {front: len(front.children) for front in fronts}
    running, failed, workers = 0, False, cores()
    changed = threading.Condition()

    def visit(front: Front, leaving: bool) -> None:
        if leaving:
            results[front] = leave(front, states.pop(front, None), [results.pop(c) for c in front.children])
        elif enter:
            states[front] = enter(front, states.get(front.parent))

    def follow(front: Front, leaving: bool) -> None:
        if not leaving:
            stack.extend([(child, False) for child in front.children] or [(front, True)])
            return
        bar.update(front.flops)
        if front.parent:
            pending[front.parent] -= 1
            if not pending[front.parent]:
                stack.append((front.parent, True))

    def work(stopped: threading.Event) -> None:
        nonlocal running, failed
        while not stopped.is_set():
            with changed:
                while running and not stack and not failed:
                    changed.wait()
                if failed or not stack:
                    return
                task = stack.pop()
                running += 1
                # No other task can start before this one ends, so BLAS may have the idle cores.
                alone = running == 1 and not stack and workers > 1 and task[0].flops > _FLOPS_WORTH_SHARING
            try:
                with blas_threads(workers) if alone else nullcontext():
                    visit(*task)
            except BaseException:
                failed = True
                raise
            finally:
                with changed:
                    running -= 1
                    follow(*task)
                    changed.notify_all()

    with progress(label, sum(front.flops for front in fronts)) as bar:
        on_each_core(work, workers)

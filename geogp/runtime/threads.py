"""Sharing the cores: our own threads, each with one BLAS thread.

BLAS thread pools lose on small blocks, and NumPy's and SciPy's pools fight each other.
"""

import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

from geogp.runtime.arrays import Ints

Item = TypeVar("Item")
Result = TypeVar("Result")

_in_worker: ContextVar[bool] = ContextVar("in_worker", default=False)
_stopped: ContextVar[threading.Event | None] = ContextVar("stopped", default=None)


def cores() -> int:
    """The number of threads that the caller may start: one inside a worker, at most OMP_NUM_THREADS."""
    if _in_worker.get():
        return 1
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(count, int(limit))) if limit.isdigit() else count


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def blas_threads(count: int) -> Any:
    """A context in which BLAS uses `count` threads."""
    return _controller().limit(limits=count, user_api="blas")


@contextmanager
def small_blocks() -> Iterator[None]:
    """A context for BLAS calls too small to share. Inside a worker that already holds."""
    with nullcontext() if _in_worker.get() else blas_threads(1):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C waits for the end of a short block. Inside xarray's locks, it would leave them held for ever."""
    kinds = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers, caught = {own: found for own in kinds if callable(found := signal.getsignal(own))}, []
    for kind in handlers:
        signal.signal(kind, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        for kind, handler in handlers.items():
            signal.signal(kind, handler)
        if caught:
            signal.raise_signal(caught[0])


def on_each_core(work: Callable[[threading.Event], None], workers: int) -> None:
    """Run `work` on several threads. It must return once its argument is set, by an error or Ctrl-C."""
    if workers <= 1:
        work(_stopped.get() or threading.Event())
        return
    stopped = threading.Event()

    def guarded() -> None:
        _in_worker.set(True)
        try:
            work(stopped)
        except BaseException:
            stopped.set()
            raise

    with blas_threads(1), ThreadPoolExecutor(workers) as pool:
        try:
            for future in [pool.submit(copy_context().run, guarded) for _ in range(workers)]:
                future.result()
        finally:
            stopped.set()


def parallel_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`function` of each item, in order, on all cores."""
    results: list[Any] = [None] * len(items)
    queue = iter(range(len(items)))

    def work(stopped: threading.Event) -> None:
        while not stopped.is_set() and (index := next(queue, None)) is not None:
            results[index] = function(items[index])

    on_each_core(work, min(cores(), len(items)))
    return results


def ahead(
    function: Callable[[Item], Result], items: Iterable[Item], share: Callable[[Item], float] = lambda _: 0.0
) -> Iterator[Result]:
    """`function` of each item, in order. Each core works on one, while the caller has the one before.

    All of such an item runs in parallel, even the steps that cannot be shared out. An item may need a `share`
    of the memory. One that leaves no room for another runs alone, on all cores.
    """
    workers, stopped, waiting = cores(), threading.Event(), deque[tuple[Future[Result], float]]()
    if workers == 1:
        for item in items:  # Under `map`, a StopIteration from the function would pass for their end.
            yield function(item)
        return

    def guarded(item: Item) -> Result:
        _in_worker.set(True)
        _stopped.set(stopped)
        return function(item)

    with blas_threads(1), ThreadPoolExecutor(workers) as pool:
        try:
            for item in items:
                is_alone = (needed := share(item)) > 0.5
                while waiting and (is_alone or needed + sum(own for _, own in waiting) > 1):
                    yield waiting.popleft()[0].result()
                if is_alone:
                    yield function(item)
                    continue
                waiting.append((pool.submit(copy_context().run, guarded, item), needed))
                if len(waiting) > workers:
                    yield waiting.popleft()[0].result()
            while waiting:
                yield waiting.popleft()[0].result()
        finally:
            stopped.set()


def chunks(count: int, size: int) -> list[slice]:
    """Slices of at most `size` that cover `range(count)`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def shares(costs: Ints, budget: int) -> list[slice]:
    """Slices that cover the items, each costing about `budget`."""
    ends = np.cumsum(costs)
    if not len(ends) or ends[-1] <= budget:
        return [slice(0, len(ends))]
    edges = [0, *(np.flatnonzero(np.diff((ends - 1) // budget)) + 1).tolist(), len(ends)]
    return [slice(*edge) for edge in pairwise(edges)]

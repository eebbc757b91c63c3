"""The seconds that a command spends in each phase, for its report."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import TypeVar

Item = TypeVar("Item")


class Stopwatch:
    """A phase within another counts only for itself. Time outside them all is that of reading."""

    def __init__(self) -> None:
        self._seconds, self._phase, self._since = dict[str, float](), "reading", time.perf_counter()
        self.thread = threading.current_thread()

    def switch(self, name: str) -> str:
        """Gives the phase that this ends."""
        before, now = self._phase, time.perf_counter()
        self._seconds[before] = self._seconds.get(before, 0.0) + now - self._since
        self._phase, self._since = name, now
        return before

    @property
    def seconds(self) -> dict[str, float]:
        self.switch(self._phase)
        return {name: round(own, 2) for name, own in self._seconds.items()}


_running: ContextVar[Stopwatch | None] = ContextVar("stopwatch", default=None)


@contextmanager
def stopwatch() -> Iterator[Stopwatch]:
    token = _running.set(watch := Stopwatch())
    try:
        yield watch
    finally:
        _running.reset(token)


@contextmanager
def phase(name: str) -> Iterator[None]:
    """Only the command's own thread is timed. What runs beside it counts as the phase that waits for it."""
    if (watch := _running.get()) is None or threading.current_thread() is not watch.thread:
        yield
        return
    before = watch.switch(name)
    try:
        yield
    finally:
        watch.switch(before)


def timed(name: str, items: Iterator[Item]) -> Iterator[Item]:
    """The wait for each item counts as this phase, and what the caller does with it does not."""
    while True:
        with phase(name):
            found = list(islice(items, 1))
        if not found:
            return
        yield found[0]

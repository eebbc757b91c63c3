"""Notes, warnings and progress bars. All go through the logger "geogp", or obey its level."""

import logging
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from tqdm import tqdm

from geogp.runtime.errors import in_keywords

logger = logging.getLogger("geogp")
_records: ContextVar[tuple[list[str], ...]] = ContextVar("records", default=())
_muted: ContextVar[bool] = ContextVar("muted", default=False)
_quiet: ContextVar[bool] = ContextVar("quiet", default=False)
_silenced: ContextVar[bool] = ContextVar("silenced", default=False)


def note(text: str) -> None:
    """Say what is being done."""
    if not _silenced.get():
        logger.info(text)


def warn(text: str) -> None:
    """Say what was assumed, dropped or approximated. Reports keep these, with the command's flags."""
    if _silenced.get():
        return
    records = _records.get()
    if not _quiet.get() and not any(text in record for record in records):
        logger.warning(in_keywords(text), extra={"for_command": text})
    for record in records:
        if text not in record:
            record.append(text)


@contextmanager
def recorded_warnings(quietly: bool = False) -> Iterator[list[str]]:
    """Collect the warnings given inside the block, each once; `quietly`, for someone else to give."""
    record: list[str] = []
    tokens = _records.set((*_records.get(), record)), _quiet.set(quietly or _quiet.get())
    try:
        yield record
    finally:
        _records.reset(tokens[0])
        _quiet.reset(tokens[1])


@contextmanager
def muted(warnings: bool = False) -> Iterator[None]:
    """Hide the progress bars of the block, which is one of many steps under a bar of its own.

    With `warnings`, hide those and the notes too: the block repeats work that has given them already.
    """
    tokens = _muted.set(True), _silenced.set(warnings or _silenced.get())
    try:
        yield
    finally:
        _muted.reset(tokens[0])
        _silenced.reset(tokens[1])


def progress(label: str, total: float) -> tqdm:
    """A bar on standard error that appears only when the work turns out to be long."""
    terminal = sys.stderr is not None and sys.stderr.isatty()
    return tqdm(
        desc=label,
        total=total,
        bar_format="{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
        delay=1 if terminal else 5,
        mininterval=0.2 if terminal else 5,
        leave=not terminal,
        position=None if terminal else 0,
        disable=_muted.get() or not logger.isEnabledFor(logging.INFO),
    )


@contextmanager
def watched(label: str, total: float, done: Callable[[], float]) -> Iterator[None]:
    """A bar for a block that cannot say how far it is, but whose work can be seen from outside."""

    def watch() -> None:
        while not ended.wait(0.5):
            with suppress(OSError):
                bar.update(max(min(done(), total) - bar.n, 0))

    with progress(label, total) as bar:
        ended, watcher = threading.Event(), threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            ended.set()
            watcher.join()
        bar.update(total - bar.n)


def counted(count: int, noun: str) -> str:
    """ "1 row", "2,000 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('ch') else 's'}"


def figure(number: float, digits: int = 4) -> str:
    """To so many significant digits, but with all its whole ones: 0.1235, 278 and 12,346, never 2.8e+02."""
    return f"{number:,.0f}" if 10 ** (digits - 1) <= abs(number) < 1e15 else f"{number + 0.0:.{digits}g}"


def flag_of(keyword: str) -> str:
    """ "--top-cut" for "top_cut"."""
    return f"--{keyword.replace('_', '-')}"


def listed(items: Iterable[object], conjunction: str = "and", most: int = 12) -> str:
    """ "a, b and c", cut short after `most` items."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}"


def commas(numbers: Iterable[float]) -> str:
    """As an option spells them: "25,25,10"."""
    return ",".join(f"{number:.10g}" for number in numbers)

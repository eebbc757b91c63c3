"""Tasks that run here, or on the Dask cluster whose client is open."""

import importlib
import os
import pickle
import sys
import threading
import uuid
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import muted, recorded_warnings, warn
from geogp.runtime.threads import ahead

Item = TypeVar("Item")
Result = TypeVar("Result")
Work = TypeVar("Work", bound=Callable[[], Any])
_delegate: ContextVar[Any] = ContextVar("delegate", default=None)
_here: "weakref.WeakValueDictionary[str, Any]" = weakref.WeakValueDictionary()
_kept: deque[Any] = deque(maxlen=2)
_unpacking = threading.Lock()


def extra(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise GeogpError(
            f'this needs {name.partition(".")[0]}; install it with pip install "geogp[dask]".'
        ) from None


def client() -> Any:
    if distributed := sys.modules.get("distributed"):
        try:
            distributed.get_worker()
        except ValueError:
            with suppress(ValueError):
                return distributed.default_client()
    return None


def workers() -> int:
    return max(sum(open_.nthreads().values()), 1) if (open_ := client()) else 0


class Parcel:
    """What many tasks share. It travels as bytes, once to each worker, which unpacks it once."""

    def __init__(self, content: Any) -> None:
        self.token, self._bytes = uuid.uuid4().hex, extra("cloudpickle").dumps(content)
        self._content = _here[self.token] = content

    def __getstate__(self) -> dict[str, Any]:
        return {"token": self.token, "_bytes": self._bytes}

    def __sizeof__(self) -> int:
        return len(self._bytes)

    def content(self) -> Any:
        with _unpacking:
            if (found := _here.get(self.token)) is None:
                found = _here[self.token] = pickle.loads(self._bytes)
                _kept.append(found)
        return found


def run(method: str, parcel: Parcel, item: Any) -> tuple[Any, list[str]]:
    with recorded_warnings(quietly=True) as warnings, muted():
        return getattr(parcel.content(), method)(item), warnings


def _quietly(work: Callable[[Any], Any], item: Any) -> Any:
    with muted():
        return work(item)


def _itself(parcel: Parcel) -> Parcel:
    return parcel


def _here_in_turn(
    work: Callable[[Item], Result], items: Iterable[Item], share: Callable[[Item], float] | None
) -> Iterator[Result]:
    remaining = iter(items)
    # Under `map`, a StopIteration from the work would pass for the end of the items.
    for item in islice(remaining, 1 if share else None):
        yield work(item)
    if share:
        yield from ahead(partial(_quietly, work), remaining, share)


def each(
    job: Any, method: str, items: Iterable[Any], share: Callable[[Any], float] | None = None
) -> Iterator[Any]:
    """A method of the job for each item, in order. Only a few results wait in memory at a time.

    Without a cluster, items whose `share` of the memory is known each get a core, once the first has made
    ready what they all use.
    """
    if not (open_ := client()):
        yield from _here_in_turn(getattr(job, method), items, share)
        return
    # Unlike scattered data, the result of a task is made again if its worker dies.
    parcel = open_.submit(_itself, Parcel(job), pure=False)
    futures = (
        open_.submit(run, method, parcel, item, pure=False, priority=-k) for k, item in enumerate(items)
    )
    waiting = deque(islice(futures, 3 * workers()))
    while waiting:
        waiting.extend(islice(futures, 1))
        result, warnings = _result(waiting.popleft())
        for warning in warnings:
            warn(warning)
        yield result


def _result(future: Any) -> Any:
    try:
        return future.result()
    except extra("distributed").KilledWorker:
        raise GeogpError(
            "a task killed several workers in turn; give each more memory, or lower --memory."
        ) from None


def delegating(
    work: Callable[[Item], Result], items: Iterable[Item], share: Callable[[Item], float] | None
) -> Iterator[Result]:
    """As `each`, but the items stay here. The cluster gets only what their work has `delegated`."""
    open_ = client()

    def attended(item: Item) -> Result:
        token = _delegate.set(open_)
        try:
            return work(item)
        finally:
            _delegate.reset(token)

    return _here_in_turn(attended, items, share)


def delegated(work: Work, packed: Callable[[Work], Work]) -> Callable[[], Any]:
    """Do some work now, or send it off `packed`. The function that comes back gives its result."""
    if open_ := _delegate.get():
        return partial(_result, open_.submit(_unpacked, pickle.dumps(packed(work)), pure=False))
    result = work()
    return lambda: result


def _unpacked(work: bytes) -> Any:
    return pickle.loads(work)()


@contextmanager
def cluster(count: int | None, scheduler: str | None) -> Iterator[None]:
    """So many single-threaded workers on the loopback interface, the cluster at an address, or neither."""
    if count is None and scheduler is None:
        yield
        return
    if count is not None and (scheduler is not None or count < 1):
        raise GeogpError("give --workers, with 1 or more, or --scheduler; not both.")
    distributed, environment = extra("distributed"), dict(os.environ)
    local: dict[str, Any] = {
        "n_workers": count,
        "threads_per_worker": 1,
        "memory_limit": None,
        "silence_logs": 50,
    }
    local |= {"host": "127.0.0.1", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # Otherwise it takes port 8787.
    try:
        opened = distributed.Client(**{"address": scheduler, "timeout": 10} if scheduler else local)
    except (OSError, ValueError) as error:
        raise GeogpError(
            f"cannot reach {f'the scheduler {scheduler}' if scheduler else 'the local workers'} ({error}); "
            "check that it is running."
        ) from None
    try:
        with opened:
            if not opened.nthreads():
                warn("the scheduler has no workers yet, so the job waits for one")
            yield
    finally:  # To limit its workers' threads, Dask changes this process's own environment.
        os.environ.clear()
        os.environ.update(environment)

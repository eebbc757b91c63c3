"""Compilation of the hot loops: cached on disk, free of the GIL, and announced when it happens."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from geogp.runtime.messages import note

Function = TypeVar("Function", bound=Callable[..., Any])


def jit(function: Function) -> Function:
    """Compile a function that Python calls. Floating-point order is kept."""
    return _compile(function, fastmath={"contract"})


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls, and that allocates nothing.

    It counts no references: the counts are atomic, and threads that share an array would queue on them.
    """
    return _compile(function, fastmath={"contract"}, _nrt=False, no_cpython_wrapper=True)


def reduction(function: Function) -> Function:
    """Compile an `inner` function whose sums may be reordered, which lets them use vector instructions."""
    return _compile(function, fastmath={"contract", "reassoc", "nsz"}, _nrt=False, no_cpython_wrapper=True)


def _compile(function: Function, **options: Any) -> Function:
    # Numba's cache watches only a function's own file, so after an upgrade it would keep stale copies
    # of callees from other files. The name of a cache entry therefore carries their digest.
    function.__qualname__ += "_" + _digest(function.__module__)
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the package's folder nor the user's cache folder is writable.
        return cast(Function, numba.njit(**options)(function))


@cache
def _digest(name: str) -> str:
    """A digest of a module's source, and of each module whose compiled functions it imports."""
    module = sys.modules[name]
    callees = {item.py_func.__module__ for item in vars(module).values() if hasattr(item, "py_func")}
    source = Path(str(module.__file__)).read_bytes()
    others = "".join(_digest(callee) for callee in sorted(callees - {name}))
    return hashlib.sha256(source + others.encode()).hexdigest()[:8]


class _Announcer(event.Listener):
    said = False

    def on_start(self, event: event.Event) -> None:
        if not self.said and event.data["dispatcher"].py_func.__module__.startswith("geogp."):
            self.said = True
            note("compiling numerical code on first use; it is cached, so later runs skip this")

    def on_end(self, event: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())

"""Numba, with a cache on disk that never fails a job. Compiling is announced when it happens."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import llvmlite.binding
import numba
from numba.core import caching, event

from geogp.runtime.messages import note


class _Cache(caching.FunctionCache):
    """Whatever cannot be read is compiled again, and whatever cannot be written is kept only in memory."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise nearly anything.
            with suppress(OSError):
                self.flush()
            return None
        # Two first runs at once can give one file to different versions of a function.
        return found if found and tuple(found.signature.args) == tuple(sig) else None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def dispatcher(function: Callable[..., Any], symbols: Mapping[str, int], **options: Any) -> Any:
    for name, address in symbols.items():
        llvmlite.binding.add_symbol(name, address)
    found: Any = numba.njit(**options)(function)
    with suppress(RuntimeError):  # Neither the package's folder nor the user's cache folder is writable.
        found._cache = _Cache(function)
    return found


class _Announcer(event.Listener):
    said = False

    def on_start(self, event: event.Event) -> None:
        if not self.said and event.data["dispatcher"].py_func.__module__.startswith("geogp."):
            self.said = True
            note("compiling numerical code on first use; it is cached, so later runs skip this")

    def on_end(self, event: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())

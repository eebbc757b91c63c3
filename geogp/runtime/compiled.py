"""The hot loops. Numba is imported only when one of them is first called, so a small job does without it.

A loop over `each(count)` has two readings. Compiled, it takes one index at a time. In Python it runs once,
with a slice, so that NumPy does the same arithmetic on whole arrays.
"""

import hashlib
import sys
import threading
from collections.abc import Callable
from functools import cache, partial, update_wrapper
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
_STEPS_IN_PYTHON = 100_000  # In all, they take less time than loading Numba does.
SYMBOLS: dict[str, int] = {}  # The addresses of the foreign routines that compiled code calls.
_making = threading.RLock()


class Deferred:
    """A function as Python runs it, and the `native` one that compiled code calls, made when first needed."""

    def __init__(self, plain: Callable[..., Any], make: Callable[[], Any], is_entry: bool = False) -> None:
        self.plain, self._make, self._is_entry, self._native = plain, make, is_entry, None
        update_wrapper(self, plain)

    def __call__(self, *arguments: Any) -> Any:
        return (self.native if self._is_entry else self.plain)(*arguments)

    def __reduce__(self) -> str:
        return self.plain.__name__

    @property
    def native(self) -> Any:
        if self._native is None:
            with _making:
                self._native = self._native or self._make()
        return self._native

    @property
    def _numba_type_(self) -> Any:
        from numba.core.registry import cpu_target

        native, context = self.native, cpu_target.typing_context
        context.refresh()
        return context.resolve_value_type(native)


def jit(function: Function) -> Function:
    """Compile a function that Python calls. Floating-point order is kept."""
    return _deferred(function, True, fastmath={"contract"})


def either(function: Function) -> Function:
    """Compile a function for compiled callers. Python's callers run it as it is, so it must be short work."""
    return _deferred(function, False, fastmath={"contract"}, no_cpython_wrapper=True)


def inner(function: Function) -> Function:
    """The same, of a function that allocates nothing.

    It counts no references: the counts are atomic, and threads that share an array would queue on them.
    """
    return _deferred(function, False, fastmath={"contract"}, _nrt=False, no_cpython_wrapper=True)


def reduction(function: Function) -> Function:
    """Compile an `inner` function whose sums may be reordered, which lets them use vector instructions."""
    fastmath = {"contract", "reassoc", "nsz"}
    return _deferred(function, False, fastmath=fastmath, _nrt=False, no_cpython_wrapper=True)


def in_python(plain: Callable[..., Any]) -> Callable[[Function], Function]:
    """For an `inner` function that does one number at a time what NumPy has a function for."""

    def marked(function: Any) -> Any:
        function.plain = plain
        return function

    return marked


def intrinsic(typing: Callable[..., Any]) -> Callable[[Function], Function]:
    """Compiled code does the work of this function by the instructions that `typing` generates."""

    def make() -> Any:
        from numba import extending

        return extending.intrinsic(prefer_literal=True)(typing)

    return cast(Any, partial(Deferred, make=make))


def _deferred(function: Function, is_entry: bool, **options: Any) -> Function:
    return cast(Function, Deferred(function, partial(_compile, function, options), is_entry))


def _compile(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    from geogp.runtime.compiler import dispatcher

    # Numba's cache watches only a function's own file, so after an upgrade it would keep stale copies
    # of callees from other files. The name of a cache entry therefore carries their digest.
    function.__qualname__ += "_" + _digest(function.__module__)
    return dispatcher(function, SYMBOLS, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)


@cache
def _digest(name: str) -> str:
    """A digest of a module's source, and of each module whose compiled functions it can call."""
    module = sys.modules[name]
    seen = [module, *(item for item in vars(module).values() if isinstance(item, ModuleType))]
    callees = {item.__module__ for own in seen for item in vars(own).values() if isinstance(item, Deferred)}
    source = Path(str(module.__file__)).read_bytes()
    others = "".join(_digest(callee) for callee in sorted(callees - {name}))
    return hashlib.sha256(source + others.encode()).hexdigest()[:8]


_spent = 0


def quickest(function: Function, steps: int) -> Function:
    """A `jit` function whose answer is the same in Python, where it runs while so many `steps` are few."""
    global _spent
    _spent += steps
    is_plain = _spent <= _STEPS_IN_PYTHON and "numba" not in sys.modules
    return cast(Function, cast(Deferred, function).plain) if is_plain else function


def _whole(count: int) -> list[slice]:
    return [slice(count)] if count else []


def _smaller(a: Any, b: Any) -> Any:
    return np.minimum(a, b)


def _larger(a: Any, b: Any) -> Any:
    return np.maximum(a, b)


each: Any = Deferred(_whole, lambda: range)
smaller: Any = Deferred(_smaller, lambda: min)
larger: Any = Deferred(_larger, lambda: max)


@in_python(np.where)
@inner
def where(condition: Any, a: Any, b: Any) -> Any:
    return a if condition else b

"""SciPy's BLAS and LAPACK for Python and for compiled code, in row-major terms and free of the GIL.

Fortran sees a row-major matrix as its transpose. So our upper triangle is its lower one, and a
factorisation is A = RᵀR with R upper triangular. Arguments may be views, if their rows are contiguous.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from geogp.runtime.arrays import Floats
from geogp.runtime.compiled import SYMBOLS, either, intrinsic, reduction

_ROUTINES = {
    name: library.__pyx_capi__[name]
    for library, names in (
        (cython_blas, ("dgemm", "dsyrk", "dsyr2k", "dtrsm", "dtrmm")),
        (cython_lapack, ("dpotrf", "dtrtri", "dlauum")),
    )
    for name in names
}
_PLAIN, _TRANSPOSED, _LOWER, _LEFT, _RIGHT = (ord(letter) for letter in "NTLLR")


def _address(name: str) -> int:
    capsule, thing, api = _ROUTINES[name], ctypes.py_object, ctypes.pythonapi
    label = ctypes.PYFUNCTYPE(ctypes.c_char_p, thing)(("PyCapsule_GetName", api))(capsule)
    return ctypes.PYFUNCTYPE(ctypes.c_void_p, thing, ctypes.c_char_p)(("PyCapsule_GetPointer", api))(
        capsule, label
    )


@cache
def _routine(name: str, count: int) -> Any:
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(_address(name))


# Compiled code calls them by name rather than by address, so that it can be cached.
SYMBOLS.update({f"geogp_{name}": _address(name) for name in _ROUTINES})


def _instructions(_: Any, name: Any, arguments: Any) -> Any:
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    if not isinstance(name, types.StringLiteral):
        return None

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        def integer(value: Any) -> Any:
            return cgutils.alloca_once_value(builder, builder.trunc(value, ir.IntType(32)))

        pointers = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1])):
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, value)
                pointers.append(array.data)
                if kind.ndim == 2:
                    # The stride of a single row is arbitrary, and Fortran refuses a zero.
                    lead = builder.sdiv(builder.extract_value(array.strides, 0), cgutils.intp_t(8))
                    for least in (builder.extract_value(array.shape, 1), cgutils.intp_t(1)):
                        lead = builder.select(builder.icmp_signed("<", lead, least), least, lead)
                    pointers.append(integer(lead))
            else:
                is_integer = isinstance(kind, types.Integer)
                pointers.append(integer(value) if is_integer else cgutils.alloca_once_value(builder, value))
        signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        routine = cgutils.get_or_insert_function(builder.module, signature, f"geogp_{name.literal_value}")
        builder.call(routine, [builder.bitcast(pointer, cgutils.voidptr_t) for pointer in pointers])

    return types.void(name, arguments), generate


@intrinsic(_instructions)
def fortran(name: str, arguments: tuple[Any, ...]) -> None:
    """Call a routine with all arguments by reference. A matrix brings its leading dimension along."""
    pointers: list[Any] = []
    for own in arguments:
        if not isinstance(own, np.ndarray):
            pointers.append(
                ctypes.byref(ctypes.c_double(own) if isinstance(own, float) else ctypes.c_int(own))
            )
            continue
        pointers.append(own.ctypes.data)
        if own.ndim == 2:
            assert own.dtype == float and (own.strides[1] == 8 or own.shape[1] < 2 or not own.size)
            pointers.append(ctypes.byref(ctypes.c_int(max(own.strides[0] // 8, own.shape[1], 1))))
    _routine(name, len(pointers))(*pointers)


# Compiled callers pass these. Given a plain True or False, Numba would compile a copy for each.
AS_IS, FLIPPED = np.False_, np.True_
Flip = bool | np.bool_


@either
def multiply(alpha: float, a: Floats, flip_a: Flip, b: Floats, flip_b: Flip, beta: float, c: Floats) -> None:
    """c = alpha·a·b + beta·c, with a or b transposed if flipped."""
    inner = a.shape[0] if flip_a else a.shape[1]
    first, second = _TRANSPOSED if flip_b else _PLAIN, _TRANSPOSED if flip_a else _PLAIN
    fortran("dgemm", (first, second, c.shape[1], c.shape[0], inner, alpha, b, a, beta, c))


@either
def add_gram(alpha: float, a: Floats, beta: float, c: Floats) -> None:
    """c = alpha·aᵀa + beta·c, in the upper triangle."""
    fortran("dsyrk", (_LOWER, _PLAIN, len(c), len(a), alpha, a, beta, c))


@either
def symmetric_product(a: Floats, b: Floats, c: Floats) -> None:
    """c = aᵀb + bᵀa, in the upper triangle."""
    fortran("dsyr2k", (_LOWER, _PLAIN, len(c), len(a), 1.0, a, b, 0.0, c))


@reduction
def dot(first: Floats, second: Floats) -> float:
    """For short vectors, where a call to BLAS would cost more than the sum."""
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@either
def factor(a: Floats) -> bool:
    """Overwrite the upper triangle with R, where a = RᵀR. False if a is not positive definite."""
    info = np.zeros(1, np.int32)
    fortran("dpotrf", (_LOWER, len(a), a, info))
    return info[0] == 0


@either
def divide(r: Floats, flip: Flip, b: Floats) -> None:
    """b = R⁻¹b, or R⁻ᵀb if flipped."""
    fortran("dtrsm", (_RIGHT, _LOWER, _TRANSPOSED if flip else _PLAIN, _PLAIN, b.shape[1], len(b), 1.0, r, b))


@either
def divide_rows(r: Floats, flip: Flip, b: Floats) -> None:
    """b = b·R⁻¹, or b·R⁻ᵀ if flipped."""
    fortran("dtrsm", (_LEFT, _LOWER, _TRANSPOSED if flip else _PLAIN, _PLAIN, len(r), len(b), 1.0, r, b))


@either
def scale_by_triangle(r: Floats, flip: Flip, b: Floats) -> None:
    """b = R·b, or Rᵀb if flipped."""
    fortran("dtrmm", (_RIGHT, _LOWER, _TRANSPOSED if flip else _PLAIN, _PLAIN, b.shape[1], len(b), 1.0, r, b))


@either
def invert_triangle(r: Floats) -> None:
    """R = R⁻¹."""
    fortran("dtrtri", (_LOWER, _PLAIN, len(r), r, np.zeros(1, np.int32)))


@either
def square_triangle(r: Floats) -> None:
    """Overwrite the upper triangle with that of R·Rᵀ. After `invert_triangle`, this is the inverse of RᵀR."""
    fortran("dlauum", (_LOWER, len(r), r, np.zeros(1, np.int32)))

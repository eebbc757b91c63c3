"""Copying short runs of numbers with vector instructions, which the compiler keeps for long ones."""

from typing import Any

from geogp.runtime.arrays import Floats
from geogp.runtime.compiled import intrinsic

_WIDTH = 8


def _instructions(
    _: Any, into: Any, at: Any, source: Any, start: Any, count: Any, factor: Any, offset: Any
) -> Any:
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    if not all(own.layout == "C" and own.dtype == types.float64 for own in (into, source)):
        return None
    numbers, wholes = ir.VectorType(ir.DoubleType(), _WIDTH), ir.VectorType(ir.IntType(64), _WIDTH)
    pointer, aligned = numbers.as_pointer(), ir.IntType(32)(8)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        def spread(value: Any, kind: Any) -> Any:
            one = builder.insert_element(kind(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), _WIDTH)(None))

        def masked(name: str, result: Any, *arguments: Any) -> Any:
            kind = ir.FunctionType(result, [own.type for own in arguments])
            routine = cgutils.get_or_insert_function(builder.module, kind, f"llvm.masked.{name}.v8f64.p0")
            return builder.call(routine, arguments)

        target, origin = (
            builder.gep(context.make_array(kind)(context, builder, array).data, [first])
            for kind, array, first in ((into, *values[:2]), (source, *values[2:4]))
        )
        total, scale, shift = values[4], spread(values[5], numbers), spread(values[6], numbers)
        with cgutils.for_range_slice(builder, total.type(0), total, total.type(_WIDTH)) as (k, _):
            live = builder.icmp_signed(
                "<", wholes(list(range(_WIDTH))), spread(builder.sub(total, k), wholes)
            )
            read, written = (builder.bitcast(builder.gep(own, [k]), pointer) for own in (origin, target))
            found = masked("load", numbers, read, aligned, live, numbers(None))
            masked(
                "store",
                ir.VoidType(),
                builder.fadd(builder.fmul(found, scale), shift),
                written,
                aligned,
                live,
            )

    return types.void(
        into, types.int64, source, types.int64, types.int64, types.float64, types.float64
    ), generate


@intrinsic(_instructions)
def copy_run(
    into: Floats, at: int, source: Floats, start: int, count: int, factor: float, offset: float
) -> None:
    into[at : at + count] = factor * source[start : start + count] + offset

"""Arithmetic on runs of one array, four numbers at a time.

LLVM vectorises a plain loop only in blocks of 16 or more, and most runs of a tape are shorter.
A result never overlaps its operands, which is what makes the blocks safe.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_LANES = 4


def _over_runs(formula: Callable[..., Any], arrays: str) -> Any:
    """Return f(x, g, length, *offsets), which sets its first run to `formula` of all of them.

    `arrays` has a letter for each run, x or g, for the array that holds it.
    """

    @intrinsic
    def apply(_: Any, x: Any, g: Any, length: Any, offsets: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            def whole(value: Any, kind: Any) -> Any:
                return context.cast(builder, value, kind, types.intp)

            data = {
                name: context.make_array(kind)(context, builder, value).data
                for name, kind, value in zip("xg", (x, g), given, strict=False)
            }
            firsts = zip(arrays, cgutils.unpack_tuple(builder, given[3]), offsets, strict=True)
            runs = [builder.gep(data[name], [whole(at, kind)]) for name, at, kind in firsts]
            end = whole(given[2], length)
            start, split = end.type(0), builder.and_(end, end.type(-_LANES))
            for width, span in ((_LANES, (start, split)), (1, (split, end))):
                block = ir.VectorType(ir.DoubleType(), width).as_pointer()
                with cgutils.for_range_slice(builder, *span, end.type(width)) as (i, _):
                    places = [builder.bitcast(builder.gep(run, [i]), block) for run in runs]
                    values = [builder.load(place, align=8) for place in places]
                    builder.store(formula(builder, *values), places[0], align=8)
            return context.get_dummy_value()

        return types.none(x, g, length, offsets), generate

    return apply


def _chained(builder: Any, total: Any, upstream: Any, slope: Any) -> Any:
    # Where nothing depends on a result, its slope may be infinite and must not count.
    counts = builder.fcmp_unordered("!=", upstream, upstream.type(None))
    return builder.select(counts, builder.fadd(total, builder.fmul(upstream, slope)), total)


def _inverse(builder: Any, _: Any, a: Any) -> Any:
    return builder.fdiv(a.type([1.0] * a.type.count), a)


multiply = _over_runs(lambda build, _, a, b: build.fmul(a, b), "xxx")
divide = _over_runs(lambda build, _, a, b: build.fdiv(a, b), "xxx")
add = _over_runs(lambda build, _, a, b: build.fadd(a, b), "xxx")
subtract = _over_runs(lambda build, _, a, b: build.fsub(a, b), "xxx")
invert = _over_runs(_inverse, "xx")
negated_product = _over_runs(lambda build, _, a, b: build.fneg(build.fmul(a, b)), "xxx")
chain = _over_runs(_chained, "ggx")
gain = _over_runs(lambda build, total, upstream: build.fadd(total, upstream), "gg")
lose = _over_runs(lambda build, total, upstream: build.fsub(total, upstream), "gg")

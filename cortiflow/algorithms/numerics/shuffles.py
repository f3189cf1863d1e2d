"""Values that lie apart brought into lanes, and lanes put in another order. See `lanes.py`."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cortiflow.algorithms.numerics.lanes import WIDTH, LanesType, pointer_to, shuffled

_WORD = ir.IntType(32)


@intrinsic
def lanes_of(_: Any, numbers: Any) -> Any:
    """From a tuple of float32 values."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        lanes = ir.Constant(ir.VectorType(ir.FloatType(), numbers.count), None)
        for lane, number in enumerate(cgutils.unpack_tuple(builder, values[0])):
            lanes = builder.insert_element(lanes, number, _WORD(lane))
        return lanes

    return (LanesType(numbers.count)(numbers), lower) if numbers.dtype == types.float32 else None


@intrinsic
def joined(_: Any, low: Any, high: Any) -> Any:
    """Eight lanes from twice four."""
    return LanesType(WIDTH)(low, high), lambda _, builder, __, both: shuffled(builder, both[0], both[1], range(WIDTH))


@intrinsic
def halves(_: Any, lanes: Any) -> Any:
    """Twice four lanes from eight."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [shuffled(builder, values[0], values[0], range(first, first + 4)) for first in (0, 4)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(LanesType(4), 2)(lanes), lower


@intrinsic
def transposed(_: Any, rows: Any) -> Any:
    """Four rows of eight lanes are two squares side by side. Each is transposed."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        parts = cgutils.unpack_tuple(builder, values[0])
        zips = [[first + lane for lane in (0, 8, 1, 9, 4, 12, 5, 13)] for first in (0, 2)]
        for _ in range(2):
            parts = [shuffled(builder, parts[n], parts[n + 2], order) for n in range(2) for order in zips]
        return context.make_tuple(builder, rows, parts)

    return rows(rows), lower


@intrinsic
def load_bytes(_: Any, words: Any, places: Any) -> Any:
    """The 64-bit words at four places, each with the one that follows it. Row n has byte n of all eight."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = (
            builder.bitcast(
                builder.load(pointer_to(context, builder, words, values[0], at, 2), align=1), ir.VectorType(_WORD, 4)
            )
            for at in cgutils.unpack_tuple(builder, values[1])
        )
        near, far, rows = shuffled(builder, a, c, range(WIDTH)), shuffled(builder, b, d, range(WIDTH)), []
        for half in (0, 1):
            part = shuffled(builder, near, far, [half + lane for lane in (0, 2, 8, 10, 4, 6, 12, 14)])
            for shift in range(0, 32, 8):
                byte = builder.and_(builder.lshr(part, part.type([shift] * WIDTH)), part.type([255] * WIDTH))
                rows.append(builder.sitofp(byte, ir.VectorType(ir.FloatType(), WIDTH)))
        return context.make_tuple(builder, signature.return_type, rows)

    return types.UniTuple(LanesType(WIDTH), 8)(words, types.UniTuple(types.int64, 4)), lower


@intrinsic
def load_pairs(_: Any, array: Any, indices: Any, first: Any, offset: Any) -> Any:
    """`array[offset + indices[first : first + WIDTH]]`, and the values that follow each."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        listed, parts = context.make_array(indices)(context, builder, values[1]).data, []
        for lane in (0, 1, 4, 5, 2, 3, 6, 7):  # so that no value has to cross the middle of a register
            index = builder.load(builder.gep(listed, [builder.add(values[2], values[2].type(lane))]))
            at = builder.add(builder.zext(index, values[3].type), values[3])
            parts.append(builder.load(pointer_to(context, builder, array, values[0], at, 2), align=1))
        while len(parts) > 2:
            parts = [
                shuffled(builder, a, b, range(2 * a.type.count)) for a, b in zip(parts[::2], parts[1::2], strict=True)
            ]
        halves = [
            shuffled(builder, parts[0], parts[1], [start + n for n in (0, 2, 8, 10, 4, 6, 12, 14)]) for start in (0, 1)
        ]
        return context.make_tuple(builder, signature.return_type, halves)

    fits = (array.dtype, indices.dtype) == (types.float32, types.uint32) and array.layout == "C"
    return (types.UniTuple(LanesType(WIDTH), 2)(array, indices, types.int64, types.int64), lower) if fits else None


@intrinsic
def transpose_tile(_: Any, source: Any, start: Any, stride: Any, target: Any, to: Any, target_stride: Any) -> Any:
    """Copy WIDTH rows of WIDTH values of any one type into as many columns."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        def row(kind: Any, place: Any, index: int) -> Any:
            array, first, step = place
            return pointer_to(
                context, builder, kind, array, builder.add(first, builder.mul(step, step.type(index))), WIDTH
            )

        rows, half = [builder.load(row(source, values[:3], index), align=1) for index in range(WIDTH)], WIDTH // 2
        zips = [[start + lane // 2 + lane % 2 * WIDTH for lane in range(WIDTH)] for start in (0, half)]
        for _ in range(WIDTH.bit_length() - 1):
            rows = [shuffled(builder, rows[n], rows[n + half], order) for n in range(half) for order in zips]
        for index, column in enumerate(rows):
            builder.store(column, row(target, values[3:], index), align=1)

    signature = types.void(source, types.int64, types.int64, target, types.int64, types.int64)
    return (signature, lower) if source.dtype == target.dtype and source.layout == target.layout == "C" else None

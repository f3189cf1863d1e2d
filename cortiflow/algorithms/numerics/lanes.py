"""Four or eight float32 values as one, inside kernels, for the loops that numba does not vectorise by itself.

Lanes take arithmetic, comparisons, `abs`, `min`, `max` and an index, and a number stands for all lanes alike. LLVM fits
them to any CPU, and each lane is rounded as a scalar would be. Arrays must be contiguous, and are indexed as if flat.
Nothing checks their bounds.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes = Any
WIDTH = 8
IN_ORDER = np.arange(WIDTH, dtype=np.float32)  # each lane's own number
_FLOAT, _INDEX = ir.FloatType(), ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, count: int, truths: bool = False) -> None:
        self.count, self.truths = count, truths
        super().__init__(f"{'bool' if truths else 'float32'}x{count}")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(1) if kind.truths else _FLOAT, kind.count))


def shuffled(builder: Any, one: Any, other: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(one, other, ir.Constant(ir.VectorType(_INDEX, len(order)), list(order)))


def _operands(context: Any, builder: Any, kinds: Sequence[Any], values: Sequence[Any], count: int) -> list[Any]:
    def spread(kind: Any, value: Any) -> Any:
        number = context.cast(builder, value, kind, types.float32)
        first = builder.insert_element(ir.Constant(ir.VectorType(_FLOAT, count), None), number, _INDEX(0))
        return shuffled(builder, first, first, [0] * count)

    return [
        each if isinstance(kind, LanesType) else spread(kind, each) for kind, each in zip(kinds, values, strict=True)
    ]


def _overload(function: Any, emit: Callable[..., Any], *, compares: bool = False) -> None:
    @type_callable(function)
    def typer(_: Any) -> Any:
        def result(one: Any, other: Any) -> Any:
            lanes = next((kind for kind in (one, other) if isinstance(kind, LanesType)), None)
            return lanes and LanesType(lanes.count, compares or lanes.truths)

        return result

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_operands(context, builder, signature.args, values, signature.return_type.count))

    for kinds in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(function, *kinds)(lower)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, one, other: builder.fcmp_ordered(sign, one, other)


def _extreme(sign: str) -> Callable[..., Any]:
    return lambda builder, one, other: builder.select(builder.fcmp_ordered(sign, one, other), one, other)


for _name, _emit in {
    "add": "fadd",
    "sub": "fsub",
    "mul": "fmul",
    "truediv": "fdiv",
    "and": "and_",
    "or": "or_",
}.items():
    for _form in ("__{}__", "__i{}__"):
        _overload(getattr(operator, _form.format(_name)), getattr(ir.IRBuilder, _emit))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _overload(getattr(operator, _name), _comparison(_sign), compares=True)
_overload(operator.xor, ir.IRBuilder.xor)
_overload(min, _extreme("<"))
_overload(max, _extreme(">"))


def _llvm(builder: Any, name: str, lanes: Any) -> Any:
    kind = ir.FunctionType(lanes.type, [lanes.type])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{lanes.type.count}f32"), [lanes]
    )


type_callable(abs)(lambda _: lambda lanes: lanes if isinstance(lanes, LanesType) else None)
lower_builtin(abs, LanesType)(lambda _, builder, __, values: _llvm(builder, "fabs", *values))
type_callable(operator.getitem)(lambda _: lambda lanes, index: types.float32 if isinstance(lanes, LanesType) else None)
lower_builtin(operator.getitem, LanesType, types.Integer)(
    lambda _, builder, __, values: builder.extract_element(*values)
)


def pointer_to(context: Any, builder: Any, kind: Any, array: Any, at: Any, count: int) -> Any:
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [at])
    return builder.bitcast(first, ir.VectorType(context.get_data_type(kind.dtype), count).as_pointer())


def _loader(count: int) -> Any:
    def load(_: Any, array: Any, at: Any) -> Any:
        def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
            stored = builder.load(pointer_to(context, builder, array, values[0], values[1], count), align=1)
            converted = builder.sitofp if array.dtype == types.int16 else builder.uitofp
            return stored if array.dtype == types.float32 else converted(stored, ir.VectorType(_FLOAT, count))

        return (LanesType(count)(array, types.int64), lower) if _holds_lanes(array, types.int16) else None

    return intrinsic(load)


def _holds_lanes(array: Any, *also: Any) -> bool:
    return array.layout == "C" and array.dtype in (types.float32, types.uint8, types.boolean, *also)


load, load_four = _loader(WIDTH), _loader(4)


@intrinsic
def store(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        stored, place = values[2], pointer_to(context, builder, array, values[0], values[1], lanes.count)
        if array.dtype != types.float32:
            stored = builder.fptoui(stored, ir.VectorType(ir.IntType(8), lanes.count))
        builder.store(stored, place, align=1)

    return (types.void(array, types.int64, lanes), lower) if _holds_lanes(array) else None


@intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Ask for values that will soon be loaded. Any index is harmless."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        place = builder.bitcast(pointer_to(context, builder, array, values[0], values[1], 1), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [place.type, _INDEX, _INDEX, _INDEX])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [place, *map(_INDEX, (0, 3, 1))]
        )

    return types.void(array, types.int64), lower


@intrinsic
def where(_: Any, truths: Any, one: Any, other: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(*_operands(context, builder, signature.args, values, truths.count))

    return LanesType(truths.count)(truths, one, other), lower


@intrinsic
def root(_: Any, lanes: Any) -> Any:
    return lanes(lanes), lambda _, builder, __, values: _llvm(builder, "sqrt", *values)


@intrinsic
def floor(_: Any, lanes: Any) -> Any:
    return lanes(lanes), lambda _, builder, __, values: _llvm(builder, "floor", *values)


@intrinsic
def bits(_: Any, truths: Any) -> Any:
    """An integer whose lowest bit is the first lane."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(truths.count)), ir.IntType(64))

    return types.int64(truths), lower


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """Its place, in a word that has one."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], cgutils.true_bit)


@intrinsic
def across(_: Any, lanes: Any) -> Any:
    """The sum of the lanes, always in the same order."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        total = values[0]
        while half := total.type.count // 2:
            total = builder.fadd(*(shuffled(builder, total, total, range(at, at + half)) for at in (0, half)))
        return builder.extract_element(total, _INDEX(0))

    return types.float32(lanes), lower

"""Short vectors of floats that compiled code keeps in registers.

The kernels' loops are a few hundred elements long, and several end in an argmax. LLVM vectorises
such loops poorly or not at all, so they are written with explicit vectors. LLVM maps these onto
whatever registers the processor has, if the width is a power of two. Scalars mix in freely.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_ELEMENTS = {types.float64: ir.DoubleType(), types.float32: ir.FloatType()}
_INDEX = ir.IntType(32)


class Lanes(types.Type):  # type: ignore[misc]
    """Numba's type for a vector of `width` values, in double or single precision."""

    def __init__(self, width: int, dtype: Any = types.float64) -> None:
        self.width, self.dtype = width, dtype
        super().__init__(name=f"Lanes{width}x{dtype}")


def _vector(lanes: Lanes) -> Any:
    return ir.VectorType(_ELEMENTS[lanes.dtype], lanes.width)


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, _vector(lanes))


register_model(Lanes)(_LanesModel)


def _primitive(definition: Callable[..., Any]) -> Any:
    return intrinsic(prefer_literal=True)(definition)


def _address(context: Any, builder: Any, array_type: Any, args: Any, width: int) -> Any:
    data = context.make_array(array_type)(context, builder, args[0]).data
    return builder.bitcast(
        builder.gep(data, [args[1]]), _vector(Lanes(width, array_type.dtype)).as_pointer()
    )


def _is_plain(array: Any) -> bool:
    return bool(array.dtype in _ELEMENTS and array.layout == "C")


def _splat(builder: Any, scalar: Any, width: int) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
    first = builder.insert_element(empty, scalar, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, width), None))


def _elementwise(emit: Callable[..., Any], *operands: Any) -> Any:
    """Signature and code for `emit` applied lane by lane, with scalars broadcast."""
    lanes = next(operand for operand in operands if isinstance(operand, Lanes))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vectors = [
            value if kind == lanes else _splat(builder, value, lanes.width)
            for kind, value in zip(signature.args, args, strict=True)
        ]
        return emit(builder, *vectors)

    return lanes(*(lanes if kind == lanes else lanes.dtype for kind in operands)), generate


@_primitive
def load(_: Any, array: Any, offset: Any, width: Any) -> Any:
    """`array.flat[offset : offset + width]`, for a constant width. Bounds are not checked."""
    if not isinstance(width, types.IntegerLiteral) or not _is_plain(array):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args, width.literal_value), align=4)

    return Lanes(width.literal_value, array.dtype)(array, types.intp, width), generate


@_primitive
def store(_: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """Write `lanes` to `array.flat[offset:]`. Bounds are not checked."""
    if not _is_plain(array) or array.dtype != lanes.dtype:
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args, lanes.width), align=4)

    return types.void(array, types.intp, lanes), generate


@_primitive
def full(_: Any, value: Any, width: Any) -> Any:
    """`value` in every lane."""
    if not isinstance(width, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _splat(builder, args[0], width.literal_value)

    return Lanes(width.literal_value)(types.float64, width), generate


@_primitive
def ramp(_: Any, width: Any) -> Any:
    """0, 1, …, width − 1."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    count = width.literal_value
    constant = ir.Constant(_vector(Lanes(count)), [float(i) for i in range(count)])
    return Lanes(count)(width), lambda *_: constant


@_primitive
def per_line(_: Any, array: Any) -> Any:
    """How many of its numbers fill a cache line. As a constant, it spares compiling other cases."""
    count = types.IntegerLiteral(512 // array.dtype.bitwidth)
    return count(array), lambda context, *_: context.get_constant(types.intp, count.literal_value)


@_primitive
def like(_: Any, array: Any, lanes: Any) -> Any:
    """`lanes`, which are in double precision, in that of `array`."""
    result = Lanes(lanes.width, array.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return args[1] if result == lanes else builder.fptrunc(args[1], _vector(result))

    return result(array, lanes), generate


@_primitive
def where_greater(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where left > right, and `otherwise` elsewhere (also for NaN)."""

    def emit(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), yes, no)

    return _elementwise(emit, left, right, then, otherwise)


def _reduction(combine: Callable[..., Any]) -> Any:
    """A primitive that folds a vector, whose width is a power of two, by halves."""

    def definition(_: Any, lanes: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector, width = args[0], lanes.width
            while width > 1:
                width //= 2
                masks = (range(width), range(width, 2 * width))
                halves = [builder.shuffle_vector(vector, vector, _mask(mask)) for mask in masks]
                vector = combine(builder, *halves)
            return builder.extract_element(vector, _INDEX(0))

        return lanes.dtype(lanes), generate

    return _primitive(definition)


def _mask(positions: range) -> Any:
    return ir.Constant(ir.VectorType(_INDEX, len(positions)), list(positions))


total = _reduction(lambda builder, a, b: builder.fadd(a, b))
largest = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


def _define(symbol: Any, instruction: str) -> None:
    """An `overload` would be shorter, but is compiled on its own for each width and precision."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=("contract",))  # allows fused multiply-add

    def typer(a: Any, b: Any) -> Any:
        return _elementwise(emit, a, b)[0] if Lanes in (type(a), type(b)) else None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _elementwise(emit, *signature.args)[1](context, builder, signature, args)

    type_callable(symbol)(lambda _: typer)
    for operands in ((Lanes, Lanes), (Lanes, types.Float), (types.Float, Lanes)):
        lower_builtin(symbol, *operands)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

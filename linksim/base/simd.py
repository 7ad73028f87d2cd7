"""Explicit vectors for Numba kernels, as generic LLVM IR that compiles for any CPU.

`load(array, index, count)` gives a vector of `count` elements from the flat `index` of a
contiguous array. Arithmetic and bit operators work on every lane, and a scalar on the right
is spread over them. A comparison gives a word whose bit i answers for lane i; `select` takes one.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import populate_array

Vector = Any  # for annotations: vectors exist only inside kernels

_I32, _I64 = ir.IntType(32), ir.IntType(64)


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        self.kind = "f" if isinstance(dtype, types.Float) else "s" if dtype.signed else "u"
        super().__init__(f"Vector({dtype} x {count})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


def _operation(define: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(prefer_literal=True)(define))


def _emits(result: Any, arguments: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """What Numba wants of an intrinsic: its signature, and `emit(context, builder, *values)`."""
    return result(*arguments), lambda context, builder, _, values: emit(context, builder, *values)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_I32, len(lanes))(lanes))


def _spread(context: Any, builder: Any, value: Any, given: Any, like: VectorType) -> Any:
    if isinstance(given, VectorType):
        return value
    scalar = context.cast(builder, value, given, like.dtype)
    first = builder.insert_element(context.get_value_type(like)(ir.Undefined), scalar, _I32(0))
    return _shuffle(builder, first, [0] * like.count)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, of: VectorType) -> Any:
    array = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        for edge in index, builder.add(index, _I64(of.count - 1)):
            cgutils.do_boundscheck(context, builder, edge, array.nitems)
    pointer = builder.gep(array.data, [index])
    return builder.bitcast(pointer, context.get_value_type(of).as_pointer())


def _compare(builder: Any, sign: str, kind: str, left: Any, right: Any) -> Any:
    how = {"f": builder.fcmp_ordered, "s": builder.icmp_signed, "u": builder.icmp_unsigned}
    return how[kind](sign, left, right)


def _call(builder: Any, name: str, of: VectorType, vector: Any) -> Any:
    name = f"llvm.{name}.v{of.count}f{of.dtype.bitwidth}"
    signature = ir.FunctionType(vector.type, [vector.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [vector])


def _binary(function: Any, emit: Callable[..., Any], result: Any = None) -> None:
    """Define `function(vector, vector or scalar)` as `emit(builder, kind, left, right)`."""

    def infer(left: Any, right: Any) -> Any:
        fits = isinstance(left, VectorType) and (right == left or isinstance(right, types.Number))
        return (result or left) if fits else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = signature.args
        return emit(
            builder, left.kind, values[0], _spread(context, builder, values[1], right, left)
        )

    type_callable(function)(lambda _: infer)
    lower_builtin(function, VectorType, VectorType)(lower)
    lower_builtin(function, VectorType, types.Number)(lower)


def _instruction(signed: str, unsigned: str, real: str = "") -> Callable[..., Any]:
    names = {"s": signed, "u": unsigned, "f": real}
    return lambda builder, kind, left, right: getattr(builder, names[kind])(left, right)


def _comparison(sign: str) -> Callable[..., Any]:
    def emit(builder: Any, kind: str, left: Any, right: Any) -> Any:
        flags = _compare(builder, sign, kind, left, right)
        return builder.zext(builder.bitcast(flags, ir.IntType(left.type.count)), _I64)

    return emit


def _extreme(sign: str) -> Callable[..., Any]:
    return lambda builder, kind, left, right: builder.select(
        _compare(builder, sign, kind, left, right), left, right
    )


def minimum(left: Vector, right: Vector | float) -> Vector:
    """Lane by lane; `right` where either is NaN."""


def maximum(left: Vector, right: Vector | float) -> Vector:
    """Lane by lane; `right` where either is NaN."""


_binary(operator.add, _instruction("add", "add", "fadd"))
_binary(operator.sub, _instruction("sub", "sub", "fsub"))
_binary(operator.mul, _instruction("mul", "mul", "fmul"))
_binary(operator.and_, _instruction("and_", "and_"))
_binary(operator.or_, _instruction("or_", "or_"))
_binary(operator.xor, _instruction("xor", "xor"))
_binary(operator.lshift, _instruction("shl", "shl"))
_binary(operator.rshift, _instruction("ashr", "lshr"))
_binary(operator.lt, _comparison("<"), types.uint64)
_binary(operator.gt, _comparison(">"), types.uint64)
_binary(minimum, _extreme("<"))
_binary(maximum, _extreme(">"))


@_operation
def load(_: Any, array: Any, index: Any, count: Any) -> Any:
    if array.layout != "C" or not isinstance(count, types.IntegerLiteral):
        return None
    vector = VectorType(array.dtype, count.literal_value)

    def emit(context: Any, builder: Any, data: Any, at: Any, _: Any) -> Any:
        return builder.load(_address(context, builder, array, data, at, vector), align=1)

    return _emits(vector, (array, types.int64, count), emit)


@_operation
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    if array.layout != "C" or array.dtype != vector.dtype:
        return None

    def emit(context: Any, builder: Any, data: Any, at: Any, value: Any) -> None:
        builder.store(value, _address(context, builder, array, data, at, vector), align=1)

    return _emits(types.none, (array, types.int64, vector), emit)


@_operation
def full(_: Any, array: Any, value: Any, count: Any) -> Any:
    """`count` copies of `value`, in the dtype of `array`."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    vector = VectorType(array.dtype, count.literal_value)

    def emit(context: Any, builder: Any, _: Any, scalar: Any, __: Any) -> Any:
        return _spread(context, builder, scalar, value, vector)

    return _emits(vector, (array, value, count), emit)


@_operation
def select(_: Any, word: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes whose bit of `word` is set, `other` in the rest."""

    def emit(context: Any, builder: Any, bits: Any, first: Any, second: Any) -> Any:
        bits = builder.trunc(bits, ir.IntType(chosen.count))
        flags = builder.bitcast(bits, ir.VectorType(ir.IntType(1), chosen.count))
        return builder.select(flags, first, _spread(context, builder, second, other, chosen))

    return _emits(chosen, (types.uint64, chosen, other), emit)


@_operation
def negative(_: Any, vector: Any) -> Any:
    name = "fneg" if vector.kind == "f" else "neg"
    return _emits(vector, (vector,), lambda _, builder, value: getattr(builder, name)(value))


@_operation
def absolute(_: Any, vector: Any) -> Any:
    return _emits(vector, (vector,), lambda _, builder, v: _call(builder, "fabs", vector, v))


@_operation
def sqrt(_: Any, vector: Any) -> Any:
    return _emits(vector, (vector,), lambda _, builder, v: _call(builder, "sqrt", vector, v))


@_operation
def convert(_: Any, vector: Any, like: Any) -> Any:
    """Signed integers to reals or back (toward zero). `like` is a NumPy type or an array."""
    result = VectorType(like.dtype, vector.count)

    def emit(context: Any, builder: Any, value: Any, _: Any) -> Any:
        if result == vector:
            return value
        how = builder.sitofp if result.kind == "f" else builder.fptosi
        return how(value, context.get_value_type(result))

    return _emits(result, (vector, like), emit)


@_operation
def view(_: Any, vector: Any, like: Any) -> Any:
    """The same bits as elements of another NumPy type."""
    result = VectorType(like.dtype, vector.count * vector.dtype.bitwidth // like.dtype.bitwidth)

    def emit(context: Any, builder: Any, value: Any, _: Any) -> Any:
        return builder.bitcast(value, context.get_value_type(result))

    return _emits(result, (vector, like), emit)


@_operation
def exchange(_: Any, vector: Any, distance: Any) -> Any:
    """Lane i takes the value of lane i XOR `distance`."""
    if not isinstance(distance, types.IntegerLiteral):
        return None
    lanes = [lane ^ distance.literal_value for lane in range(vector.count)]
    return _emits(vector, (vector, distance), lambda _, builder, v, __: _shuffle(builder, v, lanes))


@_operation
def count_ones(_: Any, word: Any) -> Any:
    return _emits(types.int64, (types.uint64,), lambda _, builder, bits: builder.ctpop(bits))


@_operation
def largest(_: Any, vector: Any) -> Any:
    """The largest lane."""

    def emit(_: Any, builder: Any, value: Any) -> Any:
        for distance in (1 << power for power in range(vector.count.bit_length() - 1)):
            other = _shuffle(builder, value, [lane ^ distance for lane in range(vector.count)])
            value = _extreme(">")(builder, vector.kind, value, other)
        return builder.extract_element(value, _I32(0))

    return _emits(vector.dtype, (vector,), emit)


@_operation
def first_lane(_: Any, vector: Any) -> Any:
    return _emits(
        vector.dtype, (vector,), lambda _, builder, v: builder.extract_element(v, _I32(0))
    )


@_operation
def scratch(_: Any, like: Any, size: Any) -> Any:
    """An array of `size` elements on the stack, which constant indices turn into registers."""
    if not isinstance(size, types.IntegerLiteral):
        return None
    kind = types.Array(like.dtype, 1, "C")

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        element, array = (
            context.get_data_type(like.dtype),
            context.make_array(kind)(context, builder),
        )
        data = cgutils.alloca_once(builder, ir.ArrayType(element, size.literal_value))
        data.align = 64
        data, itemsize = builder.bitcast(data, element.as_pointer()), _I64(like.dtype.bitwidth // 8)
        populate_array(array, data, [_I64(size.literal_value)], [itemsize], itemsize, None)
        return array._getvalue()

    return _emits(kind, (like, size), emit)


@_operation
def unzip(_: Any, vector: Any) -> Any:
    """The even lanes, and the odd ones."""
    result = types.UniTuple(VectorType(vector.dtype, vector.count // 2), 2)

    def emit(context: Any, builder: Any, value: Any) -> Any:
        halves = [_shuffle(builder, value, [*range(first, vector.count, 2)]) for first in (0, 1)]
        return context.make_tuple(builder, result, halves)

    return _emits(result, (vector,), emit)

"""Eight floats that compute as one, so that a vector kernel reads like its scalar formula.

LLVM's loop vectoriser gives up on loops that gather rows, and numba turns its straight-line
vectoriser off. A value of this type is an LLVM vector, which becomes AVX-512, AVX2 or NEON
instructions as the machine allows. It has + − * /, < and >, `math.sqrt`, `min` and `max`; plain
numbers are broadcast and take the lanes' precision. Comparisons give a bit mask, lane 0 lowest.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.extending import models, register_model, type_callable

Lanes = Any

WIDTH = 8
ALL_LANES = (1 << WIDTH) - 1
_INT = ir.IntType(32)
intrinsic: Any = extending.intrinsic  # its annotations count the typing context as an argument


class _Lanes(types.Type):
    def __init__(self, dtype: types.Float) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


def _pack(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(values[0].type, len(values)), ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INT(lane))
    return vector


def _shuffle(builder: Any, left: Any, right: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(_INT, len(picks)), picks))


def _binary(function: Callable, emit: Callable, result: types.Type | None = None) -> None:
    def lanes_among(*kinds: Any) -> _Lanes | None:
        lanes = {kind for kind in kinds if not isinstance(kind, types.Float | types.Integer)}
        return lanes.pop() if len(lanes) == 1 and isinstance(min(lanes), _Lanes) else None

    @type_callable(function)
    def declare(context: Any) -> Callable:
        return lambda a, b: lanes_among(a, b) and (result or lanes_among(a, b))

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes: Any = lanes_among(*signature.args)
        operands = []
        for value, kind in zip(arguments, signature.args, strict=True):
            if kind != lanes:
                value = _pack(builder, [context.cast(builder, value, kind, lanes.dtype)] * WIDTH)
            operands.append(value)
        return emit(builder, *operands)

    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *kinds)(lower)


def _mask(builder: Any, comparison: str, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(comparison, a, b), ir.IntType(WIDTH))
    return builder.zext(bits, ir.IntType(64))


_binary(operator.add, ir.IRBuilder.fadd)
_binary(operator.sub, ir.IRBuilder.fsub)
_binary(operator.mul, ir.IRBuilder.fmul)
_binary(operator.truediv, ir.IRBuilder.fdiv)
_binary(operator.lt, lambda builder, a, b: _mask(builder, "<", a, b), types.int64)
_binary(operator.gt, lambda builder, a, b: _mask(builder, ">", a, b), types.int64)
# As in the hardware, a NaN in either operand gives the second.
_binary(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_binary(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@type_callable(math.sqrt)
def _declare_sqrt(context: Any) -> Callable:
    return lambda value: value if isinstance(value, _Lanes) else None


@lower_builtin(math.sqrt, _Lanes)
def _lower_sqrt(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = arguments[0].type
    name = f"llvm.sqrt.v{WIDTH}f{signature.return_type.dtype.bitwidth}"
    root = cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector]), name)
    return builder.call(root, arguments)


@intrinsic
def lane(typing: Any, lanes: Any, index: Any) -> Any:
    """`lane(values, i)` is the number in lane i."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return lanes.dtype(lanes, types.int64), emit


@intrinsic
def lowest_lane(typing: Any, mask: Any) -> Any:
    """`lowest_lane(mask)` is the first lane that is set in a mask that is not zero."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.int64(types.int64), emit


def _row_address(context: Any, builder: Any, table: Any, value: Any, index: Any) -> Any:
    view, checked = context.make_array(table)(context, builder, value), context.enable_boundscheck
    place = [index, cgutils.intp_t(0)]
    first = cgutils.get_item_pointer(context, builder, table, view, place, False, checked)
    return builder.bitcast(first, ir.VectorType(ir.FloatType(), WIDTH).as_pointer())


@intrinsic
def lanes_at(typing: Any, table: Any, index: Any) -> Any:
    """`lanes_at(table, i)` is row i of a float32 table with eight columns."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_address(context, builder, table, *arguments), align=4)

    return _Lanes(types.float32)(table, types.int64), emit


@intrinsic
def lanes_from(typing: Any, values: Any, start: Any) -> Any:
    """`lanes_from(values, i)` is the eight float32 values from index i on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view, checked = (
            context.make_array(values)(context, builder, arguments[0]),
            context.enable_boundscheck,
        )
        place = [builder.add(arguments[1], cgutils.intp_t(WIDTH - 1))]
        last = cgutils.get_item_pointer(context, builder, values, view, place, False, checked)
        first = builder.gep(last, [_INT(1 - WIDTH)])
        return builder.load(
            builder.bitcast(first, ir.VectorType(ir.FloatType(), WIDTH).as_pointer()), align=4
        )

    return _Lanes(types.float32)(values, types.int64), emit


@intrinsic
def set_lanes(typing: Any, table: Any, index: Any, lanes: Any) -> Any:
    """`set_lanes(table, i, values)` writes such a row."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row_address(context, builder, table, *arguments[:2]), align=4)
        return context.get_dummy_value()

    return types.none(table, types.int64, _Lanes(types.float32)), emit


@intrinsic
def lanes_of(typing: Any, numbers: Any) -> Any:
    """`lanes_of(numbers)` spreads a tuple of 1, 2 or 8 numbers evenly over float32 lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = zip(cgutils.unpack_tuple(builder, arguments[0]), numbers, strict=True)
        values = [context.cast(builder, value, kind, types.float32) for value, kind in given]
        return _pack(builder, [values[index * len(values) // WIDTH] for index in range(WIDTH)])

    return _Lanes(types.float32)(numbers), emit


@intrinsic
def gather(typing: Any, table: Any, indices: Any, start: Any, step: Any) -> Any:
    """`gather(table, indices, start, step)` is the first three columns of `table`, as lanes.

    Lane i holds row `indices[start + i * step]`, or the first column of that if it has several.
    A float32 table must have four columns, so that each row is one 16-byte load.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(table)(context, builder, arguments[0])
        chosen = context.make_array(indices)(context, builder, arguments[1])

        def address(kind: Any, view: Any, *index: Any) -> Any:
            checked = context.enable_boundscheck
            return cgutils.get_item_pointer(context, builder, kind, view, index, False, checked)

        rows = []
        for number in map(cgutils.intp_t, range(WIDTH)):
            place = [builder.add(arguments[2], builder.mul(number, arguments[3]))]
            index = builder.load(
                address(indices, chosen, *place + [cgutils.intp_t(0)] * (indices.ndim - 1))
            )
            index = context.cast(builder, index, indices.dtype, types.intp)
            rows.append(address(table, source, index, cgutils.intp_t(0)))
        load = _transpose_quads if table.dtype == types.float32 else _load_columns
        return context.make_tuple(builder, signature.return_type, load(builder, rows))

    return types.UniTuple(_Lanes(table.dtype), 3)(table, indices, types.int64, types.int64), emit


def _load_columns(builder: Any, rows: list[Any]) -> list[Any]:
    return [
        _pack(builder, [builder.load(builder.gep(row, [_INT(column)])) for row in rows])
        for column in range(3)
    ]


def _transpose_quads(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose within each 128-bit half, where shuffles are cheapest."""
    quad = ir.VectorType(ir.FloatType(), 4).as_pointer()
    loaded = [builder.load(builder.bitcast(row, quad), align=4) for row in rows]
    a, b, c, d = (_shuffle(builder, loaded[i], loaded[i + 4], list(range(8))) for i in range(4))
    low, high = [0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]
    first, second = [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]
    xy = _shuffle(builder, a, b, low), _shuffle(builder, c, d, low)
    zw = _shuffle(builder, a, b, high), _shuffle(builder, c, d, high)
    x, y = _shuffle(builder, *xy, first), _shuffle(builder, *xy, second)
    return [x, y, _shuffle(builder, *zw, first)]


@intrinsic
def usually(typing: Any, condition: Any) -> Any:
    """`usually(condition)` is the condition. What the other case costs is kept out of its way."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(cgutils.bool_t, [cgutils.bool_t] * 2)
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.i1")
        return builder.call(hint, [arguments[0], cgutils.true_bit])

    return types.boolean(types.boolean), emit


@intrinsic(prefer_literal=True)
def on_stack(typing: Any, length: Any) -> Any:
    """`on_stack(n)` is an array of n uint32 that lasts until the function returns."""
    kind = types.Array(types.uint32, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view, size = context.make_array(kind)(context, builder), cgutils.intp_t
        data = cgutils.alloca_once(builder, _INT, size=length.literal_value)
        shape, strides = [size(length.literal_value)], [size(4)]
        context.populate_array(
            view, data=data, shape=shape, strides=strides, itemsize=4, meminfo=None
        )
        return view._getvalue()

    return kind(length), emit


@intrinsic
def prefetch(typing: Any, table: Any, index: Any) -> Any:
    """`prefetch(table, i)` asks for row i to be brought into the cache. Any i is harmless."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(table)(context, builder, arguments[0])
        offset = builder.mul(arguments[1], builder.extract_value(view.strides, 0))
        address = builder.gep(builder.bitcast(view.data, cgutils.voidptr_t), [offset])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, _INT(0), _INT(3), _INT(1)])  # read, keep close, data

    return types.none(table, types.int64), emit

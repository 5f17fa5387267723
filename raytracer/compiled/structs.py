"""Groups of flat arrays and scalars that kernels receive as a single pointer.

    class Stack(Struct):
        items: Ints = array(np.int32)
        size: int = scalar(np.int64)

Python and kernels both write `stack.items[stack.size]` and `stack.size += 1`. A named tuple
would do the same, but numba passes seven words for each of its arrays in every call, cannot
assign to its scalars, and does not know the width of a row when it compiles. Indexing stays
subject to NUMBA_BOUNDSCHECK. Only Python may replace an array or a nested struct.
"""

import math
from typing import Any, ClassVar

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, models, register_model, unbox

_WORD = ir.IntType(64)


def scalar(dtype: type) -> Any:
    """Declare a number. It starts as zero."""
    return _Scalar(np.dtype(dtype))


def array(dtype: type, *row: int) -> Any:
    """Declare a C-contiguous array of shape (any length, *row). It starts empty."""
    return _Array(np.dtype(dtype), row)


def columns(table: Any, first: int, *row: int) -> Any:
    """Name a column, or `row[0]` of them, of a 2D array declared above. They share cache lines."""
    return _Columns(table, first, row)


def nested(kind: type["Struct"]) -> Any:
    """Declare a reference to another struct. It starts as `kind()`."""
    return _Nested(kind)


class Struct:
    """Base class. Each field owns one or two 8-byte words of `_words`, which kernels point at."""

    _numba_type_: ClassVar["_StructType"]
    _fields: ClassVar[dict[str, "_Field"]] = {}

    def __init_subclass__(cls) -> None:
        cls._fields = dict(cls._fields)
        for name, field in vars(cls).items():
            if isinstance(field, _Field):
                field.name, field.word = name, sum(other.words for other in cls._fields.values())
                cls._fields[name] = field
        layout = tuple((f.name, f.numba_type(), *f.place()) for f in cls._fields.values())
        cls._numba_type_ = _StructType(f"{cls.__module__}.{cls.__name__}", layout)

    def __init__(self, **values: Any) -> None:
        self._words = np.zeros(sum(field.words for field in self._fields.values()), np.uint64)
        self._address = self._words.ctypes.data
        self._held: dict[str, Any] = {}
        for name, field in self._fields.items():
            if field.words:
                setattr(self, name, values.pop(name) if name in values else field.initial(self))
        if values:
            raise TypeError(f"{type(self).__name__} has no field {next(iter(values))!r}")

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name, field in self._fields.items() if field.words}

    def __setstate__(self, values: dict[str, Any]) -> None:
        # A plain copy would keep pointing at the original's arrays.
        Struct.__init__(self, **values)


class _Field:
    name: str
    word: int
    words = 1
    row: tuple[int, ...] = ()

    def numba_type(self) -> types.Type:
        raise NotImplementedError

    def place(self) -> tuple:
        """Its word; for an array also a row's shape, the items before it and those in a row."""
        return self.word, self.row, 0, math.prod(self.row)

    def initial(self, owner: Struct) -> Any:
        raise NotImplementedError

    def __get__(self, owner: Struct | None, kind: type) -> Any:
        return self if owner is None else owner._held[self.name]


class _Scalar(_Field):
    def __init__(self, dtype: np.dtype) -> None:
        self.dtype = dtype

    def numba_type(self) -> types.Type:
        return from_dtype(self.dtype)

    def initial(self, owner: Struct) -> Any:
        return 0

    def __get__(self, owner: Struct | None, kind: type) -> Any:
        return self if owner is None else owner._held[self.name].item(0)

    def __set__(self, owner: Struct, value: Any) -> None:
        if self.name not in owner._held:
            owner._held[self.name] = owner._words[self.word : self.word + 1].view(self.dtype)
        owner._held[self.name][0] = value


class _Array(_Field):
    words = 2  # the address and the number of rows

    def __init__(self, dtype: np.dtype, row: tuple[int, ...]) -> None:
        self.dtype, self.row = dtype, row

    def numba_type(self) -> types.Type:
        return types.Array(from_dtype(self.dtype), 1 + len(self.row), "C")

    def initial(self, owner: Struct) -> Any:
        return np.empty((0, *self.row), self.dtype)

    def __set__(self, owner: Struct, value: np.ndarray) -> None:
        if value.dtype != self.dtype or value.shape[1:] != self.row or not value.flags.c_contiguous:
            raise TypeError(f"{self.name} must be contiguous {self.dtype} with rows of {self.row}")
        owner._held[self.name] = value
        owner._words[self.word : self.word + 2] = value.ctypes.data, len(value)


class _Columns(_Field):
    words = 0

    def __init__(self, table: _Array, first: int, row: tuple[int, ...]) -> None:
        self.table, self.first, self.row = table, first, row

    def numba_type(self) -> types.Type:
        return types.Array(from_dtype(self.table.dtype), 1 + len(self.row), "A")

    def place(self) -> tuple:
        return self.table.word, self.row, self.first, self.table.row[0]

    def __get__(self, owner: Struct | None, kind: type) -> Any:
        chosen = slice(self.first, self.first + self.row[0]) if self.row else self.first
        return self if owner is None else owner._held[self.table.name][:, chosen]


class _Nested(_Field):
    def __init__(self, kind: type[Struct]) -> None:
        self.kind = kind

    def numba_type(self) -> types.Type:
        return self.kind._numba_type_

    def initial(self, owner: Struct) -> Any:
        return self.kind()

    def __set__(self, owner: Struct, value: Struct) -> None:
        if not isinstance(value, self.kind):
            raise TypeError(f"{self.name} must be a {self.kind.__name__}")
        owner._held[self.name] = value
        owner._words[self.word] = value._address


class _StructType(types.Type):
    def __init__(self, name: str, layout: tuple) -> None:
        self.layout = layout
        self.fields = {field: rest for field, *rest in layout}
        super().__init__(name)

    @property
    def key(self) -> tuple:
        return self.name, self.layout


@register_model(_StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _StructType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(_StructType)
def _unbox(kind: _StructType, instance: Any, call: Any) -> NativeValue:
    address = call.pyapi.object_getattr_string(instance, "_address")
    pointer = call.pyapi.long_as_voidptr(address)
    call.pyapi.decref(address)
    return NativeValue(call.builder.bitcast(pointer, _WORD.as_pointer()))


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, kind: _StructType, name: str) -> Any:  # type: ignore[override]
        return kind.fields[name][0] if name in kind.fields else None


def _slot(builder: Any, struct: Any, word: int, content: Any) -> Any:
    return builder.bitcast(builder.gep(struct, [_WORD(word)]), content.as_pointer())


def _load_fixed(builder: Any, struct: Any, word: int, content: Any) -> Any:
    """Load a word that no kernel writes, which lets LLVM hoist the load out of loops."""
    value = builder.load(_slot(builder, struct, word, content))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(_StructType)
def _get(context: Any, builder: Any, kind: _StructType, struct: Any, name: str) -> Any:
    field, word, row, skipped, pitch = kind.fields[name]
    if isinstance(field, _StructType):
        return _load_fixed(builder, struct, word, _WORD.as_pointer())
    if not isinstance(field, types.Array):
        slot = _slot(builder, struct, word, context.get_data_type(field))
        return context.unpack_value(builder, field, slot)
    item = context.get_data_type(field.dtype)
    size = context.get_abi_sizeof(item)
    shape = [_load_fixed(builder, struct, word + 1, _WORD), *map(_WORD, row)]
    steps = [pitch, *(math.prod(row[axis:]) for axis in range(1, field.ndim))]
    strides = [_WORD(size * step) for step in steps]
    view = context.make_array(field)(context, builder)
    context.populate_array(
        view,
        data=builder.gep(_load_fixed(builder, struct, word, item.as_pointer()), [_WORD(skipped)]),
        shape=cgutils.pack_array(builder, shape),
        strides=cgutils.pack_array(builder, strides),
        itemsize=size,
        meminfo=None,
    )
    return view._getvalue()


@lower_setattr_generic(_StructType)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (kind, given), (struct, value) = signature.args, arguments
    field, word, *_ = kind.fields[name]
    if isinstance(field, types.Array | _StructType):
        raise TypeError(f"a kernel cannot replace {name}")
    slot = _slot(builder, struct, word, context.get_data_type(field))
    context.pack_value(builder, field, context.cast(builder, value, given, field), slot)

"""The compiled meaning of lanes.py: a Numba type for a vector of floats, and its operators.

Everything that we use of Numba beyond `njit` and `cfunc` is in this file. Most is its
documented extension API. These parts are private, and tests/simulation/test_compiling.py names
the one that has changed:

- the option `_nrt`, which turns reference counting off;
- `context.make_array` and `context.populate_array`, to view floats as vectors and back;
- `types.Array(..., aligned=False)` with a type of our own as its dtype.
"""

import operator
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, get_args
from weakref import WeakKeyDictionary

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler import Flags, compile_internal
from numba.core.targetconfig import ConfigStack
from numba.core.typeconv import Conversion
from numba.extending import (
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from aohr_pyomo.support.lanes import LANES, PARTS, Lanes, by_lane, call, some, where, wide

# Leave to fuse operations into single instructions, but none to reorder sums. Kernels allocate
# nothing, so they run without reference counting, which would otherwise dominate a period.
OPTIONS = {"error_model": "numpy", "fastmath": {"nnan", "nsz", "contract"}, "_nrt": False}


class Vector(types.Type):
    """LANES values. A scalar of the kind `scalar` stands for itself in every lane."""

    def __init__(self, element: Any, scalar: Any) -> None:
        self.element, self.scalar = element, scalar
        super().__init__(f"Vector({element} x {LANES})")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, self.scalar) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, self.scalar) else None


NUMBERS = Vector(types.float64, (types.Number, types.Boolean))
FLAGS = Vector(types.boolean, types.Boolean)


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


@lower_cast(types.Number, Vector)
@lower_cast(types.Boolean, Vector)
def _broadcast(context: Any, builder: Any, given: Any, wanted: Vector, value: Any) -> Any:
    empty, index = ir.Constant(context.get_value_type(wanted), ir.Undefined), ir.IntType(32)
    first = builder.insert_element(
        empty, context.cast(builder, value, given, wanted.element), index(0)
    )
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(index, LANES), None))


def _define(function: Any, takes: tuple[Vector, ...], gives: Any, emit: Callable[..., Any]) -> None:
    """Teach Numba a function of vectors, all but one of which may be scalars."""

    def fits(*given: Any) -> Any:
        alike = all(g == t or isinstance(g, t.scalar) for g, t in zip(given, takes, strict=True))
        return gives(*takes) if alike and any(isinstance(g, Vector) for g in given) else None

    # Numba reads the number of arguments from the typer's signature.
    typers = lambda a: fits(a), lambda a, b: fits(a, b), lambda a, b, c: fits(a, b, c)
    type_callable(function)(lambda _: typers[len(takes) - 1])
    lower_builtin(function, *takes)(lambda _, builder, __, values: emit(builder, *values))


def _instruction(name: str, *first: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*first, *values)


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [value.type for value in values])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, values, fastmath=("nnan", "nsz"))

    return emit


def _any(builder: Any, flags: Any) -> Any:
    bits = builder.bitcast(flags, ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


for _name, _emitted in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in getattr(operator, _name), getattr(operator, "i" + _name):
        _define(_function, (NUMBERS, NUMBERS), NUMBERS, _instruction(_emitted))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), (NUMBERS,) * 2, FLAGS, _instruction("fcmp_ordered", _sign))
_define(operator.and_, (FLAGS, FLAGS), FLAGS, _instruction("and_"))
_define(operator.or_, (FLAGS, FLAGS), FLAGS, _instruction("or_"))
_define(operator.neg, (NUMBERS,), NUMBERS, _instruction("fneg"))
_define(min, (NUMBERS, NUMBERS), NUMBERS, _intrinsic("minnum"))
_define(max, (NUMBERS, NUMBERS), NUMBERS, _intrinsic("maxnum"))
for _function, _name in (abs, "fabs"), (np.exp, "exp"), (np.log, "log"):
    _define(_function, (NUMBERS,), NUMBERS, _intrinsic(_name))
_define(where, (FLAGS, NUMBERS, NUMBERS), NUMBERS, _instruction("select"))
_define(some, (FLAGS,), types.boolean, _any)


class Table(types.Array):
    """An array of vectors with a brief subscript, which takes a third off the time to compile.

    It does not count from the end: column -1 is the last of the row before, which serves as well.
    """

    def __init__(self, dimensions: int) -> None:
        super().__init__(NUMBERS, dimensions, "C", name=f"Table({dimensions})", aligned=False)


register_model(Table)(models.ArrayModel)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (kind, index), fields = signature.args[:2], context.data_model_manager[signature.args[0]]
    place = values[1] if isinstance(index, types.Integer) else builder.extract_value(values[1], 0)
    if kind.ndim == 2:
        place = builder.mul(
            place, builder.extract_value(fields.get(builder, values[0], "shape"), 1)
        )
    if isinstance(index, types.BaseTuple):
        place = builder.add(place, builder.extract_value(values[1], 1))
    return builder.gep(fields.get(builder, values[0], "data"), [place], inbounds=True)


@lower_builtin(operator.getitem, Table, types.Integer)
@lower_builtin(operator.getitem, Table, types.BaseTuple)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, signature, values)
    if signature.return_type == NUMBERS:
        return builder.load(address, align=8)
    shape = context.data_model_manager[signature.args[0]].get(builder, values[0], "shape")
    return _view(
        context, builder, signature.return_type, address, [builder.extract_value(shape, 1)]
    )


@lower_builtin(operator.setitem, Table, types.Integer, types.Any)
@lower_builtin(operator.setitem, Table, types.BaseTuple, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = context.cast(builder, values[2], signature.args[2], NUMBERS)
    builder.store(value, _address(context, builder, signature, values), align=8)
    return context.get_dummy_value()


@type_callable(wide)
def _wide(context: Any) -> Any:
    return lambda table: Table(table.ndim - 1)


@type_callable(by_lane)
def _by_lane(context: Any) -> Any:
    return lambda table: types.Array(types.float64, table.ndim + 1, "C")


def table_at(pointer: Any, shape: tuple[int, ...]) -> Any:
    """The table of this shape, and then lanes, at an address or an array's data."""
    raise NotImplementedError("only for compiled code")


@type_callable(table_at)
def _table_at(context: Any) -> Any:
    return lambda pointer, shape: types.Array(types.float64, len(shape) + 1, "C")


def _view(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    made = context.make_array(kind)(context, builder)
    size = context.get_constant(types.intp, 8 * LANES if kind.dtype == NUMBERS else 8)
    shape, strides = [*shape, size.type(LANES)][: kind.ndim], [size]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.bitcast(data, made.data.type)
    context.populate_array(
        made, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return made._getvalue()


@lower_builtin(wide, types.Array)
@lower_builtin(by_lane, types.Array)
def _view_table(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    given = context.make_array(signature.args[0])(context, builder, values[0])
    shape = cgutils.unpack_tuple(builder, given.shape)
    return _view(context, builder, signature.return_type, given.data, shape)


@lower_builtin(table_at, types.Any, types.BaseTuple)
def _view_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data, kind = values[0], signature.args[0]
    if isinstance(kind, types.Array):
        data = context.make_array(kind)(context, builder, data).data
    shape = cgutils.unpack_tuple(builder, values[1])
    return _view(context, builder, signature.return_type, data, shape)


@type_callable(call)
def _call(context: Any) -> Any:
    return lambda decide, now, table, constant, demand, capacity: types.none


@lower_builtin(call, types.Integer, *[types.Array] * 3, types.Float, types.Float)
def _call_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    tables = zip(signature.args[1:4], values[1:4], strict=True)
    arguments = [context.make_array(kind)(context, builder, value).data for kind, value in tables]
    arguments += values[4:]
    function = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)
    return context.get_dummy_value()


class _SameFlags(Flags):
    """Numba compares flags, option by option, to type each subscript. One object spares it that."""

    __hash__ = object.__hash__

    def copy(self) -> "_SameFlags":
        return self


@cache
def _flags() -> Flags:
    flags = _SameFlags(ConfigStack().top())
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    return flags


def _returned(annotation: Any, given: tuple[Any, ...]) -> Any:
    if members := get_args(annotation):
        return types.BaseTuple.from_types([_returned(member, given) for member in members])
    if annotation in (None, bool):
        return types.boolean if annotation else types.none
    # A closed form gives what its tables hold: floats, or vectors of them.
    return NUMBERS if annotation is Lanes else given[0].dtype


@cache
def register(function: Callable[..., Any], inline: bool) -> None:
    """Compile a part into the library of the kernel that calls it, with its annotated result.

    By itself Numba would optimise and emit each part, and again within each of its callers, which
    takes longer than all the rest of compiling.
    """
    annotation = function.__annotations__.get("return", float)
    type_callable(function)(lambda _: wraps(function)(lambda *given: _returned(annotation, given)))
    made: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        library = context.active_code_library
        own = made.setdefault(library, {})
        if signature not in own:
            where_to = context.typing_context, context, library
            own[signature] = compile_internal(
                *where_to, function, signature.args, signature.return_type, _flags(), {}
            ).fndesc
            emitted = library.get_function(own[signature].mangled_name)
            emitted.linkage = "linkonce_odr"
            if inline:
                emitted.add_function_attribute("alwaysinline")
        return context.call_internal(builder, own[signature], signature, values)


def register_parts() -> None:
    for function, inline in PARTS.items():
        register(function, inline)

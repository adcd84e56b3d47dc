"""How a kernel's parts are compiled, which leans on private parts of Numba.

Those are the option `_nrt`, and `compile_internal` with `Flags`, `ConfigStack`, `call_internal` and
`active_code_library`. records.py adds `Record`, `make_array` and `populate_array`. pyproject.toml
caps Numba's version for their sake, and tests/simulation/test_compiling.py tries each by itself.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any
from weakref import WeakKeyDictionary

from numba import types
from numba.core.compiler import Flags, compile_internal
from numba.core.targetconfig import ConfigStack
from numba.extending import lower_builtin, type_callable

from aohr_pyomo._compiled.lanes import PARTS, Lanes
from aohr_pyomo._compiled.records import StateType
from aohr_pyomo._compiled.vectors import Vector

# Leave to fuse operations into single instructions, but none to reorder sums. Kernels allocate
# nothing, so they run without reference counting, which would otherwise dominate a period.
OPTIONS = {"error_model": "numpy", "fastmath": {"nnan", "nsz", "contract"}, "_nrt": False}


class _SameFlags(Flags):
    """Numba compares flags, option by option, to type each subscript. One object spares it that."""

    __hash__ = object.__hash__

    def copy(self) -> "_SameFlags":
        """The same object."""
        return self


@cache
def _flags(inline: bool) -> Flags:
    flags = _SameFlags(ConfigStack().top())
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.forceinline = inline
    return flags


def _vector_among(kinds: Any) -> Any:
    for kind in kinds:
        if isinstance(kind, types.Array):
            kind = kind.dtype
        if isinstance(kind, StateType):
            kind = kind.number
        if isinstance(kind, types.BaseTuple):
            kind = _vector_among(kind)
        if isinstance(kind, Vector):
            return kind
    return None


def _returned(annotation: Any, given: tuple[Any, ...]) -> Any:
    """`Lanes` are like the vectors given, and a closed form gives what its first table holds."""
    if annotation is None:
        return types.none
    if annotation is bool:
        return types.boolean
    if annotation is int:
        return types.intp
    if annotation is Lanes:
        return _vector_among(given)
    return given[0].dtype


@cache
def _register(function: Callable[..., Any], inline: bool) -> None:
    """Compile a part into the library of the kernel that calls it, with its annotated result.

    By itself Numba would optimise and emit each part, and again within each of its callers.
    """
    annotation = function.__annotations__.get("return", float)
    type_callable(function)(lambda _: wraps(function)(lambda *given: _returned(annotation, given)))
    made: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        library = context.active_code_library
        own = made.setdefault(library, {})
        if signature not in own:
            compiled = compile_internal(
                typingctx=context.typing_context,
                targetctx=context,
                library=library,
                func=function,
                args=signature.args,
                return_type=signature.return_type,
                flags=_flags(inline),
                locals={},
            )
            own[signature] = compiled.fndesc
            # So that a part which has been inlined everywhere is dropped.
            library.get_function(own[signature].mangled_name).linkage = "linkonce_odr"
        return context.call_internal(builder, own[signature], signature, values)


def register_parts() -> None:
    """Make every part known to Numba."""
    for function, inline in list(PARTS.items()):
        _register(function, inline)

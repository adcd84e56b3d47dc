"""Numba compilation with a disk cache that follows the source."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

# Leave to fuse operations into single instructions, but none to reorder sums. Kernels allocate
# nothing, so they run without reference counting, which would otherwise dominate a period.
OPTIONS = {"error_model": "numpy", "fastmath": {"nnan", "nsz", "contract"}, "_nrt": False}

part = register_jitable(forceinline=True, **OPTIONS)
"""Marks a plain Python function that kernels may also call."""


@intrinsic(prefer_literal=True)
def stack_table(context: Any, rows: Any, width: Any) -> Any:
    """A table on the stack, of constant size.

    The compiler knows its strides and that it overlaps nothing else, so loops over it vectorise.
    """
    table = types.Array(types.float64, 2, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = rows.literal_value, width.literal_value
        number = context.get_data_type(types.float64)
        data = cgutils.alloca_once(builder, number, size=max(shape[0] * shape[1], 1))
        data.align = 32
        made = context.make_array(table)(context, builder)
        whole = partial(context.get_constant, types.intp)
        strides = whole(8 * shape[1]), whole(8)
        context.populate_array(
            made, data=data, shape=[*map(whole, shape)], strides=strides, itemsize=8, meminfo=None
        )
        return made._getvalue()

    return table(rows, width), generate


@intrinsic
def rows_of(context: Any, table: Any, first: Any, count: Any) -> Any:
    """table[first : first + count] without the clipping that would hide its constant shape."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        made = context.make_array(table)(context, builder, arguments[0])
        offset = builder.mul(arguments[1], builder.extract_value(made.shape, 1))
        made.data = builder.gep(made.data, [offset], inbounds=True)
        made.shape = builder.insert_value(made.shape, arguments[2], 0)
        return made._getvalue()

    return table(table, types.intp, types.intp), generate


@cache
def inlined(function: Callable[..., Any]) -> Any:
    """As `part`, but pasted in before optimising, so that its loops see the caller's constants.

    Call it from one place only: a second copy of a loop trips Numba's internal checks.
    """
    return register_jitable(inline="always", **OPTIONS)(function)


@cache
def _source(closed_form: Callable[..., Any] | None) -> bytes:
    here = Path(__file__).parent
    files = sorted([*here.glob("*.py"), *(here.parent / "rules").glob("*.py")])
    own = b""
    if closed_form is not None:
        file = Path(inspect.getfile(closed_form))
        own = closed_form.__qualname__.encode()
        own += file.read_bytes() if file.is_file() else str(id(closed_form)).encode()
    return b"".join(file.read_bytes() for file in files) + own


def compiled(
    kernel: Callable[..., Any], closed_form: Callable[..., Any] | None = None, *variant: object
) -> Callable[..., Any]:
    """Numba watches only the kernel's own file, so an edited closed form would run stale code.

    A digest of everything the kernel is built from goes into its name, and so into the cache's.
    """
    if closed_form is not None:
        inlined(closed_form)
    digest = hashlib.sha256(_source(closed_form) + repr(variant).encode()).hexdigest()[:16]
    kernel.__qualname__ = f"{kernel.__name__}_{digest}"
    return njit(kernel, cache=True, nogil=True, **OPTIONS)

"""Kernels compiled on first use, so that a command which needs none never imports Numba."""

import threading
from collections.abc import Callable
from functools import cache, partial, wraps
from typing import Any

from aohr_pyomo.support.jit import cached

_compiling = threading.RLock()


def once(build: Callable[..., Any]) -> Callable[..., Any]:
    """As `cache`, but threads that ask together get one result, which then lives for good."""
    remembered = cache(build)

    @wraps(build)
    def locked(*key: Any) -> Any:
        with _compiling:
            return remembered(*key)

    return locked


@once
def compiled(kernel: Callable[..., None]) -> Callable[..., None]:
    from numba import njit

    from aohr_pyomo.simulation import vectors

    vectors.register_parts()
    compiler = partial(njit, nogil=True, no_cfunc_wrapper=True, **vectors.OPTIONS)
    return cached(compiler, kernel, vectors)

"""A user's function and all that it reaches: to run it on symbols, and to send it away."""

import builtins
import sys
import sysconfig
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = {"aohr_pyomo", "numpy", "pandas", "pyomo", "scipy", *sys.stdlib_module_names}
"""The packages whose functions are never copied. Any other may be a user's own, installed."""
_packing = threading.Lock()


@cache
def is_users_file(file: str) -> bool:
    """Whether it is neither Python's, nor an installed library's, nor this package's."""
    path = Path(file)
    if file.startswith("<frozen") or {"site-packages", "dist-packages"} & set(path.parts):
        return False
    return not path.is_relative_to(_PACKAGE) and not path.is_relative_to(
        sysconfig.get_path("stdlib")
    )


def _is_users_module(value: object) -> bool:
    if not isinstance(value, ModuleType):
        return False
    file = vars(value).get("__file__")
    if file is None:
        # A folder without an __init__.py has a path, and a built-in module has neither.
        return any(map(is_users_file, vars(value).get("__path__", ())))
    return is_users_file(file)


def _names_in(code: CodeType) -> list[str]:
    names = list(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _names_in(constant)
    return names


def _read_by(function: FunctionType) -> list[object]:
    """Its defaults, its closure, its globals, and what it may take from the user's modules."""
    names = _names_in(function.__code__)
    values: list[object] = [function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the cell is not yet filled
            values.append(cell.cell_contents)
    values += [function.__globals__[name] for name in names if name in function.__globals__]
    opened: list[object] = []
    # The list grows as it is read, so modules within modules are opened too.
    for value in values:
        if _is_users_module(value) and value not in opened:
            opened.append(value)
            values += [vars(value)[name] for name in names if name in vars(value)]
    return values


def _reached(value: object, seen: list[object]) -> Iterator[object]:
    """The value, and all within it or read by it."""
    yield value
    inner: list[object] = []
    if isinstance(value, tuple | list):
        inner = list(value)
    elif isinstance(value, dict):
        inner = list(value.values())
    elif isinstance(value, partial):
        inner = [value.func, value.args, value.keywords]
    elif isinstance(value, FunctionType) and not _is_a_librarys(value):
        inner = _read_by(value)
    if inner and not any(value is earlier for earlier in seen):
        seen.append(value)
        for part in inner:
            yield from _reached(part, seen)


def _is_a_librarys(function: FunctionType) -> bool:
    """A closure may hold a user's numbers or functions, wherever it was written."""
    return not is_users_file(function.__code__.co_filename) and not function.__closure__


def rebound(function: Any, stand_ins: Mapping[Any, Any]) -> Any:
    """A copy of a function and of its helpers, in which names for some things mean `stand_ins`."""
    by_identity = {id(original): stand_in for original, stand_in in stand_ins.items()}
    copies: dict[int, Any] = {}

    def replaced(value: Any) -> Any:
        value = getattr(value, "py_func", value) if callable(value) else value  # Numba's wrapper
        if id(value) in by_identity or id(value) in copies:
            return by_identity.get(id(value)) or copies[id(value)]
        if isinstance(value, partial):
            return partial(replaced(value.func), *value.args, **value.keywords)
        if isinstance(value, ModuleType):
            return _ModuleView(value, replaced)
        if not isinstance(value, FunctionType):
            return value
        if str(value.__module__).partition(".")[0] in _LIBRARIES:
            return value
        known = vars(builtins) | value.__globals__
        names = dict(value.__globals__)
        cells = tuple(CellType() for _ in value.__closure__ or ())
        copy = FunctionType(value.__code__, names, None, value.__defaults__, cells)
        copy.__kwdefaults__ = value.__kwdefaults__
        # It is listed before its helpers are copied, as one of them may call it.
        copies[id(value)] = copy
        for name in known.keys() & _names_in(value.__code__):
            names[name] = replaced(known[name])
        for cell, original in zip(cells, value.__closure__ or (), strict=True):
            with suppress(ValueError):  # the cell is not yet filled
                cell.cell_contents = replaced(original.cell_contents)
        return copy

    return replaced(function)


class _ModuleView:
    """A module whose attributes pass through a function."""

    def __init__(self, module: ModuleType, replaced: Callable[[Any], Any]) -> None:
        self.__module, self.__replaced = module, replaced

    def __getattr__(self, name: str) -> Any:
        return self.__replaced(getattr(self.__module, name))


def packed(functions: object) -> bytes:
    """A pickle with the user's own modules in it, since another machine may not have them."""
    modules = set()
    for value in _reached(functions, []):
        module = value
        if not isinstance(value, ModuleType):
            module = sys.modules.get(getattr(value, "__module__", ""))
        if isinstance(module, ModuleType) and _is_users_module(module):
            modules.add(module)
    with _packing:
        already = cloudpickle.list_registry_pickle_by_value()
        by_name = [module for module in modules if module.__name__ not in already]
        added = [module for module in by_name if sys.modules.get(module.__name__) is module]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            # A module may hold something that cannot be pickled. It then goes by its name.
            with suppress(Exception):
                return cloudpickle.dumps(functions)
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)
        return cloudpickle.dumps(functions)


def described(error: BaseException, with_kind: bool = True) -> str:
    """An error from a user's code, with the last of their own lines that it passed through."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"SyntaxError at line {error.lineno} of {Path(error.filename).name}: {error.msg}"
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if is_users_file(frame.filename)]
    place = f" at line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else ""
    message = f"{' '.join(str(error).split()):.200}"
    return f"{type(error).__name__}{place}: {message}" if with_kind else message + place

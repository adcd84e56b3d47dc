"""Registers the solver `aohr.ipopt` with Pyomo, without making every command wait for Pyomo."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

PYOMO, PLUGIN = "pyomo", "aohr_pyomo.backends.plugin"


class _AfterPyomo:
    """An import hook that loads the plugin as soon as any part of Pyomo is asked for."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != PYOMO or self not in sys.meta_path:
            return None
        place = sys.meta_path.index(self)
        sys.meta_path.remove(self)
        try:
            spec: Any = find_spec(name)
        finally:
            sys.meta_path.insert(place, self)
        execute = spec.loader.exec_module

        def execute_then_register(module: ModuleType) -> None:
            execute(module)
            import_module(PLUGIN)

        spec.loader.exec_module = execute_then_register
        return spec


def register_solver() -> None:
    if PYOMO in sys.modules:
        import_module(PLUGIN)
    else:
        sys.meta_path.insert(0, _AfterPyomo())

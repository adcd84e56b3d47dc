"""Drought rationing rules for water-supply reservoirs: closed forms, Pyomo models and search.

The public names are listed in `__init__.pyi` and imported on first use, so that the command line
starts quickly.
"""

import lazy_loader

from aohr_pyomo.backends.registration import register_solver

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

register_solver()

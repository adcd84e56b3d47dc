"""Drought rationing rules for water-supply reservoirs: closed forms, Pyomo models and search.

The public names are listed in `__init__.pyi` and imported on first use, so that the command line
starts quickly.
"""

import lazy_loader

from aohr_pyomo.backends.registration import register_solver
from aohr_pyomo.support.shown import Shown

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _in_a_notebook(result: Shown) -> str:
    """A notebook asks the result itself for its tables, which only the top layer can make."""
    from aohr_pyomo.report.notebook import as_html

    return as_html(result)


Shown._repr_html_ = _in_a_notebook  # type: ignore[attr-defined]
register_solver()

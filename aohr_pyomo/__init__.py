"""Drought rationing rules for water-supply reservoirs: closed forms, Pyomo models and search.

Names are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from aohr_pyomo.registration import register_solver
from aohr_pyomo.version import __version__

_HOMES = {
    "analyses.advise": "advise",
    "analyses.bound": "bound",
    "analyses.calibration.calibrate": "calibrate",
    "analyses.calibration.fit": "Interrupted",
    "analyses.compare": "compare",
    "analyses.front": "front",
    "analyses.holdout": "holdout",
    "analyses.limits": "least_max_shortage",
    "analyses.simulate": "simulate",
    "analyses.starter": "init_study",
    "analyses.stress": "stress",
    "analyses.verification.verify": "verify",
    "analyses.workers": "Workers",
    "backends.pieces": "solve_period",
    "errors": "AohrError InputError LimitsError SolverError",
    "formulations.carryover": "ShiauBlock",
    "formulations.horizon": "HorizonBlock",
    "formulations.linear_penalties": "TaghianBlock",
    "formulations.reservoir": "ReservoirBlock",
    "formulations.two_trigger": "PeriodBlock",
    "report.files": "figures save",
    "rules": "Rule",
    "rules.files": "load_rule make_rule save_rule",
    "settings": "load_settings",
    "study.ensemble": "generate load_ensemble",
    "study.load": "load_study make_study",
    "study.model": "Study",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}

if TYPE_CHECKING:
    from aohr_pyomo.analyses.advise import advise
    from aohr_pyomo.analyses.bound import bound
    from aohr_pyomo.analyses.calibration.calibrate import calibrate
    from aohr_pyomo.analyses.calibration.fit import Interrupted
    from aohr_pyomo.analyses.compare import compare
    from aohr_pyomo.analyses.front import front
    from aohr_pyomo.analyses.holdout import holdout
    from aohr_pyomo.analyses.limits import least_max_shortage
    from aohr_pyomo.analyses.simulate import simulate
    from aohr_pyomo.analyses.starter import init_study
    from aohr_pyomo.analyses.stress import stress
    from aohr_pyomo.analyses.verification.verify import verify
    from aohr_pyomo.analyses.workers import Workers
    from aohr_pyomo.backends.pieces import solve_period
    from aohr_pyomo.errors import AohrError, InputError, LimitsError, SolverError
    from aohr_pyomo.formulations.carryover import ShiauBlock
    from aohr_pyomo.formulations.horizon import HorizonBlock
    from aohr_pyomo.formulations.linear_penalties import TaghianBlock
    from aohr_pyomo.formulations.reservoir import ReservoirBlock
    from aohr_pyomo.formulations.two_trigger import PeriodBlock
    from aohr_pyomo.report.files import figures, save
    from aohr_pyomo.rules import Rule
    from aohr_pyomo.rules.files import load_rule, make_rule, save_rule
    from aohr_pyomo.settings import load_settings
    from aohr_pyomo.study.ensemble import generate, load_ensemble
    from aohr_pyomo.study.load import load_study, make_study
    from aohr_pyomo.study.model import Study

__all__ = [
    "AohrError",
    "HorizonBlock",
    "InputError",
    "Interrupted",
    "LimitsError",
    "PeriodBlock",
    "ReservoirBlock",
    "Rule",
    "ShiauBlock",
    "SolverError",
    "Study",
    "TaghianBlock",
    "Workers",
    "__version__",
    "advise",
    "bound",
    "calibrate",
    "compare",
    "figures",
    "front",
    "generate",
    "holdout",
    "init_study",
    "least_max_shortage",
    "load_ensemble",
    "load_rule",
    "load_settings",
    "load_study",
    "make_rule",
    "make_study",
    "save",
    "save_rule",
    "simulate",
    "solve_period",
    "stress",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)


register_solver()

"""`aohr.ipopt`: Ipopt for any smooth Pyomo model, with no AMPL library or executable.

Importing this module registers the solver, so it leaves the numerical imports until they are used.
"""

import datetime
import io
import logging
import shlex
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyomo.common.collections import ComponentMap
from pyomo.common.config import ConfigDict
from pyomo.common.tee import TeeStream, capture_output
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import solution_loader
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.config import TextIO_or_Logger
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError
from pyomo.core import Model, Suffix, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt.results import Solution, SolverResults

from aohr_pyomo.errors import SolverError

if TYPE_CHECKING:
    from aohr_pyomo.backends.programs.arrays import Solved
    from aohr_pyomo.backends.programs.from_pyomo import Program
    from aohr_pyomo.support.arrays import Floats

LOG = logging.getLogger("pyomo.solvers")
"""Where Pyomo's own solvers give their warnings."""
CONDITIONS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.locallyInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "time limit": TerminationCondition.maxTimeLimit,
    "iteration limit": TerminationCondition.iterationLimit,
    "error": TerminationCondition.error,
}
"""Pyomo's name for each way in which a solve ends."""


class _Loader(solution_loader.SolutionLoader):
    """Duals and reduced costs are the objective's rates of change, as with Pyomo's `highs`."""

    def __init__(self, model: BlockData, program: "Program", outcome: "Solved") -> None:
        self._pyomo_model = model
        self._program = program
        self._outcome = outcome

    def get_number_of_solutions(self) -> int:
        return int(self._outcome.status == "optimal")

    def _paired(
        self,
        components: Sequence[ComponentData],
        values: "Floats",
        wanted: Sequence[ComponentData] | None,
    ) -> ComponentMap:
        if not self.get_number_of_solutions():
            raise NoSolutionError()
        found = ComponentMap(zip(components, values.tolist(), strict=True))
        if wanted is None:
            return found
        return ComponentMap((part, found[part]) for part in wanted if part in found)

    def get_vars(self, vars_to_load: Sequence[VarData] | None = None) -> ComponentMap:
        return self._paired(self._program.variables, self._outcome.x, vars_to_load)

    def get_duals(
        self, cons_to_load: Sequence[ConstraintData] | None = None
    ) -> dict[ConstraintData, float]:
        duals = self._outcome.duals / self._program.weight
        return dict(self._paired(self._program.constraints, duals, cons_to_load).items())

    def get_reduced_costs(self, vars_to_load: Sequence[VarData] | None = None) -> ComponentMap:
        program = self._program
        costs = program.reduced_costs(self._outcome.x, self._outcome.duals) / program.weight
        return self._paired(program.variables, costs, vars_to_load)

    def load_import_suffixes(self) -> None:
        if not self.get_number_of_solutions():
            return
        super().load_import_suffixes()
        for name, side in (("ipopt_zL_out", 1), ("ipopt_zU_out", -1)):
            suffix = self._pyomo_model.component(name)
            if isinstance(suffix, Suffix) and suffix.import_enabled():
                sign = self._program.weight * side
                costs = self.get_reduced_costs().items()
                suffix.clear()
                suffix.update((v, cost if sign * cost > 0 else 0.0) for v, cost in costs)


@contextmanager
def _timing(timer: HierarchicalTimer, name: str) -> Iterator[None]:
    timer.start(name)
    try:
        yield
    finally:
        timer.stop(name)


def _check_suffixes(model: BlockData) -> None:
    for suffix in model.component_objects(Suffix, active=True):
        if suffix.export_enabled() and len(suffix):
            if suffix.local_name in ("sosno", "ref"):
                raise SolverError(f"{suffix.name} declares special ordered sets; use a MIP solver")
            LOG.warning("aohr.ipopt does not pass the suffix %s to Ipopt.", suffix.name)


def _misfixed(model: BlockData) -> str | None:
    """Why a fixed variable makes the model infeasible, if one does."""
    for v in model.component_data_objects(Var, active=True):
        if v.fixed and v.value is not None:
            slack = 1e-9 * (1 + abs(v.value))
            if (v.has_lb() and v.value < v.lb - slack) or (v.has_ub() and v.value > v.ub + slack):
                return f"{v.name} is fixed at {v.value}, outside its bounds"
    return None


class Ipopt(SolverBase):
    """The solver for Pyomo's new interface. A failed solve leaves the model's values alone."""

    def available(self) -> Availability:
        """Whether cyipopt is installed."""
        from aohr_pyomo.backends.ipopt import library

        return Availability.FullLicense if library() else Availability.NotFound

    def version(self) -> tuple[int, ...]:
        """Ipopt's own version; empty if it is not installed."""
        from aohr_pyomo.backends.ipopt import library

        cyipopt = library()
        return () if cyipopt is None else tuple(cyipopt.IPOPT_VERSION)

    def solve(self, model: BlockData, **options: object) -> Results:
        """Solve from the model's present values. `options` are those of Pyomo's `SolverConfig`."""
        from aohr_pyomo.backends.programs.arrays import Solved
        from aohr_pyomo.backends.programs.from_pyomo import Program
        from aohr_pyomo.backends.solve import attempt
        from aohr_pyomo.support.settings import load_settings

        started = time.perf_counter()
        results = Results()
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        config = self.config(value=options, preserve_implicit=True)
        timer = config.timer or HierarchicalTimer()
        results.timing_info.timer = timer
        defaults = load_settings().ipopt
        chosen = defaults.options | {"print_level": 5 if config.tee else 0}
        limit = defaults.time_limit if config.time_limit is None else config.time_limit
        StaleFlagManager.mark_all_as_stale()
        with _timing(timer, "read model"):
            program = Program.of(model)
            _check_suffixes(model)
        log = io.StringIO()
        # Ipopt writes to the process's own output, past sys.stdout.
        shown = capture_output(TeeStream(log, *config.tee), capture_fd=True)
        with _timing(timer, "solve"), shown if config.tee else nullcontext():
            fault = _misfixed(model)
            if fault:
                outcome = Solved("infeasible", fault, program.start, 0 * program.constant[:-1])
            else:
                outcome = attempt(program, "ipopt", limit, chosen | config.solver_options.value())

        results.solver_name = self.name
        results.solver_version = self.version()
        results.solver_config = config
        results.solver_log = log.getvalue() + outcome.message
        results.termination_condition = CONDITIONS[outcome.status]
        results.solution_loader = _Loader(model, program, outcome)
        if outcome.status == "optimal":
            results.solution_status = SolutionStatus.optimal
            results.incumbent_objective = program.values(outcome.x)[-1] / program.weight
            if config.load_solutions:
                results.solution_loader.load_solution()
        elif config.raise_exception_on_nonoptimal_result:
            raise NoOptimalSolutionError()
        elif outcome.status == "infeasible":
            results.solution_status = SolutionStatus.infeasible
        results.timing_info.wall_time = time.perf_counter() - started
        return results


class LegacyIpopt(LegacySolverWrapper, Ipopt):
    """What `pyomo.environ.SolverFactory` and `pyomo solve` expect beyond Pyomo's own wrapper."""

    def set_options(self, options: str | ConfigDict | Mapping[str, object]) -> None:
        """Add to Ipopt's options, from a table or from text such as "tol=1e-8 max_iter=50"."""
        if isinstance(options, str):
            pairs = [word.partition("=") for word in shlex.split(options)]
            options = {name: setting for name, _, setting in pairs}
        given = options.value() if isinstance(options, ConfigDict) else options
        # `pyomo solve` lists its time limit among these, and passes it to `solve` as well.
        added = {name: setting for name, setting in given.items() if name != "timelimit"}
        self.options.update(self.options.value() | added)

    def solve(self, model: BlockData, *arguments: Any, **keywords: Any) -> SolverResults:
        """Options and limits given here hold for this call alone."""
        kept = self.options.value()
        limit = self.config.time_limit
        self.set_options(keywords.pop("options_string", ""))
        for name in ("options", "solver_options"):
            self.set_options(keywords.pop(name, None) or {})
        for name in keywords.pop("suffixes", None) or ():
            if model.component(name) is None:
                model.add_component(name, Suffix(direction=Suffix.IMPORT))
        try:
            with ExitStack() as stack:
                logfile = keywords.pop("logfile", None)
                if logfile:
                    file = stack.enter_context(Path(logfile).open("w", encoding="utf-8"))
                    keywords["tee"] = [file, *TextIO_or_Logger(keywords.get("tee", False))]
                return super().solve(model, *arguments, **keywords)
        finally:
            for name in set(self.options) - set(kept):
                del self.options[name]
            self.options.set_value(kept)
            self.config.time_limit = limit

    def _solution_handler(
        self, load: bool, model: BlockData, results: Results, *legacy: object
    ) -> SolverResults:
        """As the classic solvers do, keep the solution in `model.solutions` for `pyomo solve`."""
        if load and isinstance(model, Model) and results.incumbent_objective is not None:
            recorded = super()._solution_handler(False, model, results, *legacy)
            model.solutions.load_from(recorded, select=None)
            recorded.solution.clear()
        return super()._solution_handler(load, model, results, *legacy)

    def _map_results(self, model: BlockData, results: Results) -> tuple[SolverResults, Solution]:
        legacy, solution = super()._map_results(model, results)
        legacy.solver.message = results.solver_log.rpartition("\n")[2]
        return legacy, solution


SolverFactory.register("aohr.ipopt", doc="Ipopt through cyipopt, with exact sparse derivatives")(
    Ipopt, LegacyIpopt
)

"""`aohr.ipopt`: Ipopt for any smooth Pyomo model, with no AMPL library or executable.

Importing this module registers the solver, so it leaves the numerical imports until they are used.
"""

import datetime
import time
from collections.abc import Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common import solution_loader
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError
from pyomo.core.staleflag import StaleFlagManager

CONDITIONS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.locallyInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "time limit": TerminationCondition.maxTimeLimit,
    "iteration limit": TerminationCondition.iterationLimit,
    "error": TerminationCondition.error,
}


class _Loader(solution_loader.SolutionLoader):
    """Duals and reduced costs are the objective's rates of change, as with Pyomo's `highs`."""

    def __init__(self, model: Any, program: Any, outcome: Any) -> None:
        self._pyomo_model, self._program, self._outcome = model, program, outcome

    def get_number_of_solutions(self) -> int:
        return int(self._outcome.status == "optimal")

    def _paired(self, components: list[Any], values: Any, wanted: Sequence[Any] | None) -> Any:
        if not self.get_number_of_solutions():
            raise NoSolutionError()
        found = ComponentMap(zip(components, values.tolist(), strict=True))
        return (
            found if wanted is None else ComponentMap((c, found[c]) for c in wanted if c in found)
        )

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return self._paired(self._program.variables, self._outcome.x, vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Any:
        duals = self._outcome.duals / self._program.weight
        return dict(self._paired(self._program.constraints, duals, cons_to_load).items())

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        program = self._program
        costs = program.reduced_costs(self._outcome.x, self._outcome.duals) / program.weight
        return self._paired(program.variables, costs, vars_to_load)

    def load_import_suffixes(self) -> None:
        if self.get_number_of_solutions():
            super().load_import_suffixes()


@SolverFactory.register("aohr.ipopt", doc="Ipopt through cyipopt, with exact sparse derivatives")
class Ipopt(SolverBase):
    """A failed solve leaves the model's values as they were."""

    def available(self) -> Any:
        from aohr_pyomo.backends.ipopt import library

        return Availability.FullLicense if library() else Availability.NotFound

    def version(self) -> tuple[int, ...]:
        from aohr_pyomo.backends.ipopt import library

        return tuple(getattr(library(), "IPOPT_VERSION", ()))

    def solve(self, model: Any, **options: Any) -> Any:
        from aohr_pyomo.backends.program import Program
        from aohr_pyomo.backends.solve import attempt
        from aohr_pyomo.support.settings import load_settings

        results, started = Results(), time.perf_counter()
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        config = self.config(value=options, preserve_implicit=True)
        defaults = load_settings().ipopt
        chosen = defaults.options | {"print_level": 5 if config.tee else 0}
        limit = defaults.time_limit if config.time_limit is None else config.time_limit
        StaleFlagManager.mark_all_as_stale()
        program = Program.of(model)
        outcome = attempt(program, "ipopt", limit, chosen | config.solver_options.value())

        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, outcome.message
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

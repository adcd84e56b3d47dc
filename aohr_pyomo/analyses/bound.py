"""The perfect-foresight bound: the least MSI that any way of running the reservoirs can reach."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from aohr_pyomo.backends import ipopt
from aohr_pyomo.backends.dp import best_releases
from aohr_pyomo.backends.successive import solve_nearly_linear
from aohr_pyomo.calibration.running import run_rule
from aohr_pyomo.errors import InfeasibleError, InputError, SolverError
from aohr_pyomo.formulations.drying import Drying, may_run_out, unavoidable_drying
from aohr_pyomo.formulations.horizon import HorizonBlock
from aohr_pyomo.rules import SopRule
from aohr_pyomo.simulation.following import follow_plan
from aohr_pyomo.simulation.run import Run, finish_run
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.calls import analysis
from aohr_pyomo.support.settings import Settings, load_settings

SOLVERS = ("ipopt", "highs", "dp")
# Beyond this a Pyomo model takes gigabytes, and DP does not.
LONG_RECORD = 12_000


@analysis
def bound(
    study: Study,
    solver: str | None = None,
    *,
    max_shortage: float = 1.0,
    end_storage: float = 0.0,
    settings: Settings | None = None,
) -> Run:
    """The best releases with the whole record known, by "ipopt", "highs" or "dp".

    The study's limits do not apply, so that no policy can do better; `max_shortage` and
    `end_storage` (in total) add limits. The default is Ipopt where it is installed.
    """
    if solver not in (None, *SOLVERS):
        raise InputError(f"solver: {solver!r} is not known; choose from {', '.join(SOLVERS)}")
    if not 0 <= max_shortage <= 1:
        raise InputError(f"max_shortage: {max_shortage} is not a fraction; give 0 to 1")
    if not 0 <= end_storage <= (room := study.stack("capacity")[-1].sum()):
        raise InputError(f"end_storage: give a volume from 0 to the last capacity, {room:g}")
    simple = len(study.reservoirs) == len(study.demands) == 1
    if solver == "dp" and not simple:
        raise InputError("dp takes one reservoir and one demand; use the solver ipopt")
    long = simple and study.periods > LONG_RECORD
    chosen = solver or ("ipopt" if ipopt.library() and not long else "dp" if simple else "highs")
    horizon = Horizon(study, chosen, settings or load_settings(), max_shortage, end_storage)
    run = horizon.by_dp() if chosen == "dp" else horizon.best()
    if solver is None and chosen != "ipopt":
        reason = "The record is long" if long else "Ipopt is not installed"
        notice = f"{reason}, so the bound comes from {chosen}."
        run = replace(run, notices=(notice, *run.notices))
    return run


class Horizon:
    """Solves the horizon model over choices of when reservoirs run out; see docs/solvers.md."""

    def __init__(
        self, study: Study, solver: str, settings: Settings, cap: float = 1.0, end: float = 0.0
    ) -> None:
        self.study, self.solver, self.settings, self.cap, self.end = (
            study,
            solver,
            settings,
            cap,
            end,
        )

    def by_dp(self) -> Run:
        study = self.study
        releases = best_releases(study, self.settings.dp.states, self.cap, self.end)
        plan = follow_plan(study, releases[:, None, None], np.zeros((study.periods, 1)))
        return finish_run(study, None, *plan, "dp")

    def best(self, rivals: Sequence[Run] = ()) -> Run:
        """`rivals` are runs whose ways of running out are tried as well."""
        errors: list[SolverError] = []
        unavoidable = unavoidable_drying(self.study)[0]
        waiting = [unavoidable, *map(self._drying_of, [*self._guides(), *rivals])]
        best, tried, system = None, set(), len(self.study.reservoirs) > 1
        while waiting:
            drying = waiting.pop(0)
            if (key := np.array(drying).tobytes()) in tried:
                continue
            tried.add(key)
            try:
                run = self._solve(drying)
            except SolverError as error:
                # A system's search over patterns is local anyway; one reservoir's is exact.
                if not isinstance(error, InfeasibleError) and (best is None or not system):
                    raise
                errors.append(error)
                continue
            if best is None or run.metrics.msi < best.metrics.msi * (1 - 1e-9):
                best = run
                waiting.append(self._drying_of(run))
        if best is None:
            raise errors[0]
        if system and np.any(self._drying_of(best)):
            caveat = "Reservoirs run out, so this is a local optimum that a rule could beat."
            best = replace(best, notices=(*best.notices, caveat))
        return best

    def _guides(self) -> Iterator[Run]:
        study = self.study
        if not may_run_out(study):
            return
        if len(study.reservoirs) == len(study.demands) == 1:
            # A limit at the very edge of what is possible may not fit DP's grid.
            with suppress(SolverError):
                yield self.by_dp()
        elif self.cap == 1:
            yield run_rule(study.with_joint_demand(), SopRule(), self.settings)

    def _drying_of(self, run: Run) -> Drying:
        study = self.study
        suffixes = [f"_{name}" for name in study.names] if study.reservoirs[1:] else [""]
        rounding = 1e-9 * study.capacity.max()

        def columns(flow: str) -> Floats:
            return run.table[[flow + suffix for suffix in suffixes]].to_numpy()

        dry = columns("unmet_loss") > rounding
        return Drying(dry | (columns("min_release") < study.stack("min_release") - rounding), dry)

    def _solve(self, drying: Drying) -> Run:
        study, model = self.study, pyo.ConcreteModel()
        model.lake = block = HorizonBlock(
            study=study, max_shortage=self.cap, end_storage=self.end, drying=drying
        )
        # As a plain sum of squares the multipliers keep their size however long the record is.
        model.objective = pyo.Objective(expr=block.msi * (study.periods / 100))
        duals = solve_nearly_linear(model, self.solver, self.settings)
        scale, periods = block.scale.value, range(study.periods)
        draws = np.zeros((study.periods, len(study.demands), len(study.reservoirs)))
        for d, demand in enumerate(study.demands):
            for source in demand.sources:
                drawn = [block.scaled_draw[demand.name, source, t].value for t in periods]
                draws[:, d, study.names.index(source)] = np.clip(drawn, 0, None) * scale
        lakes = [block.reservoir[name] for name in study.names]
        storage = scale * np.array(
            [[r.scaled_storage[t].value or 0.0 for r in lakes] for t in periods]
        )
        values = {
            "water_value" + f"_{name}" * (len(lakes) > 1): np.array(
                [duals.get(lake.water_balance[t], 0.0) for t in periods]
            )
            * (-100 / study.periods / scale)
            + 0.0
            for name, lake in zip(study.names, lakes, strict=True)
        }
        return finish_run(study, None, *follow_plan(study, draws, storage), self.solver, values)

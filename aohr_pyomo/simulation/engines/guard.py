"""A policy made ready for a kernel, with a guard on its releases if it is a user's.

Python is the judge of a user's function. Its compiled formula gives the releases that are plainly
in range, and refers any other period to Python; without one, Python has every period. A kernel
calls either by its address, and so is the same for every policy.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from aohr_pyomo._compiled.compiler import for_kernels
from aohr_pyomo._compiled.lanes import call, float_rows, inline_part, some, vector_rows
from aohr_pyomo._compiled.states import lane_table
from aohr_pyomo._compiled.user_code.callback import Callback
from aohr_pyomo.rules.base import Rule
from aohr_pyomo.rules.closed_form import Cues, Tables
from aohr_pyomo.rules.guard import ROUNDING
from aohr_pyomo.rules.plugins.compiling import address_of
from aohr_pyomo.rules.plugins.definition import Definition, PolicyError, State
from aohr_pyomo.rules.plugins.rule import PluginRule
from aohr_pyomo.simulation.physics.policy import Decision, Policy, candidates_of, policy_of
from aohr_pyomo.simulation.physics.state import Period
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats

Result = TypeVar("Result")
# The orders, in the row before the parameters: the addresses of Python and of the formula, whether
# Python must be asked, or must not, how many parameters there are, and the rows to each season's.
PYTHON, FORMULA, WATCHING, STOPPED, COUNT, STRIDE = range(6)
# The rows of the formula's table.
REFERRED, RELEASE, SEASON, STORAGE, AVAILABLE, DEMAND, CAPACITY, VALUES = range(8)


class Guard:
    """For a built-in policy, which keeps within the water and the demand by its own form."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    def cues_for(self, cues: Cues) -> Cues:
        """What to run the policy on."""
        return cues

    def run(self, kernel: Callable[[], Result], study: Study | None = None) -> Result:
        """Make a run, or a batch of them. The `study` has the dates of its periods."""
        return kernel()


def guard_of(kind: type[Rule], tables: Tables, seasons: int, lanes: int) -> Guard:
    """The policy as `policy_of` gives it, with its guard."""
    if issubclass(kind, PluginRule):
        return _UsersGuard(kind.definition, tables, seasons, lanes)
    return Guard(policy_of(kind, tables, seasons, lanes))


@inline_part
def _set_planned(period: Period, loaded: Floats) -> None:
    """The compiled decision of every user's policy. Its formula's table comes before the orders."""
    orders = float_rows(loaded, -1, 1)[0]
    count = int(orders[COUNT])
    values = vector_rows(loaded, int(orders[STRIDE]) * period.season, count)
    rows = vector_rows(loaded, -1 - VALUES - count, VALUES + count)
    available = max(period.foreseen, 0.0)
    rows[SEASON, 0] = 0 * available + period.season
    rows[STORAGE, 0] = max(period.start, 0.0)
    rows[AVAILABLE, 0] = available
    rows[DEMAND, 0] = 0 * available + period.demand
    rows[CAPACITY, 0] = 0 * available + period.capacity
    for k in range(count):
        rows[VALUES + k, 0] = values[k, 0]
    call(int(orders[FORMULA]), period, float_rows(loaded, -1 - VALUES - count, 1))  # type: ignore[arg-type]
    release = rows[RELEASE, 0]
    most = min(period.demand, available)
    slack = ROUNDING * (available + period.demand)
    period.planned = min(max(release, 0.0), most)
    doubtful = some((rows[REFERRED, 0] > 0) | (release < -slack) | (release > most + slack))
    if (orders[WATCHING] > 0 or (doubtful and period.demand > 0)) and orders[STOPPED] == 0:
        call(int(orders[PYTHON]), period, float_rows(loaded, 0, 1))  # type: ignore[arg-type]


class _Fault(NamedTuple):
    tick: float
    error: PolicyError


class _UsersGuard(Guard):
    """A user's policy reads no signal, so the signal is a clock that ticks with each period.

    Settling a loss tries several states in a period, and only the last is reached. So a fault is
    first a suspicion, which stands if its lane moves on to another tick without a good answer.
    """

    def __init__(self, definition: Definition, tables: Tables, seasons: int, lanes: int) -> None:
        self._definition = definition
        self._count = len(definition.names)
        self._stride = self._count if definition.seasonal_names else 0
        self._suspected: dict[int, _Fault] = {}
        self._stopped_by: BaseException | None = None
        self._study: Study | None = None
        self._members = 1
        candidates = candidates_of(tables, seasons, lanes)
        # At least one row follows the orders, since NumPy may put an empty slice anywhere.
        first = VALUES + self._count + 1
        table = lane_table(first + max(len(candidates.loaded), 1), lanes)
        self._loaded = table[first:]
        self._orders = table[first - 1] if lanes > 1 else np.zeros(STOPPED + 1)
        decide: Decision = self._decide_one
        if lanes > 1:
            formula = address_of(definition.to_compile(seasons))
            self._callback = Callback(self._decide_lanes, Period, self._stop)
            python = self._callback.address
            self._orders[[PYTHON, FORMULA]] = python, formula
            self._orders[[COUNT, STRIDE]] = self._count, self._stride
            decide = for_kernels(_set_planned, Period, lanes) if formula else cast(Decision, python)
        super().__init__(Policy(decide, decide, False, candidates._replace(loaded=self._loaded)))

    def cues_for(self, cues: Cues) -> Cues:
        """With the clock as their signal."""
        self._members = len(cues.signal)
        ticks = np.arange(cues.signal.size, dtype=float)
        return cues._replace(signal=ticks.reshape(cues.signal.shape))

    def run(self, kernel: Callable[[], Result], study: Study | None = None) -> Result:
        """Raise `PolicyError` for a fault in a state that was reached."""
        self._study = study
        self._suspected.clear()
        self._stopped_by = None
        self._orders[WATCHING] = self._orders[STOPPED] = 0
        with np.errstate(all="ignore"):
            result = kernel()
        if self._suspected and not self._stopped_by:
            self._convict(min(self._suspected.values(), key=lambda fault: fault.tick))
        if self._stopped_by:
            raise self._stopped_by
        return result

    def _stop(self, error: BaseException) -> None:
        """A kernel cannot be left early, so it runs on with no more questions."""
        self._stopped_by = self._stopped_by or error
        self._orders[STOPPED] = 1

    def _convict(self, fault: _Fault) -> None:
        if self._study is None:
            self._stop(fault.error)
            return
        member, t = divmod(int(fault.tick), self._study.periods)
        trace = f" of trace {member + 1}" if self._members > 1 else ""
        self._stop(fault.error.dated(f"{self._study.dates[t]}{trace}"))

    def _values(self, season: int) -> list[list[float]]:
        """Each lane's parameters."""
        first = self._stride * season
        return self._loaded[first : first + self._count].T.tolist()

    def _decide_one(self, period: Period, loaded: Floats) -> None:
        storage = max(float(period.start), 0.0)
        available = max(float(period.foreseen), 0.0)
        season = int(period.season)
        state = State(season, storage, available, float(period.demand), float(period.capacity))
        period.planned = self._release(0, period.signal, state, self._values(season)[0])
        if self._stopped_by:
            raise self._stopped_by

    def _decide_lanes(self, period: Any) -> None:
        if self._stopped_by:
            period["planned"] = 0.0
            return
        season = int(period["season"])
        demand = float(period["demand"])
        capacity = float(period["capacity"])
        storages = np.maximum(period["start"], 0.0).tolist()
        waters = np.maximum(period["foreseen"], 0.0).tolist()
        lanes = zip(period["signal"].tolist(), storages, waters, self._values(season), strict=True)
        releases: list[float] = []
        before = None
        for lane, asked in enumerate(lanes):
            tick, storage, available, values = asked
            # Idle lanes repeat a run.
            if asked == before and not self._suspected:
                releases.append(releases[-1])
                continue
            state = State(season, storage, available, demand, capacity)
            releases.append(self._release(lane, tick, state, values))
            before = asked
        period["planned"] = releases
        self._orders[WATCHING] = len(self._suspected)

    def _release(self, lane: int, tick: float, state: State, values: list[float]) -> float:
        earlier = self._suspected.pop(lane, None)
        if earlier and earlier.tick != tick:
            self._convict(earlier)
        try:
            return self._definition.release(state, values)
        except PolicyError as error:
            self._suspected[lane] = _Fault(tick, error)
            return min(state.demand, state.available)

"""A policy made ready for a kernel, with a guard on its releases if it is a user's.

Python is the judge of a user's function. Its compiled formula gives the releases that are plainly
in range, and refers any other period to Python; without one, Python has every period. A kernel
calls either by its address, and so is the same for every policy.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from aohr_pyomo._compiled.compiler import for_kernels
from aohr_pyomo._compiled.lanes import call, float_rows, inline_part, some, vector_rows
from aohr_pyomo._compiled.states import lane_table
from aohr_pyomo._compiled.user_code.callback import Callback
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules.base import Rule
from aohr_pyomo.rules.closed_form import Forcing, Tables
from aohr_pyomo.rules.guard import RELEASE_SLACK
from aohr_pyomo.rules.plugins.compiling import address_of, formula_of
from aohr_pyomo.rules.plugins.definition import Definition, PolicyError
from aohr_pyomo.rules.plugins.rule import PluginRule
from aohr_pyomo.simulation.physics.policy import Decision, Policy, candidates_of, policy_of
from aohr_pyomo.simulation.physics.state import Period
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats

Result = TypeVar("Result")
# The orders, in the row before the parameters: the addresses of Python and of the formula, whether
# Python must be asked, or must not, how many parameters there are, the rows to each season's, and
# the rows of the formula's table, which comes before the orders and ends with the parameters.
PYTHON, FORMULA, WATCHING, STOPPED, COUNT, STRIDE, ROWS = range(7)
# The rows of that table, for a policy that gives one release.
REFERRED, RELEASE, SEASON, STORAGE, AVAILABLE, DEMAND, CAPACITY = range(7)


class Guard:
    """For a built-in policy, which keeps within the water and the demand by its own form."""

    table: Floats | None = None
    """The one that a policy for a whole system works on."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.reached: dict[int, list[float]] = {}
        """In a run of one lane, the inputs of a user's formula in each period."""

    def forcing_for(self, forcing: Forcing) -> Forcing:
        """What to run the policy on."""
        return forcing

    def run(self, kernel: Callable[[], Result], study: Study | None = None) -> Result:
        """Make a run, or a batch of them. The `study` has the dates of its periods."""
        return kernel()


def guard_of(
    kind: type[Rule], tables: Tables, seasons: int, lanes: int, study: Study | None = None
) -> Guard:
    """The policy as `policy_of` gives it, with its guard. One for a system needs the `study`."""
    if kind.decides_all and study is None:
        raise InputError(f"{kind.method} decides for a whole system, so use `aohr export`")
    if issubclass(kind, PluginRule):
        return _UsersGuard(kind.definition, tables, seasons, lanes, study)
    return Guard(policy_of(kind, tables, seasons, lanes))


@inline_part
def _run_formula(period: Period, loaded: Floats) -> None:
    """On the state that is in its table, and this season's parameters."""
    orders = float_rows(loaded, -1, 1)[0]
    count = int(orders[COUNT])
    values = vector_rows(loaded, int(orders[STRIDE]) * period.season, count)
    rows = vector_rows(loaded, -1 - count, count)
    for k in range(count):
        rows[k, 0] = values[k, 0]
    if orders[FORMULA] > 0:
        call(int(orders[FORMULA]), period, float_rows(loaded, -1 - int(orders[ROWS]), 1))  # type: ignore[arg-type]


@inline_part
def _refer(period: Period, loaded: Floats, doubtful: bool) -> None:
    orders = float_rows(loaded, -1, 1)[0]
    if (orders[WATCHING] > 0 or doubtful) and orders[STOPPED] == 0:
        call(int(orders[PYTHON]), period, float_rows(loaded, 0, 1))  # type: ignore[arg-type]


@inline_part
def _set_planned(period: Period, loaded: Floats) -> None:
    """The compiled decision of every user's policy that gives one release."""
    rows = vector_rows(loaded, -1 - int(float_rows(loaded, -1, 1)[0, ROWS]), CAPACITY + 1)
    available = max(period.foreseen, 0.0)
    rows[SEASON, 0] = 0 * available + period.season
    rows[STORAGE, 0] = max(period.start, 0.0)
    rows[AVAILABLE, 0] = available
    rows[DEMAND, 0] = 0 * available + period.demand
    rows[CAPACITY, 0] = 0 * available + period.capacity
    _run_formula(period, loaded)
    release = rows[RELEASE, 0]
    most = min(period.demand, available)
    slack = RELEASE_SLACK * (available + period.demand)
    doubtful = some((rows[REFERRED, 0] > 0) | (release < -slack) | (release > most + slack))
    _refer(period, loaded, doubtful and period.demand > 0)
    period.planned = min(max(rows[RELEASE, 0], 0.0), most)


@inline_part
def _set_decisions(period: Period, loaded: Floats) -> None:
    """That of every policy for a system, whose formula checks its own decisions."""
    rows = vector_rows(loaded, -1 - int(float_rows(loaded, -1, 1)[0, ROWS]), 1)
    _run_formula(period, loaded)
    _refer(period, loaded, some(rows[REFERRED, 0] > 0))


class _Fault(NamedTuple):
    tick: float
    error: PolicyError


class _UsersGuard(Guard):
    """A user's policy reads no signal, so the signal is a clock that ticks with each period.

    Settling a loss tries several states in a period, and only the last is reached. So a fault is
    first a suspicion, which stands if its lane moves on to another tick without a good answer.
    """

    def __init__(
        self, definition: Definition, tables: Tables, seasons: int, lanes: int, study: Study | None
    ) -> None:
        self._formula = formula_of(definition, seasons, study)
        self._count = len(definition.names)
        self._stride = self._count if definition.seasonal_names else 0
        self._suspected: dict[int, _Fault] = {}
        self._stopped_by: BaseException | None = None
        self._study: Study | None = None
        self._members = 1
        candidates = candidates_of(tables, seasons, lanes)
        rows = 1 + self._formula.size + self._formula.examples.shape[1]
        # At least one row follows the orders, since NumPy may put an empty slice anywhere.
        whole = lane_table(rows + 1 + max(len(candidates.loaded), 1), lanes)
        self._table, self._loaded = whole[:rows], whole[rows + 1 :]
        self._table[REFERRED] = 1.0
        self._orders = whole[rows] if lanes > 1 else np.zeros(STOPPED + 1)
        self.table = self._table if definition.system else None
        decide: Decision = self._decide_one
        if lanes > 1:
            self._callback = Callback(self._decide_lanes, Period, self._stop)
            self._orders[[PYTHON, FORMULA]] = self._callback.address, address_of(self._formula)
            self._orders[[COUNT, STRIDE, ROWS]] = self._count, self._stride, rows
            decide = for_kernels(
                _set_decisions if definition.system else _set_planned, Period, lanes
            )
        super().__init__(Policy(decide, decide, False, candidates._replace(loaded=self._loaded)))

    def forcing_for(self, forcing: Forcing) -> Forcing:
        """With the clock as their signal."""
        self._members = len(forcing.signal)
        ticks = np.arange(forcing.signal.size, dtype=float)
        return forcing._replace(signal=ticks.reshape(forcing.signal.shape))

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

    def _decide_one(self, period: Period, loaded: Floats) -> None:
        column, first = self._table[:, 0], self._stride * int(period.season)
        column[len(column) - self._count :] = loaded[first : first + self._count, 0]
        if self.table is None:
            volumes = max(period.start, 0.0), max(period.foreseen, 0.0), period.demand
            column[SEASON : CAPACITY + 1] = period.season, *volumes, period.capacity
        inputs = self.reached[int(period.signal)] = column[1 + self._formula.size :].tolist()
        column[1 : 1 + self._formula.size] = self._results(0, period.signal, inputs)
        period.planned = float(column[RELEASE])
        if self._stopped_by:
            raise self._stopped_by

    def _decide_lanes(self, period: Any) -> None:
        first = 1 + self._formula.size
        lanes = list(zip(period["signal"].tolist(), self._table[first:].T.tolist(), strict=True))
        results: list[Sequence[float]] = []
        for lane, asked in enumerate(lanes):
            # Idle lanes repeat a run.
            is_idle = lane > 0 and asked == lanes[lane - 1] and not self._suspected
            results.append(results[-1] if is_idle else self._results(lane, *asked))
        self._table[1:first] = np.transpose(results)
        self._orders[WATCHING] = len(self._suspected)

    def _results(self, lane: int, tick: float, inputs: list[float]) -> Sequence[float]:
        earlier = self._suspected.pop(lane, None)
        if earlier and earlier.tick != tick:
            self._convict(earlier)
        try:
            return self._formula.results(inputs)
        except PolicyError as error:
            self._suspected[lane] = _Fault(tick, error)
            # Something that can be done, so that a loss can go on settling.
            return [min(inputs[2:4])] if self.table is None else [0.0] * self._formula.size

"""A user's function as compiled code, once that has been seen to give what Python gives."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from aohr_pyomo._compiled.lanes import LANES
from aohr_pyomo._compiled.states import lane_table
from aohr_pyomo._compiled.user_code.compiler import compiled_formula
from aohr_pyomo.errors import InputWarning
from aohr_pyomo.rules.plugins.definition import Definition, State
from aohr_pyomo.rules.plugins.system import checked_decisions
from aohr_pyomo.rules.storage_targets import default_targets
from aohr_pyomo.study.layout import Decisions, Layout, SystemState
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.tracing import Symbol, Traced, Untraceable, places_of, trace_by_season
from aohr_pyomo.support.user_code import described


class Formula(NamedTuple):
    """A policy as a function of a row of numbers, of which the first is the season.

    `results` gives `size` numbers or raises `PolicyError`, and `traced` is the same on symbols.
    `examples` has a row of inputs for each lane. A derived formula reads no variable of the
    user's, so its code can be kept, under its `key`.
    """

    name: str
    results: Callable[[Sequence[float]], Sequence[float]]
    size: int
    traced: Callable[[], Traced]
    examples: Floats
    key: Hashable = None


_addresses: dict[Hashable, int] = {}


def formula_of(definition: Definition, seasons: int, study: Study | None) -> Formula:
    """With some ordinary states to try the compiled code on."""
    rng = np.random.default_rng(0)
    season = rng.integers(seasons, size=LANES)
    values = [rng.uniform(own.low.min(), own.high.max(), LANES) for own in definition.parameters]
    layout = definition.layout_in(study)
    source = None if definition.function else definition.sources.get(layout)
    key = source and (source, layout, seasons)
    if layout and study:
        system = SystemRows(definition, layout, default_targets(study))
        states = [system.row_of(layout.random_state(rng, 100.0, 20.0)) for _ in range(LANES)]
        traced = partial(system.traced, seasons)
        examples = np.column_stack([season, states, *values])
        return Formula(definition.name, system.results, system.size, traced, examples, key)

    def release(row: Sequence[float]) -> list[float]:
        return [definition.release(State(int(row[0]), *row[1:5]), row[5:])]

    volumes = rng.uniform((0, 0, 1, 100), (100, 130, 30, 100), (LANES, 4))
    examples = np.column_stack([season, volumes, *values])
    return Formula(definition.name, release, 1, partial(definition.traced, seasons), examples, key)


class SystemRows:
    """A system's policy on the rows of the kernel's table, which physics/decided.py lists.

    Storages that it leaves out follow the `targets`, as `default_targets` gives them.
    """

    def __init__(self, definition: Definition, layout: Layout, targets: Floats) -> None:
        self.definition, self.layout, self.targets = definition, layout, targets
        self.size = len(layout.demands) + 2 * len(layout.nodes) + len(layout.transfers)
        by_node = "storage", "available", "capacity", "max_release"
        self._rows = [(table, name) for table in by_node for name in layout.nodes]
        self._rows += [("demand", name) for name in layout.demands]
        self._rows += [("max_transfer", name) for name in layout.transfers]
        tables = layout.state_names.items()
        self._picked = [
            1 + self._rows.index((key, name)) for key, names in tables for name in names
        ]

    def row_of(self, state: SystemState) -> list[float]:
        """Without the season."""
        return [getattr(state, table).get(name, 0.0) for table, name in self._rows]

    def read(self, row: Sequence[Any]) -> tuple[SystemState, Sequence[Any]]:
        """The state and the parameters."""
        season = row[0] if isinstance(row[0], Symbol) else int(row[0])
        state = self.layout.state([season, *(row[k] for k in self._picked)])
        return state, row[1 + len(self._rows) :]

    def results(self, row: Sequence[float]) -> list[float]:
        """By Python."""
        return self._written(self.definition.decisions(self.layout, *self.read(row)))

    def traced(self, seasons: int) -> Traced:
        """With the check on the decisions, which refers a lane that fails it to Python."""
        formula = self.definition.for_symbols(self.layout)

        def results(*row: Any) -> tuple[int, ...]:
            state, values = self.read(row)
            decisions = checked_decisions(self.layout, state, formula(state, values))
            return places_of(self._written(decisions), row[1])

        return trace_by_season(results, 1 + len(self._rows) + len(self.definition.names), seasons)

    def _written(self, decisions: Decisions) -> list[Any]:
        intercepts, slopes = self.targets.tolist()
        if decisions["storage"]:
            intercepts = [decisions["storage"].get(name, 0.0) for name in self.layout.nodes]
            slopes = [0.0] * len(slopes)
        return [
            *decisions["delivered"].values(),
            *intercepts,
            *slopes,
            *decisions["transfer"].values(),
        ]


def address_of(formula: Formula) -> int:
    """That of the compiled formula. It is 0, with a notice, for one that must run as Python."""
    try:
        address = _addresses.get(formula.key) or _checked(formula)
    except Untraceable as obstacle:
        warnings.warn(
            f"The policy {formula.name} runs as plain Python, since {described(obstacle, False)}. "
            "Its results are the same, but searches and ensembles are at least some hundreds of "
            "times slower.",
            InputWarning,
            stacklevel=1,
        )
        return 0
    if formula.key:
        _addresses[formula.key] = address
    return address


def _checked(formula: Formula) -> int:
    traced = formula.traced()
    code = compiled_formula(traced, formula.size)
    table = lane_table(1 + formula.size + formula.examples.shape[1], LANES)
    table[1 + formula.size :] = formula.examples.T
    code.ctypes(None, table.ctypes.data_as(code.ctypes.argtypes[1]))
    needless = 0
    for lane, row in enumerate(formula.examples.tolist()):
        referred, *compiled = table[: 1 + formula.size, lane]
        try:
            with np.errstate(all="ignore"):
                expected = np.array(formula.results(row), float)
        except Exception:
            continue  # a run reports it, if it comes to such a state
        if not referred and not np.allclose(compiled, expected, rtol=1e-9, atol=1e-9):
            raise Untraceable("it does not give the same answer on symbols as on numbers")
        needless += bool(referred) and np.isfinite(expected).all()
    errors = [path.error for path in traced.paths if path.error]
    if errors and needless > LANES // 4:
        raise Untraceable(f"on symbols it raises {described(errors[0])}")
    return code.address

"""A Pywr model's timesteps as our periods, and its parameters as series over them."""

from typing import Any

import numpy as np
import pandas as pd
from pywr import parameters
from pywr._core import Timestep

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import DAY, MONTH, TEN_DAY, WEEK, Step
from aohr_pyomo.support.arrays import Floats

BY_DAYS = {1: DAY, 7: WEEK, 10: TEN_DAY}
# Their values depend on the date and the scenario alone, so they can be read ahead. A subclass's
# may not.
DATED = (
    parameters.ArrayIndexedParameter,
    parameters.ArrayIndexedScenarioParameter,
    parameters.ConstantParameter,
    parameters.ConstantScenarioParameter,
    parameters.DailyProfileParameter,
    parameters.DataFrameParameter,
    parameters.MonthlyProfileParameter,
    parameters.TablesArrayParameter,
    parameters.WeeklyProfileParameter,
)


def step_of(model: Any) -> Step:
    """Pywr's 7 and 10 days run on across the ends of months, and are near enough to ours."""
    offset = model.timestepper.datetime_index.freq
    if offset == pd.offsets.MonthEnd():
        return MONTH
    days = 7 if offset.name.startswith("W-") else int(offset.name == "D")
    if days * offset.n not in BY_DAYS:
        raise InputError(
            f"timestepper.timestep: a rule cannot run at {model.timestepper.delta!r}; "
            'use 1, 7, 10 or "M"'
        )
    return BY_DAYS[days * offset.n]


class Timeline:
    """A span is the timesteps under one decision: one, or the days of a longer period."""

    def __init__(self, model: Any, step: Step) -> None:
        self.model, self._index = model, model.timestepper.datetime_index
        first, last = (self._index.asfreq("D", end).asi8 for end in ("start", "end"))
        self.days = (last - first + 1).astype(float)
        periods = step.containing((first + last) // 2)
        self.held = step != step_of(model)
        begins = np.diff(periods, prepend=periods[0] - 1) != 0 if self.held else self.days > 0
        self.starts, self.span = np.flatnonzero(begins), np.cumsum(begins) - 1
        self.periods = periods[self.starts]
        self.span_days = np.add.reduceat(self.days, self.starts)
        self._timesteps: list[Any] = []

    def ahead(self, source: Any) -> Floats | None:
        """(scenario, timestep), or None for a parameter that is known only as the model runs."""
        scenarios = self.model.scenarios.combinations
        if not isinstance(source, parameters.Parameter):
            return np.broadcast_to(float(source), (len(scenarios), len(self.days)))
        if type(source) not in DATED:
            return None
        self._timesteps = self._timesteps or [
            Timestep(period, t, self.days[t]) for t, period in enumerate(self._index)
        ]
        return np.array([[source.value(t, one) for t in self._timesteps] for one in scenarios])

    def volumes(self, rates: Floats) -> Floats:
        """(scenario, span), from flows per day."""
        return np.add.reduceat(rates * self.days, self.starts, axis=1)

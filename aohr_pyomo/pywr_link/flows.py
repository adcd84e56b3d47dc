"""The flows that a rule is told of in a Pywr run, as volumes over each of its decisions."""

from collections.abc import Mapping

import numpy as np
from pywr._core import ScenarioIndex
from pywr.parameters import Parameter

from aohr_pyomo.errors import InputError
from aohr_pyomo.pywr_link.ahead import Lookahead, NotKnownAheadError, Source, value_now
from aohr_pyomo.pywr_link.timeline import Timeline
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.closed_form import Forcing
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats


class Flows:
    """`sources` are per day, by key. `known` has those read ahead, as (scenario, span)."""

    def __init__(self, sources: Mapping[str, Source], time: Timeline, ahead: Lookahead) -> None:
        self.sources = sources
        self.known: dict[str, Floats] = {}
        self._time = time
        # With a decision in every timestep, only the inflow is worth reading ahead.
        keys = list(sources) if time.held else ["inflow"]
        for key in keys:
            try:
                self.known[key] = time.volumes(ahead.values(sources[key]))
            except NotKnownAheadError as error:
                if time.held:
                    raise InputError(
                        f"aohrrule: {key}: one decision a {time.step.noun} needs the period's "
                        f"values, which {error} cannot give ahead; use constants, profiles, arrays "
                        "or dataframes, or sums and products of them, or decide each day: use a "
                        "rule of twelve values and leave out `step`"
                    ) from None

    def volume(self, key: str, span: int, scenario: ScenarioIndex) -> float:
        """One flow's volume over the span that begins now."""
        if key in self.known:
            return self.known[key][scenario.global_id, span]
        return value_now(self.sources[key], scenario) * self._time.span_days[span]


class InflowForcing:
    """What a rule reads from the inflows: their wetness, and the inflow that it expects."""

    def __init__(
        self, rule: Rule, study: Study, flows: Flows, time: Timeline, scenarios: int
    ) -> None:
        self._rule = rule
        self._study = study
        self._time = time
        self._source: Parameter = flows.sources["inflow"]
        # `_forcing` covers the spans from `_first` to before `_stop`.
        self._first = 0
        self._stop = 0
        self._inflow = flows.known.get("inflow", np.zeros((scenarios, study.periods)))
        if "inflow" in flows.known:
            self._work_out(0, study.periods)

    def at(self, span: int, scenario: ScenarioIndex) -> tuple[float, float | None]:
        """The signal, and the expected inflow unless the inflow is known. Call it in every span."""
        if span >= self._stop:
            self._take_in(span)
        place = scenario.global_id, span - self._first
        if self._forcing.expected is None:
            return self._forcing.signal[place], None
        return self._forcing.signal[place], self._forcing.expected[place][0]

    def _take_in(self, span: int) -> None:
        """Add this timestep's inflow, which could not be read ahead."""
        self._inflow[:, span] = np.array(self._source.get_all_values()) * self._time.span_days[span]
        if self._study.inflow_known or self._rule.forecast:
            # Wetness looks back a month, so two are enough.
            self._work_out(max(span - self._study.seasons // 6, 0), span + 1)
        else:
            # A forecast that the rule lacks is learnt from all that has been seen.
            self._work_out(0, span + 1)

    def _work_out(self, first: int, stop: int) -> None:
        """A span that is shorter or longer than its period is read at its own flow per day."""
        spans = np.arange(first, stop)
        stretch = self._time.step.days(self._time.periods[spans]) / self._time.span_days[spans]
        inflows = (self._inflow[:, spans] * stretch)[..., None]
        forcing = self._rule.forcing(self._study.take(spans), inflows)
        if forcing.expected is not None:
            forcing = forcing._replace(expected=forcing.expected / stretch[:, None])
        self._forcing: Forcing = forcing
        self._first = first
        self._stop = stop

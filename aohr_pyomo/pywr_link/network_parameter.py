"""Pywr parameters that run a rule over a whole network. Importing this module registers them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pywr._core import ScenarioIndex, Timestep
from pywr.model import Model
from pywr.parameters import Parameter, load_parameter

from aohr_pyomo.errors import InputError
from aohr_pyomo.pywr_link.ahead import Lookahead, NotKnownAheadError
from aohr_pyomo.pywr_link.network_period import FLOWS, NetworkOperator
from aohr_pyomo.pywr_link.timeline import Timeline
from aohr_pyomo.records.calendar import STEPS
from aohr_pyomo.rules.files import rule_for
from aohr_pyomo.study.load import build_study
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.io.toml_tables import FORMAT, nearest

STORAGES = ("keep", "fill_to")
"""With a reservoir's capacity, the series that are not per day."""


class AohrNetworkParameter(Parameter):
    """The stage in force under a `rule`, which decides every flow from Pywr's own volumes.

    `study` has the keys of a study file, with `{"parameter": NAME}` for a series. Each of its
    reservoirs must be a storage node of the same name.
    """

    def __init__(self, model: Model, rule: str | Path, study: dict[str, Any], **keys: Any) -> None:
        super().__init__(model, **keys)
        self._rule, self._keys = Path(model.path or "", rule), study
        self._with_series(lambda parameter, _: self.children.add(parameter))

    @classmethod
    def load(cls, model: Model, data: dict[str, Any]) -> Self:
        """From the keys of an `aohrnetwork` in a model's JSON."""
        return cls(model, **data)

    def _with_series(self, series: Callable[[Parameter, bool], Any]) -> dict[str, Any]:
        """The study's keys, with `series(parameter, is_a_storage)` in place of each parameter."""

        def replaced(given: Any, *place: str) -> Any:
            if not isinstance(given, dict):
                return given
            if len(place) == 3 and given.keys() == {"parameter"}:
                is_a_storage = place[2] in STORAGES or place[::2] == ("reservoirs", "capacity")
                return series(load_parameter(self.model, given["parameter"]), is_a_storage)
            return {key: replaced(value, *place, key) for key, value in given.items()}

        return dict(replaced(self._keys))

    def reset(self) -> None:
        """Read each scenario's series ahead, and begin with no stage and full licences."""
        super().reset()
        self._time = Timeline(self.model, STEPS[self._keys.get("step", "month")])
        studies = [self._study_in(one) for one in self.model.scenarios.combinations]
        first = studies[0]
        if self._time.periods.tolist() != list(range(first.start, first.start + first.periods)):
            raise InputError(
                f"aohrnetwork: the model must run over whole {first.calendar.noun}s; check the "
                "start, the end and the timestep of its timestepper"
            )
        self._operators = [NetworkOperator(study, rule_for(study, self._rule)) for study in studies]

    def _study_in(self, scenario: ScenarioIndex) -> Study:
        ahead = Lookahead(self.model, self._time.days)

        def series(parameter: Parameter, is_a_storage: bool) -> pd.Series:
            values = ahead.values(parameter)[scenario.global_id]
            volumes = values if is_a_storage else values * self._time.days
            return pd.Series(volumes, self.model.timestepper.datetime_index)

        try:
            keys = self._with_series(series)
        except NotKnownAheadError as error:
            raise InputError(
                f"aohrnetwork: {error} is known only as the model runs; give the study a series "
                "that can be read ahead"
            ) from None
        return build_study({"format": FORMAT, "name": "Pywr"} | keys, Path(), "aohrnetwork")

    def value(self, timestep: Timestep, scenario: ScenarioIndex) -> float:
        """Decide at the start of each period."""
        operator, span = self._operators[scenario.global_id], int(self._time.span[timestep.index])
        if operator.decided != span:
            volumes = {
                node.name: self.model.nodes[node.name].volume[scenario.global_id]
                for node in operator.study.reservoirs
                if not node.is_junction
            }
            operator.decide(span, volumes)
        return operator.stage

    def flow(self, of: str, at: str, scenario: ScenarioIndex) -> float:
        """Per day."""
        operator = self._operators[scenario.global_id]
        if (of, at) not in operator.flows:
            names = [name for part, name in operator.flows if part == of]
            raise InputError(f"aohrflow: at: nothing named {at!r} has a {of}; {nearest(at, names)}")
        return float(operator.flows[of, at] / self._time.span_days[operator.decided])


class AohrFlowParameter(Parameter):
    """One flow per day that an `AohrNetworkParameter` decides: that `of` a kind, `at` a name."""

    def __init__(
        self, model: Model, parameter: AohrNetworkParameter, of: str, at: str, **keys: Any
    ) -> None:
        super().__init__(model, **keys)
        if of not in FLOWS:
            raise InputError(f"aohrflow: of: {of!r} is not known; {nearest(of, FLOWS)}")
        self.parameter, self.of, self.at = parameter, of, at
        self.children.add(parameter)

    @classmethod
    def load(cls, model: Model, data: dict[str, Any]) -> Self:
        """From the keys of an `aohrflow` in a model's JSON."""
        return cls(model, load_parameter(model, data.pop("parameter")), **data)

    def value(self, timestep: Timestep, scenario: ScenarioIndex) -> float:
        """Per day."""
        return self.parameter.flow(self.of, self.at, scenario)


AohrNetworkParameter.register()
AohrFlowParameter.register()

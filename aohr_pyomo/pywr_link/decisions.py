"""A rule's decisions through one run of a Pywr model, in each of its scenarios."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from pywr._core import ScenarioIndex, Timestep
from pywr.model import Model

from aohr_pyomo.errors import InputError
from aohr_pyomo.pywr_link.ahead import Lookahead, Source
from aohr_pyomo.pywr_link.flows import Flows, InflowForcing
from aohr_pyomo.pywr_link.period import Decided, Given, Operator
from aohr_pyomo.pywr_link.spec import OUTLET, Spec
from aohr_pyomo.pywr_link.storage import WatchedStorage
from aohr_pyomo.pywr_link.terms import with_terms
from aohr_pyomo.pywr_link.timeline import Timeline, step_of
from aohr_pyomo.records.calendar import DAY, STEPS, Step
from aohr_pyomo.records.units import cubic_metres
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.plugins.definition import PolicyError
from aohr_pyomo.study.actions import no_stage_notices
from aohr_pyomo.study.model import Demand, Reservoir, Study
from aohr_pyomo.study.schema import StudySpec
from aohr_pyomo.support.notices import notify


@dataclass(frozen=True)
class Wiring:
    """A rule and what it is joined to in a model. `origin` names it in messages.

    `supplies` has each one's capacity, and `terms` the checked keys of stages and supplies.
    """

    rule: Rule
    origin: str
    storage: WatchedStorage
    flows: Mapping[str, Source]
    demands: Mapping[str, Source]
    supplies: Mapping[str, Source]
    spec: Spec
    terms: StudySpec


@dataclass(frozen=True)
class Decision:
    """An outcome that holds for the `days` of a span; the span is None if the rule was idle.

    `drawdown` is the volume that must spill because the capacity has fallen.
    """

    outcome: Decided
    span: int | None = None
    days: float = 1.0
    drawdown: float = 0.0


class Decisions:
    """Made anew for each run. `latest` has each scenario's decision in force."""

    def __init__(self, model: Model, wiring: Wiring) -> None:
        self._wiring = wiring
        self._time = Timeline(model, _decision_step(model, wiring))
        ahead = Lookahead(model, self._time.days)
        demands = {f"demand.{name}": source for name, source in wiring.demands.items()}
        supplies = {f"supplies.{name}.capacity": own for name, own in wiring.supplies.items()}
        self._flows = Flows({**wiring.flows, **demands, **supplies}, self._time, ahead)
        self._tops = wiring.storage.tops(ahead)
        self._floors = wiring.storage.floors(ahead)
        self._greatest_capacity: float | None = None

        self._study = self._as_study(self._most_capacity())
        rule = self._fitted_rule()
        self._operator = Operator(rule, self._study)
        scenarios = len(model.scenarios.combinations)
        self._forcing = InflowForcing(rule, self._study, self._flows, self._time, scenarios)
        self._idle = Decision(Decided(shares=np.ones(len(demands)), used={}))
        self.latest = [self._idle] * scenarios

    def advance(self, timestep: Timestep, scenario: ScenarioIndex) -> None:
        """Decide, unless an earlier decision still holds."""
        span = self._time.span[timestep.index]
        if self._wiring.storage.out_of_season:
            self._refuse_idle_terms()
            # The inflow is still read, for the rule to look back on when the season begins.
            self._forcing.at(span, scenario)
            self.latest[scenario.global_id] = self._idle
        elif self.latest[scenario.global_id].span != span:
            self.latest[scenario.global_id] = self._decide(span, scenario)

    def _refuse_idle_terms(self) -> None:
        wiring = self._wiring
        given = {
            "supplies": bool(wiring.supplies),
            OUTLET: OUTLET in wiring.flows,
            "min_release_inflow_share": wiring.spec.min_release_inflow_share is not None,
        }
        for key, is_given in given.items():
            if is_given:
                raise InputError(
                    f"aohrrule: {key}: the rule decides nothing while {wiring.storage.node.name} "
                    "is out of season, so it cannot keep to this; model it with nodes of your own"
                )

    def check_capacity_seen(self) -> None:
        """Hold the rule against a capacity that was known only as the model ran."""
        if self._greatest_capacity is None or self._capacity_known:
            return
        study = self._as_study(self._greatest_capacity)
        try:
            with warnings.catch_warnings():
                # Every other notice was given before the run.
                warnings.filterwarnings("ignore", "(?!.*: capacity: )")
                self._wiring.rule.fitted_to(study, self._wiring.origin)
        except InputError as error:
            notify(f"{error}.")

    @property
    def _capacity_known(self) -> bool:
        return self._tops is not None and self._floors is not None

    def _most_capacity(self) -> float:
        """The greatest capacity of the run, or as low a limit on it as can be read ahead."""
        if self._tops is None:
            return np.inf
        if self._floors is None:
            return self._tops.max()
        return (self._tops - self._floors).max()

    def _fitted_rule(self) -> Rule:
        for notice in self._wiring.storage.notices():
            notify(f"aohrrule: {notice}.")
        with warnings.catch_warnings():
            if not self._capacity_known:
                warnings.filterwarnings("ignore", ".*: capacity: ")
            rule = self._wiring.rule.fitted_to(self._study, self._wiring.origin)
        if rule.stages_in(self._study):
            notices = rule.stage_notices(self._study, self._wiring.origin)
        else:
            notices = no_stage_notices(self._study, [rule.method])
        for notice in notices:
            notify(notice)
        return rule

    def _as_study(self, capacity: float) -> Study:
        """Just what a rule needs of a study to check itself, to read inflows and to decide."""
        spec = self._wiring.spec
        periods = self._time.periods
        none = np.zeros(len(periods))
        lake = Reservoir(
            name=self._wiring.storage.node.name,
            initial=0.0,
            capacity=np.full(len(periods), capacity),
            inflow=none,
            loss=none,
            depth=none,
            min_release=none,
            area=spec.area_table(),
            max_release=none if OUTLET in self._wiring.flows else None,
            min_release_inflow_share=spec.min_release_inflow_share,
        )
        demands = [
            Demand(name, target=none, sources=(lake.name,), weight=spec.weights.get(name, 1.0))
            for name in self._wiring.demands
        ]
        study = Study(
            name="Pywr",
            unit=spec.unit,
            start=int(periods[0]),
            season=self._time.step.season(periods),
            reservoirs=(lake,),
            demands=tuple(demands),
            seasons=self._time.step.seasons,
            inflow_known=spec.inflow_known,
        )
        return with_terms(study, self._wiring.terms)

    def _capacity(self, span: int, scenario: ScenarioIndex) -> float:
        """That at the span's end, if it can be read ahead."""
        top = self._wiring.storage.top(scenario)
        if self._time.held and self._tops is not None:
            top = self._tops[scenario.global_id, self._time.last_timesteps[span]]
        return top - self._wiring.storage.floor(scenario)

    def _decide(self, span: int, scenario: ScenarioIndex) -> Decision:
        def volume(key: str) -> float:
            return self._flows.volume(key, span, scenario)

        signal, expected = self._forcing.at(span, scenario)
        last = self.latest[scenario.global_id].outcome
        given = Given(
            storage=self._wiring.storage.active_storage(scenario),
            capacity=self._capacity(span, scenario),
            inflow=volume("inflow"),
            expected=expected,
            signal=signal,
            stage=last.stage,
            stage_began=last.stage_began,
            loss=volume("loss"),
            depth=volume("evaporation_mm") * 1e3 / cubic_metres(self._wiring.spec.unit),
            min_release=volume("min_release"),
            max_release=volume(OUTLET) if OUTLET in self._wiring.flows else np.inf,
            wanted=np.array([volume(f"demand.{name}") for name in self._wiring.demands]),
            supplies={name: volume(f"supplies.{name}.capacity") for name in self._wiring.supplies},
        )
        self._greatest_capacity = max(self._greatest_capacity or 0.0, given.capacity)
        try:
            outcome = self._operator.decide(span, given)
        except PolicyError as error:
            period = self._time.step.label(int(self._time.periods[span]))
            raise error.dated(period) from error.__cause__
        drawdown = outcome.excess if given.storage > given.capacity else 0.0
        return Decision(outcome, span, self._time.span_days[span], drawdown)


def _decision_step(model: Model, wiring: Wiring) -> Step:
    """The `step` that was given; else the rule's, or the model's for a rule of twelve values."""
    rule = wiring.rule
    timestep = step_of(model)
    implied = timestep if rule.seasons == 12 else STEPS[rule.step]
    step = STEPS[wiring.spec.step] if wiring.spec.step else implied
    if rule.seasons not in (12, step.seasons):
        raise InputError(
            f"aohrrule: step: {wiring.origin} has a value each {implied.noun}; leave out `step`"
        )
    if timestep not in (step, DAY):
        raise InputError(
            f"aohrrule: {wiring.origin} is to decide each {step.noun}, and the timestep is a "
            f"{timestep.noun}; set it to 1, or use a rule of twelve values and leave out `step`"
        )
    return step

"""A finished run: its table of periods and its metrics."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from aohr_pyomo.rules import AohrRule, Rule
from aohr_pyomo.rules.closed_form import Forcing
from aohr_pyomo.rules.storage_targets import targets_of
from aohr_pyomo.simulation.engines.network import Network
from aohr_pyomo.simulation.engines.trace import Flows, Trace
from aohr_pyomo.simulation.performance.backup_supplies import (
    SupplyUse,
    supplied_columns,
    use_of,
)
from aohr_pyomo.simulation.performance.levels_of_service import (
    Level,
    deliveries,
    levels_of,
    scores_of,
)
from aohr_pyomo.simulation.performance.limits import Breach, breaches, in_words, limits_of
from aohr_pyomo.simulation.performance.metrics import (
    Metrics,
    measure_own,
    measure_several,
    shortage_ratio,
)
from aohr_pyomo.simulation.performance.promises import untested_notices
from aohr_pyomo.simulation.performance.scores import Scores
from aohr_pyomo.simulation.performance.tally import yardsticks_of
from aohr_pyomo.simulation.physics.state import NOWHERE
from aohr_pyomo.study.model import ON_CURVE, Study
from aohr_pyomo.study.terms import hands_off
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.io.inputs import Saveable
from aohr_pyomo.support.notices import Notice, Weight

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Run(Saveable):
    """One way of operating, run over a study's record.

    Attributes:
        table: a DataFrame with a row for each period.
        metrics: the run's `Metrics`.
        demands: each demand's own `Metrics`, by name.
        broken: the study's limits that the run does not keep, in words.
        stages: each stage's level of service, as promised and as achieved.
        supplies, transfers: what each gave and cost, in a mean year and in its greatest.
        study, rule: what was run. The bound has no rule.
        solver: the solver that found the releases, or None for the closed form.
        notices: what was assumed, left out or had no effect, in sentences.
    """

    study: Study
    rule: Rule | None
    columns: dict[str, Any]
    metrics: Metrics
    demands: dict[str, Metrics]
    solver: str | None = None
    notices: tuple[str, ...] = ()

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row a period."""
        import pandas as pd

        return pd.DataFrame(self.columns)

    @property
    def _declares(self) -> bool:
        return self.rule is not None and self.rule.declares(self.study)

    @property
    def supplies(self) -> list[SupplyUse]:
        """What each backup supply gave, and cost, in a mean year and in its greatest."""
        return [use_of(self.study, supply, self.columns) for supply in self.study.supplies]

    @property
    def transfers(self) -> list[SupplyUse]:
        """What each transfer took from its donor, and cost, in a mean year and in its greatest."""
        return [use_of(self.study, transfer, self.columns) for transfer in self.study.transfers]

    @property
    def stages(self) -> list[Level]:
        """Each of the study's stages, promised and achieved."""
        return levels_of(self.study, self.columns, self._declares)

    @cached_property
    def scores(self) -> Scores:
        """The statistics that the limits are judged by."""
        return scores_of(self.study, self.columns, self._declares)

    @property
    def breaches(self) -> tuple[Breach, ...]:
        """The study's limits that this run does not meet."""
        return breaches(limits_of(self.study), self.scores)

    @property
    def broken(self) -> list[str]:
        """The same, in words."""
        return list(in_words(self.breaches))

    def metrics_over(self, periods: slice) -> Metrics:
        """The metrics of a part of the run."""
        study = self.study
        delivered = deliveries(study, self.columns)[:, periods]
        part = study.take(np.arange(study.periods)[periods])
        weights = yardsticks_of(study).weights[periods].T
        return measure_several(delivered, part.wanted, weights, yardsticks_of(part).year_edges)


def trace_of(study: Study, rule: Rule, stage: int = 0, forcing: Forcing | None = None) -> Trace:
    """The record under a rule's closed form, from the `stage` in force before it."""
    network = Network(study, forcing or rule.forcing(study))
    return network.trace(type(rule), rule.own_tables(), targets_of(rule, study)[None], stage)


def finish_run(
    study: Study,
    rule: Rule | None,
    trace: Trace,
    solver: str | None = None,
    extra: dict[str, Floats] | None = None,
) -> Run:
    """The run that a trace stands for. `extra` has more columns for its table."""
    flows = _by_reservoir(study, trace.flows)
    columns = _totals(study, trace, flows)
    if rule is not None:
        columns |= _rule_columns(study, rule, trace, by_closed_form=solver is None)
    columns |= extra or {}
    columns |= supplied_columns(study, trace)
    if len(study.reservoirs) > 1:
        for i, name in enumerate(study.names):
            columns |= {f"{flow}_{name}": values[:, i] for flow, values in flows.items()}
    yardsticks = yardsticks_of(study)
    years = yardsticks.year_edges
    metrics = measure_several(trace.delivered, study.wanted, yardsticks.weights.T, years)
    demands = {demand.name: metrics for demand in study.demands}
    if len(study.demands) > 1:
        for demand, got in zip(study.demands, trace.delivered, strict=True):
            columns[f"demand_{demand.name}"] = demand.target
            columns[f"delivered_{demand.name}"] = got
            demands[demand.name] = measure_own(got, demand.target, years)
    columns["ran_dry"] = trace.ran_dry.astype(int)
    if study.filled is not None:
        columns["filled"] = study.filled
    return Run(study, rule, columns, metrics, demands, solver, tuple(_notices(study, columns)))


def _totals(study: Study, trace: Trace, flows: dict[str, Floats]) -> dict[str, Any]:
    outlets = study.downstream == NOWHERE
    lost_on_the_way = trace.moved[:, len(study.supplies) :] @ [one.loss for one in study.transfers]
    missed = trace.flows.min_release - flows["min_release"]
    return {
        "date": study.dates,
        "inflow": flows["inflow"].sum(axis=1),
        "demand": study.demand,
        "loss": flows["loss"].sum(axis=1) + lost_on_the_way,
        "release": trace.release,
        "spill": flows["spill"][:, outlets].sum(axis=1),
        "storage": flows["storage"].sum(axis=1),
        "min_release": flows["min_release"][:, outlets].sum(axis=1),
        "available": trace.available,
        "shortage_ratio": shortage_ratio(trace.release + trace.backup.sum(axis=0), study.demand),
        "unmet_loss": flows["unmet_loss"].sum(axis=1),
        "unmet_min_release": missed[:, ~hands_off(study)].sum(axis=1),
    }


def _rule_columns(study: Study, rule: Rule, trace: Trace, by_closed_form: bool) -> dict[str, Any]:
    start = trace.flows.start[:, study.serving].sum(axis=1)
    held = trace.flows.start[:, study.triggering].sum(axis=1) if type(rule).remember else start
    zones = rule.zone(study.season, held, rule.curve_capacity(study), trace.signal)
    columns: dict[str, Any] = {"sub_rule": zones}
    if by_closed_form and isinstance(rule, AohrRule):
        columns["water_value"] = rule.water_value(
            study.season, start, trace.foreseen, study.demand, study.capacity, trace.signal
        )
    if type(rule).remember is not None:
        columns["stage"] = trace.stage.astype(int)
    if not study.inflow_known:
        columns["expected_inflow"] = trace.expected
        columns["planned_release"] = (trace.planned - trace.backup.sum(axis=0)).clip(min=0)
    return columns


def _notices(study: Study, columns: dict[str, Any]) -> Iterator[str]:
    yield from untested_notices(study, study.whole_years, "record")
    duties = {"unmet_loss": "cover its losses", "unmet_min_release": "make its minimum release"}
    for column, duty in duties.items():
        count = int((columns[column] > ON_CURVE * study.capacity.max()).sum())
        if count:
            periods = study.calendar.noun if count == 1 else f"{study.calendar.noun}s"
            text = f"In {count} {periods} an empty reservoir could not {duty} "
            text += f"(see the column {column})."
            yield Notice(text, column.replace("_", "-"), Weight.DETAIL)


def _by_reservoir(study: Study, flows: Flows) -> dict[str, Floats]:
    """The table's flows. What an empty reservoir lacks comes off its loss, then negative inflow."""
    capacity = study.stack("capacity")
    forgone = np.minimum(flows.unmet_loss, flows.loss.clip(min=0))
    min_release = np.minimum(flows.min_release, flows.water)
    passed = (flows.outflow - min_release).clip(min=0)
    full = flows.end >= capacity - ON_CURVE * capacity.max(axis=0)
    return {
        "inflow": study.stack("inflow") + flows.unmet_loss - forgone,
        "loss": flows.loss - forgone,
        "min_release": min_release,
        "release": flows.supply + np.where(full, 0.0, passed),
        "supply": flows.supply,
        "spill": np.where(full, passed, 0.0),
        "storage": flows.end,
        "unmet_loss": flows.unmet_loss,
    }

"""Run an mpc rule: in each period, draw scenarios, solve, and carry out the first step."""

import numpy as np

from aohr_pyomo.backends.mpc import FirstStep, MpcProgram
from aohr_pyomo.ensembles.generator import Generator
from aohr_pyomo.ensembles.river import Scenarios
from aohr_pyomo.errors import SolverError
from aohr_pyomo.formulations.prospect import Lookahead
from aohr_pyomo.records.calendar import MONTH, Step, parse_month
from aohr_pyomo.rules.closed_form import Forcing
from aohr_pyomo.rules.mpc import MpcRule
from aohr_pyomo.simulation.engines.controlled import Decision, under_control
from aohr_pyomo.simulation.engines.stepwise import make_flows, operated_arcs
from aohr_pyomo.simulation.physics.state import ArcState, ReservoirState
from aohr_pyomo.simulation.physics.supply_links import SupplyLinks
from aohr_pyomo.simulation.physics.system import System
from aohr_pyomo.simulation.run import Run, finish_run
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats, Ints

LEAST_CUT = 1e-4
"""A planned shortage ratio below this is the solver's rounding, and is not made."""


def scenarios_of(rule: MpcRule, study: Study) -> Scenarios:
    """From the rule's own record. They have seen nothing of the study's."""
    flows = np.array(rule.inflows)[rule.rows_for(study)].T
    recorded = ~np.isin(np.arange(len(flows)), rule.filled)
    generator = Generator(flows, parse_month(rule.first_month), steadied=True, recorded=recorded)
    return Scenarios(generator, rule.scenarios, rule.doubt, rule.seed)


def span_edges(step: Step, period: int, months: int) -> Ints:
    """The periods that begin each span ahead: this one, the rest of its month, and whole months."""
    later = MONTH.containing(step.first_day(period)) + np.arange(1, months + 1)
    beginnings = step.containing(MONTH.first_day(later))
    return np.union1d([period, period + 1], beginnings)


class Planner:
    """Decides periods of a study, on whatever scenarios it is given."""

    def __init__(self, study: Study, rule: MpcRule) -> None:
        self._study = study
        years_ahead = rule.months // 12 + 1
        self._lookahead = Lookahead(study, beyond=years_ahead * (study.seasons + 1))
        self._program = MpcProgram(study)
        # The weather of the periods to come is not known, so their losses are the rule's means.
        step = study.calendar
        periods = study.start + np.arange(self._lookahead.study.periods)
        months = MONTH.containing(step.first_day(periods))
        share = (step.days(periods) / MONTH.days(months))[:, None]
        rows = rule.rows_for(study)
        self._usual_loss = np.array(rule.losses)[rows].T[months % 12] * share
        self._usual_depth = np.array(rule.evaporation)[rows].T[months % 12] * share

    def decide(
        self, system: System, links: SupplyLinks, t: int, spans: Ints, inflows: Floats, real: Floats
    ) -> Decision:
        """For period `t` as it stands, `span_edges`, and inflows as (scenario, span, reservoir).

        The deliveries go by those inflows alone, and the pumps follow the `real` ones.
        """
        step, wanted = self._solve(system, spans, inflows)
        draws = np.where(step.draws > (1 - LEAST_CUT) * wanted, wanted, step.draws)
        if self._lookahead.network.chosen:
            delivered = np.array([demand.target for demand in system.demands]) - (wanted - draws)
            if (inflows[:, 0] != real).any():
                inflows = inflows.copy()
                inflows[:, 0] = real
                step, _ = self._solve(system, spans, inflows)
            make_flows(system, links, t, step.moved)
            draws = (delivered - [demand.backup for demand in system.demands]).clip(min=0)
        return Decision(float(draws.sum()) + system.period.backup, draws, step.storages)

    def _solve(self, system: System, spans: Ints, inflows: Floats) -> tuple[FirstStep, Floats]:
        """The first step, and what each demand wants in it."""
        network = self._lookahead.network
        names = [*network.nodes, *(arc.name for arc in network.operated.values())]
        states: list[ReservoirState | ArcState] = [*system.reservoirs, *operated_arcs(system)]
        holders = zip(names, states, strict=True)
        left = {name: holder.licence_left for name, holder in holders if holder.has_licence}
        edges = spans - self._study.start
        within = slice(edges[0], edges[-1])
        loss = np.add.reduceat(self._usual_loss[within], edges[:-1] - edges[0])
        depth = np.add.reduceat(self._usual_depth[within], edges[:-1] - edges[0])
        loss[0] = [reservoir.fixed_loss for reservoir in system.reservoirs]
        depth[0] = [reservoir.depth for reservoir in system.reservoirs]
        storage = np.array([reservoir.start for reservoir in system.reservoirs])
        prospect = self._lookahead.prospect(edges, storage, inflows, loss, depth, left)
        try:
            return self._program.solve(prospect), prospect.wanted[0]
        except SolverError as error:
            raise SolverError(f"{self._study.calendar.label(spans[0])}: {error}") from None


def run_mpc(study: Study, rule: MpcRule) -> Run:
    """Over the record, of which it sees only the inflows so far."""
    step = study.calendar
    planner = Planner(study, rule)
    scenarios = scenarios_of(rule, study)
    inflow = study.stack("inflow")
    days = step.first_day(study.start + np.arange(study.periods + 1)).tolist()
    expected = inflow.sum(axis=1)
    is_simple = study.is_simple and not study.licences

    def decide(system: System, links: SupplyLinks, t: int) -> Decision:
        period = system.period
        seen = t if study.inflow_known else t - 1
        if seen >= 0:
            scenarios.see(days[seen], days[seen + 1], inflow[seen])
        # Water that would spill has no other use. Losses by area are not yet settled.
        spills = period.foreseen - period.demand >= period.capacity
        if is_simple and study.inflow_known and spills and not system.reservoirs[0].depth:
            return Decision(period.demand)
        spans = span_edges(step, study.start + t, rule.months)
        inflows = scenarios.draw(step.first_day(spans))
        if study.inflow_known:
            inflows[:, 0] = inflow[t]
        expected[t] = inflows[:, 0].sum(axis=1).mean()
        return planner.decide(system, links, t, spans, inflows, inflow[t])

    trace = under_control(study, decide, forcing_for(study, inflow))
    return finish_run(study, rule, trace._replace(expected=expected))


def forcing_for(study: Study, inflow: Floats) -> Forcing:
    """The physics needs an expected inflow to treat it as unknown, though mpc does not read it."""
    expected = None if study.inflow_known else np.zeros((1, *inflow.shape))
    return Forcing(inflow[None], expected, np.zeros((1, len(inflow))), shares=None)

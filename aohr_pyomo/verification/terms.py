"""The stage and its terms, worked out again from the study's own keys.

Nothing here comes from the simulation's physics or from the arrays that are made for it.
"""

from datetime import date, timedelta

import numpy as np

from aohr_pyomo.records.calendar import Step
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.closed_form import Levels, Moment
from aohr_pyomo.simulation.engines.trace import Trace
from aohr_pyomo.study.model import Licence, Reservoir, Study, Supply, Transfer
from aohr_pyomo.support.arrays import Floats

DAYS_IN_400_YEARS = 146_097


def _days(step: Step, period: int) -> list[date]:
    """In a year with the same calendar, since Python's own years end at 9999."""
    first = date(1970, 1, 1) + timedelta(int(step.first_day(period)) % DAYS_IN_400_YEARS)
    return [first + timedelta(k) for k in range(int(step.days(period)))]


def _beginning(days: list[date]) -> date:
    """A period that holds the first of a month begins on that day, even if it is a week."""
    return next((day for day in days if day.day == 1), days[0])


class StudyTerms:
    """What a study asks of each period `t` under a rule. Stage 0 is none.

    The `trace` gives the past, from which follows what is left of each licence.
    """

    def __init__(self, study: Study, rule: Rule, trace: Trace) -> None:
        self.study, self.rule = study, rule
        step = study.calendar
        beginnings = [_beginning(_days(step, period)) for period in step.common_year.tolist()]
        self._begins = [beginnings[season] for season in study.season]
        self._works = [*sorted(study.supplies, key=lambda own: own.cost or 0), *study.transfers]
        self._trace = trace
        self._year = np.cumsum(np.diff(study.season, prepend=0) < 0)
        self._targets = study.wanted.T
        self._shares = rule.shares(study)
        named = study.triggers.reservoirs
        self._triggering = np.isin(study.names, named) if named else study.serving
        self._trigger_capacity = study.stack("capacity")[:, self._triggering].sum(axis=1)

    def at_triggers(self, t: int, state: Moment, start: Floats) -> Moment:
        """The state with the storage and capacity of the reservoirs that set the stage."""
        storage = float(start[self._triggering].sum())
        return state._replace(storage=storage, capacity=float(self._trigger_capacity[t]))

    def declared(self, t: int, stages: Floats, proposed: int) -> int:
        """The stage in force, from the one that the curves propose and the earlier `stages`."""
        previous = int(stages[t - 1]) if t else 0
        months, begins = self.study.triggers.months, self._begins[t]
        if months and not (begins.day == 1 and begins.month in months):
            return previous
        if proposed < previous <= len(self.study.stages):
            began = int(np.flatnonzero(np.diff(stages[:t], prepend=0))[-1])
            if self._whole_months(began, t) < self.study.stages[previous - 1].min_months:
                return previous
        return proposed

    def _whole_months(self, since: int, t: int) -> int:
        then, now = self._begins[since], self._begins[t]
        months = 12 * int(self._year[t] - self._year[since]) + now.month - then.month
        return months - 1 if now.day < then.day else months

    def _days_of(self, t: int) -> list[date]:
        return _days(self.study.calendar, self.study.start + t)

    def _month(self, t: int) -> int:
        """That of the period's middle day, from 0."""
        days = self._days_of(t)
        return days[len(days) // 2].month - 1

    def _left(self, t: int, licence: Licence | None, taken: Floats) -> float:
        if licence is None:
            return np.inf
        for since in range(t, -1, -1):
            if any((day.month, day.day) == (licence.month, 1) for day in self._days_of(since)):
                return max(licence.volume - taken[since:t].sum(), 0.0)
        return max(licence.volume - licence.used - taken[:t].sum(), 0.0)

    def outlets(self, t: int) -> Floats:
        """The most that each node may supply to demands."""
        most = []
        for node, supplied in zip(self.study.reservoirs, self._trace.flows.supply.T, strict=True):
            outlet = np.inf if node.max_release is None else node.max_release[t]
            most.append(min(outlet, self._left(t, node.licence, supplied)))
        return np.array(most)

    def _offered(self, t: int, stage: int, works: Supply | Transfer) -> float:
        moved = self._trace.moved[:, self._works.index(works)]
        most = min(works.capacity[t], self._left(t, works.licence, moved))
        return float(most) if works.stage <= stage else 0.0

    def moved(self, t: int, stage: int, inflow: Floats) -> tuple[Floats, Floats]:
        """The flow of each supply, cheapest first, and each transfer; and each node's net gain."""
        study = self.study
        names = [demand.name for demand in study.demands]
        wanting = dict(zip(names, self._after_cuts(t, stage).tolist(), strict=True))
        gain = dict.fromkeys(study.names, 0.0)
        flows = []
        for supply in (works for works in self._works if isinstance(works, Supply)):
            flows.append(min(self._offered(t, stage, supply), wanting.get(supply.to, np.inf)))
            if supply.to in wanting:
                wanting[supply.to] -= flows[-1]
            else:
                gain[supply.to] += flows[-1]
        spare = {}
        required = self.min_releases(t, stage, inflow)
        outlets = self.outlets(t)
        for i, node in enumerate(study.reservoirs):
            start = self._trace.flows.start[t, i]
            loss = node.loss[t] + (node.depth[t] * node.area.at(start) if node.area else 0.0)
            wanted = sum(wanting[own.name] for own in study.demands if node.name in own.sources)
            spare[node.name] = start + inflow[i] - loss - required[i] - min(wanted, outlets[i])
        for transfer in study.transfers:
            donor, receiver = transfer.donor, transfer.receiver
            keep, fill_to = self._levels(t, transfer)
            to_give = spare[donor] + gain[donor] - keep
            to_take = (fill_to - spare[receiver] - gain[receiver]) / (1 - transfer.loss)
            flows.append(max(min(self._offered(t, stage, transfer), to_give, to_take), 0.0))
            gain[donor] -= flows[-1]
            gain[receiver] += (1 - transfer.loss) * flows[-1]
        return np.array(flows), np.array(list(gain.values()))

    def _levels(self, t: int, transfer: Transfer) -> tuple[float, float]:
        capacity = self.study.reservoirs[self.study.names.index(transfer.receiver)].capacity[t]
        keep = 0.0 if transfer.keep is None else transfer.keep[t]
        fill_to = capacity if transfer.fill_to is None else transfer.fill_to[t]
        own = self.rule.transfers.get(transfer.name, Levels())
        if "keep" in transfer.fitted and own.keep is not None:
            keep = own.keep
        if "fill_to" in transfer.fitted and own.fill_to is not None:
            fill_to = min(own.fill_to, capacity)
        return keep, fill_to

    def min_releases(self, t: int, stage: int, inflow: Floats) -> Floats:
        """What each reservoir must let go, given its own inflow."""
        pairs = zip(self.study.reservoirs, inflow.tolist(), strict=True)
        return np.array([self._min_release(t, stage, lake, own) for lake, own in pairs])

    def _min_release(self, t: int, stage: int, reservoir: Reservoir, inflow: float) -> float:
        required = float(reservoir.min_release[t])
        if reservoir.min_release_inflow_share is not None:
            required = min(required, reservoir.min_release_inflow_share * max(inflow, 0.0))
        shares: float | tuple[float, ...] = 1.0
        for reached in self.study.stages[:stage]:
            shares = dict(reached.min_release).get(reservoir.name, shares)
        return np.broadcast_to(shares, 12)[self._month(t)] * required

    def _after_cuts(self, t: int, stage: int) -> Floats:
        if stage == 0:
            return self._targets[t]
        if self._shares is not None:
            return self._shares[stage] * self._targets[t]
        if not self.rule.takes_cuts:
            return self.rule.parameters()["rationing"][stage - 1] * self._targets[t]
        declared = self.study.stages[stage - 1]
        cuts = [own[self._month(t)] for own in declared.monthly_cuts] or list(declared.cuts)
        return (1 - np.array(cuts)) * self._targets[t]

    def most(self, t: int, stage: int) -> Floats:
        """The most that each demand may get. Without stages, one cut limits only their total."""
        several = bool(self.study.stages) and len(self.study.demands) > 1
        each_own = several or self.rule.takes_cuts or self._shares is not None
        return self._after_cuts(t, stage) if each_own else self._targets[t]

    def backup(self, t: int, stage: int) -> Floats:
        """What each demand takes from its supplies."""
        offered = []
        for demand in self.study.demands:
            own = [supply for supply in self.study.supplies if supply.to == demand.name]
            offered.append(sum(self._offered(t, stage, supply) for supply in own))
        return np.minimum(offered, self._after_cuts(t, stage))

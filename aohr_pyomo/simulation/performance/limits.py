"""A study's limits as objects. Searches, checks and reports all take them from `limits_of`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from aohr_pyomo.simulation.performance.scores import Scores
from aohr_pyomo.simulation.performance.tally import ROUNDING
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.formatting import number, one_in

SLACK = 1e-12
"""Rounding may not put a rule that sits on a limit outside it."""
ON_RECORD = "on the record"
ON_FRESH_YEARS = "on fresh synthetic years"
ON_TRACES = "on the traces that were given"
IN_HOLDOUTS = "when refitted to half of the record and run over the rest"
FALL_WEIGHT = 0.4
"""What a search pays for spending the whole reserve."""
ALL_BUT_EMPTY = 1e-6
"""A smaller share of the capacity is shown as no storage."""
RESERVE_EVERY_YEARS = 100.0
"""The storage may fall below a reserve in one year of so many, unless the study says otherwise."""


@dataclass(frozen=True)
class Limit(ABC):
    """A statistic of a run that may be at `most` so much.

    `set_by` names the rule whose own value that is; it is empty for a limit of the study's.
    """

    most: float
    set_by: str = field(default="", kw_only=True)

    code: ClassVar[str]
    """What it limits."""
    is_safety: ClassVar[bool] = False
    """Whether it guards against losing the supply, and not against the trouble of rationing."""
    weight: ClassVar[float] = 3.0
    """What a search pays to break it. A bad year saves far more MSI than a failed period."""
    is_frequency: ClassVar[bool] = True
    """Whether it limits how often something happens, so that unseen years need a margin."""

    @abstractmethod
    def statistic(self, scores: Scores) -> Floats:
        """Its value in each run."""

    @abstractmethod
    def in_breach(self, value: float) -> str:
        """The words for a value that is too high."""

    @abstractmethod
    def promise(self) -> str:
        """What it allows, as an item of a list: "a reliability of 80%"."""

    @property
    def subject(self) -> str:
        """Two limits on the same statistic have the same subject."""
        return self.code

    @property
    def label(self) -> str:
        """Its subject in a table."""
        return self.code

    def penalty(self, scores: Scores) -> Floats:
        """What a search pays for each run: 0 within the limit, and more the further beyond it."""
        return self.weight * np.maximum(self.statistic(scores) - (self.most + SLACK), 0.0)


class Breach(NamedTuple):
    """A limit that is not kept, the value of its statistic, and if need be `where` that is."""

    limit: Limit
    value: float
    where: str = ""

    def __str__(self) -> str:
        words = self.limit.in_breach(self.value)
        return f"{self.where}, {words}" if self.where else words


@dataclass(frozen=True)
class ShortageCap(Limit):
    """No shortage ratio is above `most`."""

    code = "deepest cut"
    is_safety = True
    is_frequency = False

    def statistic(self, scores: Scores) -> Floats:
        """The worst shortage ratio."""
        return scores.msr

    def in_breach(self, value: float) -> str:
        """The worst shortage beside the cap."""
        if self.set_by:
            return f"its deepest cut is {value:.1%}, against {self.most:.1%} under {self.set_by}"
        return f"worst shortage {value:.1%} is above the cap of {100 * self.most:g}%"

    def promise(self) -> str:
        """The cap."""
        return f"no shortage above {100 * self.most:g}%"


@dataclass(frozen=True)
class ShortageRisk(Limit):
    """The `cap` on an ensemble, where some year will always pass it."""

    cap: float

    code = "years over cap"

    def statistic(self, scores: Scores) -> Floats:
        """The share of years over the cap."""
        return scores.years_over_cap

    def in_breach(self, value: float) -> str:
        """The share of years beside that allowed."""
        over = f"{value:.1%} of years exceed the cap of {100 * self.cap:g}%"
        return f"{over}, where {100 * self.most:g}% may"

    def promise(self) -> str:
        """The cap, and the share of years that may pass it."""
        return f"a shortage above {100 * self.cap:g}% in at most {100 * self.most:g}% of years"


@dataclass(frozen=True)
class Reliability(Limit):
    """At `most` this share of periods has a shortage."""

    code = "reliability"
    weight = 1.0

    def statistic(self, scores: Scores) -> Floats:
        """The share of periods with a shortage."""
        return scores.failing

    def in_breach(self, value: float) -> str:
        """The reliability beside the least allowed."""
        return f"reliability {1 - value:.1%} is below {100 * (1 - self.most):g}%"

    def promise(self) -> str:
        """The least reliability."""
        return f"a reliability of {100 * (1 - self.most):g}%"


class OnceIn(Limit):
    """An event that may come in at most one year of so many."""

    @property
    @abstractmethod
    def event(self) -> str:
        """Its name in a sentence."""

    @property
    def every_years(self) -> float:
        """As the study gives it."""
        return round(1 / self.most, 6)

    def promise(self) -> str:
        """The event, and how seldom."""
        return f"{self.event} in at most 1 year in {self.every_years:,g}"


@dataclass(frozen=True)
class LevelOfService(OnceIn):
    """At `most` this share of years counts against the stage with this `index` and `name`."""

    index: int
    name: str

    code = "stage"

    @property
    def subject(self) -> str:
        """Each stage is a subject of its own."""
        return f"stage {self.index}"

    @property
    def label(self) -> str:
        """The stage's name."""
        return self.name

    @property
    def event(self) -> str:
        """The stage's name."""
        return self.name

    def statistic(self, scores: Scores) -> Floats:
        """The share of years that counts against the stage."""
        return scores.years_by_stage[self.index]

    def in_breach(self, value: float) -> str:
        """How often the stage comes, beside the promise."""
        if self.set_by:
            return f"{self.name} comes more often than under {self.set_by}"
        promised = one_in(self.most, True)
        if one_in(value, True) == promised:
            return f"{self.name} comes a little more often than the {promised} that is promised"
        return f"{self.name} comes in {one_in(value, True)}, where {promised} is promised"


class RareEvent(OnceIn):
    """A loss of safety, which should come in few years if any."""

    is_safety = True
    weight = 0.1
    happens: ClassVar[str]
    """What a rule does in such a year, such as "runs dry"."""

    def penalty(self, scores: Scores) -> Floats:
        """By the ratio of the counts, so that a rare event weighs as much as a common one."""
        allowed = np.floor((self.most + SLACK) * scores.years)
        ratio = (np.rint(self.statistic(scores) * scores.years) + 1) / (allowed + 1)
        return self.weight * np.log(np.maximum(ratio, 1.0))

    def in_breach(self, value: float) -> str:
        """How often it happens, beside how often it may."""
        if self.set_by:
            return f"it {self.happens} more often than {self.set_by}"
        allowed = one_in(self.most, True)
        if one_in(value, True) == allowed:
            return f"it {self.happens} a little more often than the limit of {allowed}"
        return f"it {self.happens} in {one_in(value, True)}, where the limit is {allowed}"


@dataclass(frozen=True)
class RunningDry(RareEvent):
    """At `most` this share of years runs dry."""

    code = "running dry"
    happens = "runs dry"

    @property
    def event(self) -> str:
        """Running dry."""
        return "running dry"

    def statistic(self, scores: Scores) -> Floats:
        """The share of years that runs dry."""
        return scores.years_dry


@dataclass(frozen=True)
class BelowReserve(RareEvent):
    """In at `most` this share of years the storage falls below the `reserve`."""

    reserve: float

    code = "reserve"
    happens = "goes below the reserve"

    @property
    def event(self) -> str:
        """Going below the reserve."""
        return "going below the reserve"

    def statistic(self, scores: Scores) -> Floats:
        """The share of years below the reserve."""
        return scores.years_below_reserve

    def penalty(self, scores: Scores) -> Floats:
        """Where it may not happen at all, the depth of the fall shows a search the way."""
        if (self.most + SLACK) * scores.years >= 1:
            return super().penalty(scores)
        fall = scores.total("below_reserve") / self.reserve
        return FALL_WEIGHT * fall + super().penalty(scores) / 4


@dataclass(frozen=True)
class LeastStorage(Limit):
    """The storage falls at `most` this volume below the `reserve`."""

    reserve: float
    capacity: float
    unit: str

    code = "least storage"
    is_safety = True
    is_frequency = False

    def statistic(self, scores: Scores) -> Floats:
        """The furthest that it falls below the reserve."""
        return scores.total("below_reserve")

    def penalty(self, scores: Scores) -> Floats:
        """By the share of the capacity."""
        return super().penalty(scores) / self.capacity

    def in_breach(self, value: float) -> str:
        """The two least storages."""
        own = self._storage(value)
        theirs = self._storage(self.most)
        return f"its storage falls to {own} {self.unit}, against {theirs} under {self.set_by}"

    def promise(self) -> str:
        """The least storage."""
        return f"no storage under {self._storage(self.most)} {self.unit}"

    def _storage(self, fall: float) -> str:
        left = self.reserve - fall
        return number(left if left > ALL_BUT_EMPTY * self.capacity else 0.0)


@dataclass(frozen=True)
class YearlyCost(Limit):
    """The supplies and transfers cost at `most` so much in a mean year."""

    code = "cost"
    is_frequency = False

    def statistic(self, scores: Scores) -> Floats:
        """The cost of a mean year."""
        return scores.yearly_cost

    def penalty(self, scores: Scores) -> Floats:
        """By the ratio to the limit, which is the same in any currency."""
        excess = np.maximum(self.statistic(scores) - self.most * (1 + SLACK), 0.0)
        return np.log1p(excess / (self.most or 1.0))

    def in_breach(self, value: float) -> str:
        """The cost beside the most allowed."""
        allowed = number(self.most)
        if self.set_by:
            return f"it costs {number(value)} a year, against {allowed} under {self.set_by}"
        return f"it costs {number(value)} a year, where the limit is {allowed}"

    def promise(self) -> str:
        """The most that a mean year may cost."""
        return f"a cost of at most {number(self.most)} a year"


def has_costs(study: Study) -> bool:
    """Whether any of its water has a price."""
    return any(works.cost for works in study.works)


def limits_of(study: Study, on_ensemble: bool = False) -> list[Limit]:
    """Those that the study sets, for its record or for traces."""
    own = study.limits
    limits: list[Limit] = []
    if own.max_shortage < 1 and on_ensemble:
        limits.append(ShortageRisk(own.shortage_risk, own.max_shortage))
    elif own.max_shortage < 1:
        limits.append(ShortageCap(own.max_shortage))
    if own.dry_every_years:
        limits.append(RunningDry(1 / own.dry_every_years))
    if own.reserve:
        limits.append(
            BelowReserve(1 / (own.reserve_every_years or RESERVE_EVERY_YEARS), own.reserve)
        )
    if own.min_reliability > 0:
        limits.append(Reliability(1 - own.min_reliability))
    for index, stage in enumerate(study.stages):
        if stage.every_years:
            limits.append(LevelOfService(1 / stage.every_years, index, stage.name))
    if own.max_cost is not None:
        limits.append(YearlyCost(own.max_cost))
    return limits


def safety_limits(study: Study) -> list[Limit]:
    """Those that a rule fitted to other years must also keep on the record."""
    if not study.limits.on_record:
        return []
    return [limit for limit in limits_of(study) if limit.is_safety]


def no_worse_than(
    rule: str, scores: Scores, study: Study, on_ensemble: bool = False
) -> list[Limit]:
    """A limit on each count, at the value that the `rule` with these scores has.

    The extremes of thousands of years are luck, so only a record limits the deepest cut and the
    least storage.
    """
    limits: list[Limit] = []
    if not on_ensemble:
        limits.append(ShortageCap(float(scores.msr), set_by=rule))
    limits.append(RunningDry(float(scores.years_dry), set_by=rule))
    reserve = study.limits.reserve
    if reserve:
        limits.append(BelowReserve(float(scores.years_below_reserve), reserve, set_by=rule))
    if reserve and not on_ensemble:
        fall = float(scores.total("below_reserve"))
        capacity = float(study.capacity.max())
        limits.append(LeastStorage(fall, reserve, capacity, study.unit, set_by=rule))
    for index, stage in enumerate(study.stages):
        share = float(scores.years_by_stage[index])
        limits.append(LevelOfService(share, index, stage.name, set_by=rule))
    if has_costs(study):
        limits.append(YearlyCost(float(scores.yearly_cost), set_by=rule))
    return limits


def total_penalty(limits: Iterable[Limit], scores: Scores) -> Floats:
    """What a search pays for all that each run breaks."""
    total = np.zeros(scores.msr.shape)
    for limit in limits:
        total += limit.penalty(scores)
    return total


def breaches(limits: Iterable[Limit], scores: Scores, where: str = "") -> tuple[Breach, ...]:
    """The limits that one run does not keep."""
    return exceeded(Breach(limit, float(limit.statistic(scores)), where) for limit in limits)


def exceeded(measured: Iterable[Breach]) -> tuple[Breach, ...]:
    """Those whose value is above the limit by more than rounding."""
    return tuple(one for one in measured if one.value > (1 + ROUNDING) * one.limit.most + ROUNDING)


def breaches_on_traces(study: Study, scores: Scores) -> tuple[Breach, ...]:
    """The limits that a rule does not keep, from its scores on each trace of an ensemble."""
    return breaches(limits_of(study, on_ensemble=True), scores.pooled())


def in_words(found: Iterable[Breach]) -> tuple[str, ...]:
    """A phrase for each."""
    return tuple(map(str, found))


def in_a_sentence(found: Iterable[Breach]) -> str:
    """All of them, saying only once where those in one place are."""
    by_place: dict[str, list[str]] = {}
    for breach in found:
        by_place.setdefault(breach.where, []).append(breach.limit.in_breach(breach.value))
    parts = []
    for where, phrases in by_place.items():
        words = ", and ".join(phrases)
        parts.append(f"{where}, {words}" if where else words)
    return "; ".join(parts)

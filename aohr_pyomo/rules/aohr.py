"""The analytical optimal hedging rule with two triggers (Hu et al. 2016), for any N curves."""

from collections.abc import Iterator, Mapping
from typing import ClassVar, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from aohr_pyomo._compiled.lanes import on_lanes, where
from aohr_pyomo.records.calendar import Step
from aohr_pyomo.rules.base import Findings
from aohr_pyomo.rules.closed_form import Exponent, Keys, Moment, Now, Seasons, Tables, Values
from aohr_pyomo.rules.search_space import Frame, Range
from aohr_pyomo.rules.seasons import recent
from aohr_pyomo.rules.wetness import Wetness, describe_move
from aohr_pyomo.rules.zoned import ZonedRule
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats, Ints
from aohr_pyomo.support.formatting import listed, number
from aohr_pyomo.support.io.toml_tables import Positive


@on_lanes
def release(curves: Floats, constant: Floats, i: int, now: Now) -> float:
    """Eq. 11-23 without branches. `constant` holds the rationing factors, then the slopes.

    Each curve takes one cut from the demand. The cut is the hedging slope times the gap to that
    curve's EWA, but no less than keeps storage in the zone and no more than its shortage part.
    Starting below the curve, no drawdown is allowed: storage is refilled first. With wetness,
    the curves' gains follow them in the table.
    """
    count = len(constant) // 2
    moving = len(curves) > count
    planned = top = now.demand
    curve = max(curves[0, i] - curves[count, i] * now.signal, 0.0) if moving else curves[0, i]
    curve = min(curve, now.capacity)
    for k in range(count):
        below = curves[k + 1, i] if k + 1 < count else 0.0
        if moving and k + 1 < count:
            below = min(max(below - curves[count + k + 1, i] * now.signal, 0.0), curve)
        below = min(below, now.capacity)
        floor = constant[k, i] * now.demand
        gap = max(curve + top - now.available, 0.0)
        drawdown = where(now.level >= curve, curve - below, 0.0)
        planned -= min(max(constant[count + k, i] * gap, gap - drawdown), top - floor)
        curve, top = below, floor
    return min(planned, now.available)


def hedging_slopes(parameters: Mapping[str, Floats]) -> Floats:
    """eta / (1 + eta), written so that it does not overflow as the exponent nears 1."""
    ratio = parameters["storage_penalties"][1:] / parameters["shortage_penalties"]
    if parameters["exponent"].item() == 2:
        return ratio / (1 + ratio)
    return 0.5 + 0.5 * np.tanh(0.5 * np.log(ratio) / (parameters["exponent"] - 1))


class Hedge(NamedTuple):
    """Where the release rises along one curve's hedging line (Eq. 12 and 17)."""

    swa: float
    ewa: float
    slope: float
    swa_type: int


class AohrRule(ZonedRule):
    """`storage_penalties` are P1 to P(N+1), one a zone; `shortage_penalties` are one a curve."""

    method = "aohr"
    title = "the two-trigger hedging rule"
    closed_form = release
    volumes: ClassVar[dict[str, int]] = {"curves": 1, "wetness.gain": 1, "wetness.inflows": 1}
    flows = ("wetness.inflows",)
    seasonal = ("curves", "wetness.gain")

    storage_penalties: tuple[Positive, ...]
    shortage_penalties: tuple[Positive, ...]
    exponent: Exponent = 2.0
    wetness: Wetness | None = None

    @model_validator(mode="after")
    def _one_penalty_each(self) -> Self:
        count = len(self.curves)
        if (len(self.storage_penalties), len(self.shortage_penalties)) != (count + 1, count):
            raise ValueError(
                f"with {count} curves, give {count + 1} storage_penalties (one a zone) "
                f"and {count} shortage_penalties"
            )
        if self.wetness and [len(row) for row in self.wetness.gain] != [self.seasons] * count:
            raise ValueError(
                f"wetness.gain: give {count} rows, one a curve, of {self.seasons} values"
            )
        return self

    def parameters(self) -> dict[str, Floats]:
        """`wetness` is the gains alone; `signal` gives the score that they multiply."""
        keys = dict(self)
        names = [name for name in self.parameter_names() if name != "wetness"]
        parameters = {name: np.array(keys[name], float) for name in names}
        if self.wetness:
            parameters["wetness"] = np.array(self.wetness.gain, float)
        return parameters

    def signal(self, seen: Floats, inflow: Floats, season: Ints, step: Step) -> Floats:
        """The wetness score of the last month, or 0 for a rule without wetness."""
        if self.wetness is None:
            return np.zeros(inflow.shape)
        return self.wetness.score(recent(seen, inflow, season, step), season, step)

    def curves_at(self, season: Seasons, capacity: Values, signal: Values = 0.0) -> Floats:
        """The curves moved by the wetness score, kept in order and within the reservoir."""
        if self.wetness is None:
            return super().curves_at(season, capacity)
        season = season % self.seasons
        moved = np.array(self.curves)[:, season] - np.array(self.wetness.gain)[:, season] * signal
        return np.minimum.accumulate(moved.clip(0, capacity))

    @classmethod
    def tables(cls, parameters: Mapping[str, Floats]) -> Tables:
        """Each season's curves and then any gains; the factors and then the hedging slopes."""
        curves, rationing = super().tables(parameters)
        if "wetness" in parameters:
            curves = np.hstack([curves, parameters["wetness"].transpose(1, 0, 2)])
        return curves, np.concatenate([rationing, hedging_slopes(parameters)])

    @classmethod
    def ranges(cls, frame: Frame) -> list[Range]:
        """The curves and factors, and penalties that rise with depth (Eq. 25)."""
        return [
            *super().ranges(frame),
            Range("storage_penalties", (frame.curves + 1,), *frame.penalties, order=1, strict=True),
            Range("shortage_penalties", (frame.curves,), *frame.penalties, order=1, strict=True),
        ]

    @classmethod
    def random_keys(
        cls, curves: Floats, capacity: float, exponent: float, rng: np.random.Generator
    ) -> Keys:
        """With rising penalties, and now and then with wetness."""
        keys = super().random_keys(curves, capacity, exponent, rng) | {
            "storage_penalties": np.sort(rng.uniform(50, 150, len(curves) + 1)),
            "shortage_penalties": np.sort(rng.uniform(50, 150, len(curves))),
            "exponent": exponent,
        }
        if rng.random() < 0.3:
            gain = capacity * rng.uniform(-0.05, 0.2, curves.shape)
            keys["wetness"] = {"gain": gain, "scores": (-2, 2), "inflows": [(0, capacity)] * 12}
        return keys

    @property
    def loss_exponent(self) -> float:
        """The key `exponent`."""
        return self.exponent

    @property
    def slopes(self) -> tuple[float, ...]:
        """Each curve's hedging slope: the share of a gap below it that is cut from supply."""
        return tuple(hedging_slopes(self.parameters()).tolist())

    def hedges(
        self, season: int, storage: float, demand: float, capacity: float, signal: float = 0.0
    ) -> list[Hedge]:
        """The hedging line of each curve, highest first, under the sub-rule `storage` triggers."""
        curves = [*self.curves_at(season, capacity, signal).tolist(), 0.0]
        releases = [demand * share for share in (1.0, *self.rationing)]
        zone = self.zone(season, storage, capacity, signal)
        lines = []
        for k, slope in enumerate(self.slopes):
            slope = slope if zone <= k + 1 else 1.0
            depth = curves[k] - curves[k + 1]
            part = releases[k] - releases[k + 1]
            # Type I: storage reaches the zone's floor before the shortage part is used up.
            first = slope < 1 and part * (1 - slope) >= slope * depth
            width = depth / (1 - slope) if first else part / slope
            ewa = curves[k] + releases[k]
            lines.append(Hedge(ewa - width, ewa, slope, 1 if first else 2))
        return lines

    def breakpoints(
        self, season: int, storage: float, demand: float, capacity: float, signal: float = 0.0
    ) -> list[float]:
        """Those of any zoned rule, and the start of each hedging line."""
        corners = super().breakpoints(season, storage, demand, capacity, signal)
        hedges = self.hedges(season, storage, demand, capacity, signal)
        return corners + [hedge.swa for hedge in hedges]

    def branch(
        self,
        season: int,
        storage: float,
        available: float,
        demand: float,
        capacity: float,
        signal: float = 0.0,
        stage: int = 0,
    ) -> str:
        """The sub-rule, and the part of its release curve that the period is on."""
        zone = int(self.zone(season, storage, capacity, signal))
        kind = "spill" if available > capacity + demand else "full demand"
        for k, hedge in enumerate(self.hedges(season, storage, demand, capacity, signal)):
            if available < hedge.ewa and zone > k + 1:
                kind = "ending on a curve" if available >= hedge.swa else "refilling"
            elif available < hedge.ewa:
                below = "below SWA type I" if hedge.swa_type == 1 else "below SWA type II"
                kind = "hedging" if available >= hedge.swa else below
        if available < self.rationing[-1] * demand:
            kind = "all released"
        return f"aohr rule {zone}: {kind}"

    def water_value(
        self,
        season: Seasons,
        storage: Values,
        available: Values,
        demand: Values,
        capacity: Values,
        signal: Values = 0.0,
    ) -> Floats:
        """The water balance's multiplier: the fall in Eq. 1 for each extra unit available.

        Takes arrays too. It is NaN where there is too little water for the rule to decide anything.
        """
        m = self.exponent
        zone = self.zone(season, storage, capacity, signal)
        curves = [*self.curves_at(season, capacity, signal), 0.0]
        releases = [demand * share for share in (1.0, *self.rationing)]

        def marginal(penalty: float, deviation: Values) -> Floats:
            return m * penalty * np.maximum(deviation, 0.0) ** (m - 1)

        value = -marginal(self.storage_penalties[0], available - demand - curves[0])
        value = np.where(available > capacity + demand, 0.0, value)
        for k, slope in enumerate(self.slopes):
            stored = self.storage_penalties[k + 1]
            short = self.shortage_penalties[k]
            depth = curves[k] - curves[k + 1]
            part = releases[k] - releases[k + 1]
            gap = curves[k] + releases[k] - available
            cut = np.minimum(np.maximum(slope * gap, gap - depth), part)
            hedging = np.maximum(marginal(short, cut), marginal(stored, gap - cut))
            # Not from the gap, in which a high curve would drown so small a volume.
            above_floor = available - releases[k + 1] - curves[k + 1]
            refilling = np.where(gap <= part, marginal(short, gap), -marginal(stored, above_floor))
            value = np.where(gap > 0, np.where(zone <= k + 1, hedging, refilling), value)
        return np.where(available < releases[-1], np.nan, value) + 0.0

    def _steps(self, period: str) -> Iterator[str]:
        if self.wetness:
            recent = "this month's" if period == "month" else "the last month's"
            yield f"Use the dry, normal or wet triggers by {recent} inflow, or interpolate."
        yield (
            f"Work out the storage that supplying in full would leave at the end of the {period}. "
            f"If it is on or above {self.curve_names[0]}, supply in full."
        )
        slopes = listed([f"{slope:.0%}" for slope in self.slopes])
        yield (
            f"If it is below, cut supply by a part of the gap to that curve: {slopes}, from the "
            f"top curve down. Cut by the whole gap if the {period} started below the curve, and "
            "always by enough to stay above the next one."
        )
        yield (
            f"Supply at least {self._floors()}. If storage would still end below the next curve, "
            "repeat with that one."
        )

    @property
    def looks_back(self) -> bool:
        """It does if it has wetness."""
        return self.wetness is not None

    def _line(self, moment: Moment) -> Hedge:
        """The hedging line that the period is on or under; above them all, the top one."""
        season, storage, available, demand, capacity, signal, _ = moment
        lines = self.hedges(season, storage, demand, capacity, signal)
        return next((line for line in reversed(lines) if available < line.ewa), lines[0])

    def findings(self, moment: Moment, study: Study) -> Findings:
        """The ends of the hedging line that bears on this period, and the wetness score."""
        line = self._line(moment)
        wetness = moment.signal if self.wetness else None
        return Findings(hedging_starts=line.swa, hedging_ends=line.ewa, wetness=wetness)

    def explain_start(self, moment: Moment, study: Study) -> Iterator[str]:
        """How wetness has moved the curves, and which sub-rule the storage triggers."""
        if self.wetness:
            usual = self.curves_at(moment.season, moment.capacity)
            moved = self.curves_at(moment.season, moment.capacity, moment.signal)
            yield describe_move(moment.signal, usual, moved, study.unit)
        zone = self.zone(moment.season, moment.storage, moment.capacity, moment.signal)
        for sentence in super().explain_start(moment, study):
            yield f"{sentence.removesuffix('.')}, so sub-rule {zone} applies."

    def explain_release(self, moment: Moment, study: Study) -> Iterator[str]:
        """Where the water available lies against the hedging lines."""
        if not moment.demand:
            return
        line = self._line(moment)
        release, _ = self.decide(*moment)
        share = release / moment.demand
        stretch = f"{number(line.swa)} to {number(line.ewa)} {study.unit} of available water"
        if moment.available >= line.ewa:
            yield f"That is enough to supply in full: the last hedging line spans {stretch}."
        elif moment.available >= line.swa:
            yield f"That is on a hedging line, which spans {stretch}."
        else:
            held = any(abs(share - own) < 1e-9 for own in self.rationing)
            what = "Supply is held at this zone's share" if held else "Storage is held at its floor"
            yield f"{what} until the next hedging line, which spans {stretch}."

"""`advise`: this month's release, and the reason for it in plain words."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from aohr_pyomo.calibration.running import run_rule
from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import NAMES, parse_month
from aohr_pyomo.rules import AohrRule, Rule
from aohr_pyomo.rules.base import Target
from aohr_pyomo.rules.files import rule_for
from aohr_pyomo.rules.placement import targets_of
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import ON_CURVE, Study
from aohr_pyomo.support.arrays import Floats, frozen
from aohr_pyomo.support.calls import analysis
from aohr_pyomo.support.settings import load_settings
from aohr_pyomo.support.words import number

Volumes = float | Mapping[str, float]


@dataclass(frozen=True)
class Advice:
    """Hedging starts and ends at those amounts of available water; None if the rule never hedges.

    `reservoirs` has each one's release, supply, min_release, spill and storage in a system, and
    `demands` what each demand gets.
    """

    release: float
    sub_rule: int
    demand: float
    share: float
    available: float
    storage: float
    spill: float
    hedging_starts: float | None
    hedging_ends: float | None
    reservoirs: dict[str, dict[str, float]]
    demands: dict[str, float]
    reasons: tuple[str, ...]


@analysis
def advise(
    study: Study,
    rule: Rule | str | Path,
    *,
    month: int | str,
    storage: Volumes,
    inflow: Volumes,
    demand: Volumes | None = None,
) -> Advice:
    """`month` is 1 to 12, a name or YYYY-MM. Volumes are in the study's unit, by name in a system.

    A month after the record, or one without a year, finds the reservoirs and demands as they last
    were; a month before it, as they first were.
    """
    rule = rule_for(study, rule)
    if study.reservoirs[1:]:
        rows = zip(study.names, study.serving, *targets_of(rule, study).tolist(), strict=True)
        targets = {name: Target(intercept=a, slope=b) for name, on, a, b in rows if on}
        rule = rule.model_copy(update={"targets": targets})
    when = _Month(study, month)
    now = _one_month(study, when, storage, inflow, demand)
    run = run_rule(now, rule, load_settings())
    row = run.table.iloc[0]
    start = float(np.array([lake.initial for lake in now.reservoirs])[study.serving].sum())
    state = int(now.season[0]), start, float(row["demand"]), float(now.capacity[0])
    starts = ends = None
    if isinstance(rule, AohrRule):
        # The line that this month is on or under; above them all, the top one.
        lines = rule.hedges(*state)
        line = next((h for h in reversed(lines) if row["available"] < h.ewa), lines[0])
        starts, ends = line.swa, line.ewa
    flows = ("release", "supply", "min_release", "spill", "storage")
    advice = Advice(
        **{key: float(row[key]) for key in ("release", "demand", "available", "storage", "spill")},
        sub_rule=int(row["sub_rule"]),
        share=1 - float(row["shortage_ratio"]),
        hedging_starts=starts,
        hedging_ends=ends,
        reservoirs={
            name: {flow: float(row[f"{flow}_{name}"]) for flow in flows}
            for name in study.names * (len(study.names) > 1)
        },
        demands={
            d.name: float(row.get(f"delivered_{d.name}", row["release"])) for d in now.demands
        },
        reasons=(),
    )
    return replace(advice, reasons=(*_reasons(advice, run, rule, start), *when.assumptions()))


def _season(month: int | str) -> int:
    text = str(month).strip().lower()
    named = [k for k, name in enumerate(NAMES) if len(text) > 2 and name.lower().startswith(text)]
    if named or (text.isdecimal() and 1 <= int(text) <= 12):
        return named[0] if named else int(text) - 1
    raise InputError(f"month: {month!r} is not a month; give 1 to 12, a name, or YYYY-MM")


def _by_name(what: str, given: Volumes, names: list[str], least: float) -> list[float]:
    if not isinstance(given, Mapping) and len(names) == 1:
        given = {names[0]: given}
    if not isinstance(given, Mapping) or sorted(given) != sorted(names):
        raise InputError(f"{what}: give NAME=VOLUME once for each of {', '.join(names)}")
    if not all(least <= value <= 1e30 for value in given.values()):
        raise InputError(f"{what}: give a finite volume" + " of 0 or more" * (least == 0))
    return [float(given[name]) for name in names]


class _Month:
    """One month's value of each series, and what had to be assumed outside the record."""

    def __init__(self, study: Study, month: int | str) -> None:
        dated = parse_month(str(month)) if re.match(r"\s*\d+-", str(month)) else None
        season = _season(month) if dated is None else dated % 12
        self.study, self._assumed = study, list[str]()
        self.before = dated is not None and dated < study.start
        # Every period, and those of this calendar month, from the nearest to the farthest.
        self.nearest = np.arange(study.periods)[:: 1 if self.before else -1]
        if dated is not None and 0 <= dated - study.start < study.periods:
            self.nearest = np.array([dated - study.start])
        self.same = self.nearest[study.season[self.nearest] == season]
        if not len(self.same):
            raise InputError(f"month: the study has no {NAMES[season]}, so its demand is not known")

    def setting(self, label: str, series: Floats) -> Floats:
        """Of what people decide, such as capacity: its nearest value for this time of year."""
        t, year, edge = int(self.same[0]), self.study.seasons, int(self.nearest[0])
        recent = series[self.nearest[: year + 1]]
        source = f"that of {self.study.dates[t]}"
        if len(recent) > year and recent[0] != recent[-1]:
            # A seasonal pattern both rises and falls in a year; a lasting change goes one way.
            steps = np.diff(recent)
            if (steps >= 0).all() or (steps <= 0).all():
                t, source = edge, f"that of {self.study.dates[edge]}"
            elif t != edge and len(self.same) > 1 and series[t] == series[self.same[1]]:
                source += f", though it had changed by {self.study.dates[edge]}"
        return self._chosen(label, series, series[t], source)

    def weather(self, label: str, series: Floats, capacity: Floats) -> Floats:
        """Of a loss: a figure that was set is kept, and one that varies by year is averaged."""
        recent = series[self.nearest[: self.study.seasons + 1]]
        own = series[self.same]
        if (own[:2] == own[0]).all() or np.count_nonzero(np.diff(recent)) <= 1:
            return self.setting(label, series)
        # Years under another capacity were those of another lake.
        alike = own[np.logical_and.accumulate(capacity[self.same] == capacity[self.same[0]])]
        source = f"this month's mean over {len(alike)} year{'s' * (len(alike) > 1)}"
        return self._chosen(label, series, alike.mean(), source)

    def _chosen(self, label: str, series: Floats, value: float, source: str) -> Floats:
        if (series[self.same] != value).any() or "though" in source:
            self._assumed.append(f"the {label} is {source}")
        return frozen([value])

    def assumptions(self) -> list[str]:
        if not self._assumed:
            return []
        return [f"{'Before' if self.before else 'Beyond'} the record, {'; '.join(self._assumed)}."]


def _one_month(
    study: Study, when: _Month, storage: Volumes, inflow: Volumes, demand: Volumes | None
) -> Study:
    starts = _by_name("storage", storage, study.names, 0)
    flows = _by_name("inflow", inflow, study.names, -1e30)
    lakes = []
    for lake, start, flow in zip(study.reservoirs, starts, flows, strict=True):
        if start > lake.capacity.max() * (1 + ON_CURVE):
            raise InputError(
                f"storage: {start:g} is above the capacity of {lake.name}, "
                f"{lake.capacity.max():g} {study.unit}; give active storage, in {study.unit}"
            )
        of = f" of {lake.name}" * (len(starts) > 1)
        series = {
            "capacity": when.setting(f"capacity{of}", lake.capacity),
            "min_release": when.setting(f"minimum release{of}", lake.min_release),
            "loss": when.weather(f"loss{of}", lake.loss, lake.capacity),
            # A depth is the climate's, whatever the size of the lake.
            "depth": when.weather(f"evaporation{of}", lake.depth, 0 * lake.capacity),
        }
        lakes.append(replace(lake, initial=start, inflow=frozen([flow]), **series))  # type: ignore[arg-type]
    if demand is None:
        several = len(study.demands) > 1
        wanted = [
            when.setting("demand" + f" of {d.name}" * several, d.target) for d in study.demands
        ]
    else:
        wanted = [
            frozen([v]) for v in _by_name("demand", demand, [d.name for d in study.demands], 0)
        ]
    demands = (replace(d, target=target) for d, target in zip(study.demands, wanted, strict=True))
    return replace(study.take(when.same[:1]), reservoirs=tuple(lakes), demands=tuple(demands))


def _reasons(advice: Advice, run: Run, rule: Rule, start: float) -> Iterator[str]:
    study, season = run.study, int(run.study.season[0])

    def volume(value: float) -> str:
        return f"{number(value)} {study.unit}"

    yield (
        f"Release {volume(advice.release)} in {NAMES[season]}: "
        f"{advice.share:.1%} of the demand of {volume(advice.demand)}."
    )
    curves = [min(curve[season], study.capacity[0]) for curve in getattr(rule, "curves", ())]
    if curves:
        zone = advice.sub_rule
        sides = [f"below the curve at {volume(curves[zone - 2])}"] if zone > 1 else []
        sides += (
            [f"at or above the curve at {volume(curves[zone - 1])}"] if curves[zone - 1 :] else []
        )
        triggered = f", so sub-rule {zone} applies" if isinstance(rule, AohrRule) else ""
        where = f"zone {zone} ({' and '.join(sides)})"
        yield f"The storage of {volume(start)} is in {where}{triggered}."
    yield f"After inflow, losses and minimum releases, {volume(advice.available)} is available."
    if advice.share < 1 and advice.release >= advice.available:
        yield "All of it is released, and it is not enough."
    elif advice.hedging_starts is not None and advice.hedging_ends is not None and advice.demand:
        stretch = f"from {volume(advice.hedging_starts)} to {volume(advice.hedging_ends)} available"
        if advice.available >= advice.hedging_ends:
            yield f"That is enough to supply in full: the rule's last hedging line runs {stretch}."
        elif advice.available >= advice.hedging_starts:
            yield f"That is on a hedging line, along which the release rises {stretch}."
        else:
            held = any(abs(advice.share - share) < 1e-9 for share in getattr(rule, "rationing", ()))
            what = "Supply is held at this zone's share" if held else "Storage is held at its floor"
            yield f"{what} until the next hedging line, along which the release rises {stretch}."
    spilled = f", and {volume(advice.spill)} spills" if advice.spill > 0 else ""
    yield f"That leaves {volume(advice.storage)} in storage at the end of the month{spilled}."
    if run.table["unmet_min_release"].iloc[0] > 0:
        yield "A reservoir has too little water to make its minimum release."

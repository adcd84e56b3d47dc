"""Figures of a rule."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.report.figures.style import (
    BLUE,
    GREY,
    PAGE,
    RED,
    Look,
    curve_looks,
    grid,
    in_legend,
    legend,
    month_axis,
    months_of,
    panels,
    stage_colours,
    storage_axis,
    styled,
)
from aohr_pyomo.rules import AohrRule, Rule, RuleCurvesRule
from aohr_pyomo.rules.wetness import KINDS_OF_MONTH
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.actions import trigger_months
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import month_of_cut, seasons_of_change
from aohr_pyomo.support.arrays import Floats

if TYPE_CHECKING:
    from aohr_pyomo.verification.plugin_cases import Mismatch


@styled
def rule_curves(
    fit: Fit, beneath: tuple[str, Run] | None = None, reserve: float | None = None
) -> Figure:
    """The paper's Figure 10. `beneath` is the label and the run of a rule to draw with it."""
    study, rule = fit.run.study, fit.run.rule or fit.rule
    names = rule.curve_names_in(study)
    figure, (axes,) = panels(height=2.7 + 0.25 * (len(names) // 4), width=PAGE)
    capacity = study.greatest_by_season(rule.curve_capacity(study))
    counted = rule.curve_reservoirs(study)
    label, before = (beneath[0], beneath[1].rule) if beneath else ("", None)
    if rule.stages_in(study) and trigger_months(study):
        _triggers_on_set_dates(axes, study, rule, before)
    else:
        _curves_through_the_year(axes, fit, capacity, before)
    if before:
        axes.plot([], [], "--", color=GREY, label=in_legend(label))
    elif "lift" in rule.parameters():
        axes.plot([], [], ":", color=GREY, label="lifted at")
    storage_axis(axes, study, capacity.max(), counted, reserve)
    legend(figure, axes, 5 if len(names) < 4 else 4)
    return figure


def _curves_through_the_year(axes: Axes, fit: Fit, capacity: Floats, other: Rule | None) -> None:
    """With their lift curves, how they move with wetness, or how far the record lets them move."""
    study, rule = fit.run.study, fit.run.rule or fit.rule
    names = rule.curve_names_in(study)
    own = rule.parameters()
    seasons = np.arange(study.seasons)
    # A month's tick is where its value in the rule's table stands.
    at_starts = fit.rule.stands_at_starts(study.calendar)
    year = seasons * 12 / study.seasons if at_starts else (seasons + 1) * 12 / study.seasons - 1
    axes.plot(year, capacity, color=GREY, linewidth=1)
    curves = rule.curves_at(seasons, capacity)
    for k, colour in enumerate(stage_colours(len(names))):
        axes.plot(year, curves[k], color=colour, linewidth=2, label=in_legend(names[k]))
        if "lift" in own and not other:
            axes.plot(year, np.minimum(own["lift"][k], capacity), color=colour, linestyle=":")
        if rule.looks_back:
            wet = rule.curves_at(seasons, capacity, KINDS_OF_MONTH["wet"])[k]
            dry = rule.curves_at(seasons, capacity, KINDS_OF_MONTH["dry"])[k]
            axes.fill_between(year, wet, dry, color=colour, alpha=0.15, linewidth=0)
        if fit.leeway is not None and fit.pinned is not None:
            months = np.arange(12)
            values = fit.rule.storage_curves[k]
            lowest, highest = fit.leeway[k].T
            beside = months + 0.12 * (k - (len(curves) - 1) / 2)
            axes.vlines(beside, lowest, highest, color=colour, alpha=0.3, linewidth=4)
            for pinned, face in ((fit.pinned[k], colour), (~fit.pinned[k], "white")):
                axes.plot(months[pinned], values[pinned], "o", color=colour, mfc=face, ms=5)
    if other:
        theirs = other.curves_at(seasons, capacity)
        for curve, colour in zip(theirs, stage_colours(len(theirs)), strict=True):
            axes.plot(year, curve, "--", color=colour, linewidth=1.1)
    month_axis(axes)
    axes.set_xlabel("Start of month" if at_starts else "End of month")


def _triggers_on_set_dates(axes: Axes, study: Study, rule: Rule, other: Rule | None) -> None:
    """A mark for each stage in each month of decision, since no other value is ever used."""
    names = rule.curve_names_in(study)
    seasons = seasons_of_change(study)
    capacity = study.greatest_by_season(study.trigger_capacity)[seasons]
    triggers = rule.curves_at(seasons, capacity)
    lifts = rule.parameters().get("lift")
    theirs = other.curves_at(seasons, capacity) if other else np.empty(0)
    for k, colour in enumerate(stage_colours(len(names))):
        places = np.arange(len(seasons)) + 0.8 * ((k + 0.5) / len(names) - 0.5)
        axes.plot(places, triggers[k], "o", color=colour, label=in_legend(names[k]), clip_on=False)
        if k < len(theirs):
            axes.hlines(theirs[k], places - 0.06, places + 0.06, color=colour, linestyle="--")
        elif lifts is not None:
            tops = np.minimum(lifts[k, seasons], capacity)
            axes.vlines(places, triggers[k], tops, color=colour, linestyle=":")
    axes.set_xticks(range(len(seasons)), [month[:3] for month in trigger_months(study)])
    axes.set(xlabel="Start of month", xlim=(-0.5, len(seasons) - 0.5))


@styled
def sub_rules(run: Run) -> Figure:
    """The paper's Figure 11."""
    figure, (axes,) = panels(height=2.8)
    assert run.rule is not None
    season = months_of(run.study)
    zones = run.table["sub_rule"].to_numpy()
    counts = np.maximum(np.bincount(season, minlength=12), 1)
    bottom = np.zeros(12)
    for k, line in enumerate(curve_looks(len(run.rule.storage_curves) + 1)):
        share = np.bincount(season[zones == k + 1], minlength=12) / counts
        hatch = ("", "//", "xx")[k % 3]
        look: Look = {"color": line["color"], "hatch": hatch, "edgecolor": "white"}
        axes.bar(range(12), share, bottom=bottom, label=f"sub-rule {k + 1}", **look)
        bottom += share
    axes.set(ylabel="Share of years", ylim=(0, 1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    month_axis(axes)
    legend(figure, axes)
    return figure


@styled
def release_curves(runs: Mapping[str, Run]) -> Figure:
    """The paper's Figures 12 to 14, for the month of highest demand."""
    study = next(iter(runs.values())).study
    counts = np.maximum(np.bincount(study.season, minlength=study.seasons), 1)
    demands = np.bincount(study.season, study.demand, study.seasons) / counts
    season = int(demands.argmax())
    demand, capacity = demands[season], study.seasonal_capacity[season]
    water = np.linspace(0, capacity + 1.1 * demand, 300)
    across = f"Water available, {study.calendar.season_names[season]} ({study.unit})"
    figure, all_axes = grid(len(runs), 2.5, across, f"Release ({study.unit})")
    for axes, (name, run) in zip(all_axes, runs.items(), strict=True):
        rule = run.rule
        assert rule is not None
        if isinstance(rule, RuleCurvesRule):
            _draw_releases(axes, water, _by_stage(study, rule, season, water))
        else:
            _draw_releases(axes, water, _by_zone(rule, season, water, demand, capacity))
        axes.set_title(name)
    return figure


def _by_zone(
    rule: Rule, season: int, water: Floats, demand: float, capacity: float
) -> dict[str, Floats]:
    """The releases from a start in each zone; one line if the zone makes no difference."""
    starts = [*rule.storage_curves[:, season].tolist(), -capacity]
    decide = partial(rule.decide, season, tables=rule.own_tables())
    drawn = [[decide(s, w, demand, capacity)[0] for w in water.tolist()] for s in starts]
    drawn = drawn[:1] if all(one == drawn[0] for one in drawn) else drawn
    word = "sub-rule" if isinstance(rule, AohrRule) else "zone"
    return {f"{word} {k}": np.array(releases) for k, releases in enumerate(drawn, 1)}


def _by_stage(study: Study, rule: RuleCurvesRule, season: int, water: Floats) -> dict[str, Floats]:
    """The releases in each stage, with this season's cut of each demand."""
    in_season = study.season == season
    targets = study.wanted[:, in_season].mean(axis=1)
    cuts = rule.monthly_cuts(study)[:, :, month_of_cut(study)[in_season][0]]
    releases = {"no stage": np.minimum(water, targets.sum())}
    for name, own in zip(rule.stages_in(study), cuts, strict=True):
        releases[name] = np.minimum(water, targets @ (1 - own))
    return releases


def _draw_releases(axes: Axes, water: Floats, releases: Mapping[str, Floats]) -> None:
    for (label, own), look in zip(releases.items(), curve_looks(len(releases)), strict=True):
        axes.plot(water, own, label=in_legend(label), **look)
    if len(releases) > 4:
        axes.legend(loc="lower right", ncols=2, fontsize=7, columnspacing=1)
    elif len(releases) > 1:
        axes.legend(loc="lower right")


@styled
def mismatch(found: "Mismatch") -> Figure:
    """Release against the water available, and below it the difference, which may be slight."""
    figure, (both, apart) = panels(2, height=5.0, sharex=True, height_ratios=(2, 1))
    waters, by_formula, by_solver = found.sweep.T
    state = found.trial.state
    both.plot(waters, by_formula, color=RED, linewidth=2, label="formula")
    both.plot(waters, by_solver, "o", color=BLUE, ms=3.5, label=f"solver ({found.solver})")
    apart.plot(waters, by_formula - by_solver, color=RED, marker=".")
    for axes in (both, apart):
        axes.axvline(state.available, color=GREY, linestyle=":", label="smallest failing state")
    both.set_title(
        f"{found.trial.rule.method} in season {state.season}: start storage {state.storage:.4g}, "
        f"demand {state.demand:.4g}, capacity {state.capacity:.4g}"
    )
    both.set_ylabel("Release")
    apart.set(xlabel="Water available", ylabel="Formula less solver")
    legend(figure, both)
    return figure

"""Figures of a rule."""

from collections.abc import Mapping
from functools import partial
from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.report.figures.style import (
    GREY,
    NARROW,
    Look,
    curve_looks,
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
from aohr_pyomo.study.gauge import level_table
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import month_of_cut, seasons_of_change
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.formatting import listed, number

MOST_LABELS = 9
"""So many levels fit side by side."""
UNDER_A_MARK: Look = {"textcoords": "offset points", "ha": "center", "fontsize": 6.5}


def caption(fit: Fit) -> str:
    """What the figure of this fit's curves shows."""
    own = fit.rule.parameters()
    if "wetness" in own:
        return "The curves in a normal month. The band runs from a wet month up to a dry one."
    months = trigger_months(fit.run.study)
    if months and isinstance(fit.rule, RuleCurvesRule):
        lifted = ", and is lifted at its open one" if "lift" in own else ""
        return f"At the start of {listed(months)}, a stage begins below its filled mark{lifted}."
    if "lift" in own:
        return "A stage begins below its solid line, and is lifted at its dotted one."
    if fit.leeway is None:
        return "The curves."
    return (
        "The curves. Bars show how far each value can move alone before it breaks a limit or "
        "adds 1% to the modified shortage index (MSI). A filled dot is pinned down by the "
        "inflows it was fitted to, and an open one is not."
    )


@styled
def rule_curves(fit: Fit) -> Figure:
    """The paper's Figure 10, with wetness, lift curves, or how far the record lets a value move."""
    study, rule = fit.run.study, fit.run.rule or fit.rule
    if isinstance(rule, RuleCurvesRule) and trigger_months(study):
        return _triggers_on_set_dates(study, rule)
    names = rule.curve_names_in(study)
    figure, (axes,) = panels(height=_height_for(names), width=NARROW)
    own = rule.parameters()
    seasons = np.arange(study.seasons)
    capacity = study.greatest_by_season(rule.curve_capacity(study))
    # A month's tick is where its value in the rule's table stands.
    if fit.rule.stands_at_starts(study.calendar):
        year = seasons * 12 / study.seasons
        axes.set_xlabel("Start of month")
    else:
        year = (seasons + 1) * 12 / study.seasons - 1
        axes.set_xlabel("End of month")
    axes.plot(year, capacity, color=GREY, linewidth=1)
    curves = rule.curves_at(seasons, capacity)
    for k, look in enumerate(curve_looks(len(names))):
        colour = stage_colours(len(names))[k] if rule.stages_in(study) else look["color"]
        dashes = "-" if "lift" in own else look["linestyle"]
        axes.plot(year, curves[k], color=colour, linestyle=dashes, linewidth=2, label=names[k])
        if "lift" in own:
            axes.plot(year, np.minimum(own["lift"][k], capacity), color=colour, linestyle=":")
        if "wetness" in own:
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
    storage_axis(axes, study, capacity.max(), rule.curve_reservoirs(study))
    month_axis(axes)
    axes.tick_params(axis="x", labelsize=8)
    legend(figure, axes, 3)
    return figure


def _height_for(names: list[str]) -> float:
    """In inches, with room for a legend of three names a row."""
    return 3.2 + 0.25 * max(ceil(len(names) / 3) - 2, 0)


def _triggers_on_set_dates(study: Study, rule: RuleCurvesRule) -> Figure:
    """A mark for each stage in each month of decision, since no other value is ever used."""
    names = rule.curve_names_in(study)
    figure, (axes,) = panels(height=_height_for(names), width=NARROW)
    seasons = seasons_of_change(study)
    capacity = study.greatest_by_season(study.trigger_capacity)
    triggers = rule.curves_at(seasons, capacity[seasons])
    levels = level_table(study, study.triggering)
    for k, colour in enumerate(stage_colours(len(names))):
        places = np.arange(len(seasons)) + 0.8 * ((k + 0.5) / len(names) - 0.5)
        if rule.lift:
            lifts = np.minimum(np.array(rule.lift[k])[seasons], capacity[seasons])
            axes.vlines(places, triggers[k], lifts, color=colour, linewidth=1)
            axes.plot(places, lifts, "o", color=colour, mfc="white", clip_on=False)
        axes.plot(places, triggers[k], "o", color=colour, label=names[k], clip_on=False)
        if levels and triggers.size <= MOST_LABELS:
            for place, trigger in zip(places, triggers[k], strict=True):
                label = number(float(levels.at(trigger)))
                axes.annotate(label, (place, trigger), (0, -11), **UNDER_A_MARK)
    axes.set_xticks(range(len(seasons)), [month[:3] for month in trigger_months(study)])
    axes.set(xlabel="Start of month", xlim=(-0.5, len(seasons) - 0.5))
    storage_axis(axes, study, capacity.max(), study.triggering)
    legend(figure, axes, 3)
    return figure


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
    columns = min(len(runs), 2)
    rows = ceil(len(runs) / columns)
    figure, all_axes = panels(rows, columns, height=0.4 + 2.5 * rows, sharex=True, sharey=True)
    study = next(iter(runs.values())).study
    counts = np.maximum(np.bincount(study.season, minlength=study.seasons), 1)
    demands = np.bincount(study.season, study.demand, study.seasons) / counts
    season = int(demands.argmax())
    demand, capacity = demands[season], study.seasonal_capacity[season]
    water = np.linspace(0, capacity + 1.1 * demand, 300)
    for axes, (name, run) in zip(all_axes, runs.items(), strict=False):
        rule = run.rule
        assert rule is not None
        if isinstance(rule, RuleCurvesRule):
            _draw_releases(axes, water, _by_stage(study, rule, season, water))
        else:
            _draw_releases(axes, water, _by_zone(rule, season, water, demand, capacity))
        axes.set_title(name)
    for axes in all_axes[len(runs) :]:
        axes.set_visible(False)
    figure.supxlabel(
        f"Water available, {study.calendar.season_names[season]} ({study.unit})", fontsize=9.5
    )
    figure.supylabel(f"Release ({study.unit})", fontsize=9.5)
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
        axes.plot(water, own, label=label, **look)
    if len(releases) > 4:
        axes.legend(loc="lower right", ncols=2, fontsize=7, columnspacing=1)
    elif len(releases) > 1:
        axes.legend(loc="lower right")

"""An outlook for a board: a few sentences, a fan chart over the curves, and a short table."""

from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from aohr_pyomo.analyses.outlook import Outlook
from aohr_pyomo.records.calendar import MONTH, NAMES
from aohr_pyomo.report import outlook_text, rule_tables
from aohr_pyomo.report.figures.style import (
    BLUE,
    GREY,
    NARROW,
    WARMER,
    as_image,
    in_legend,
    legend,
    panels,
    stage_colours,
    storage_axis,
    styled,
)
from aohr_pyomo.report.pages.html import fill
from aohr_pyomo.report.parts import Picture
from aohr_pyomo.study.actions import trigger_months
from aohr_pyomo.study.gauge import whose
from aohr_pyomo.study.terms import may_change_stage
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.notices import Weight, as_notice

BANDS = (("p25", "p75", "half of the cases", 0.3), ("p5", "p95", "9 in 10 of them", 0.15))
WIDE = 9.0
"""The width in inches of a chart that fills the page."""


@styled
def fan_chart(outlook: Outlook, width: float = WIDE) -> Figure:
    """The spread of the storage that the rule's curves refer to, and the record's worst year."""
    table, coming, rule = outlook.table, outlook.coming, outlook.rule
    columns = 4 if width > NARROW else 2
    more_rows = max(len(rule.curve_names) - len(WARMER), 0) / columns
    figure, (axes,) = panels(height=3.4 + 0.3 * more_rows, width=width)
    edges = np.arange(coming.periods + 1)
    today, column = outlook.storage, "storage"
    if outlook.trigger_storage is not None:
        today, column = outlook.trigger_storage, "trigger_storage"

    def from_today(storage: ArrayLike) -> Floats:
        return np.append(today, storage)

    median = from_today(table[f"{column}_median"])
    axes.plot(edges, median, color=BLUE, linewidth=2.2, label="median")
    for low, high, label, alpha in BANDS:
        bottom = from_today(table[f"{column}_{low}"])
        top = from_today(table[f"{column}_{high}"])
        axes.fill_between(edges, bottom, top, color=BLUE, alpha=alpha, lw=0, label=label)
    if outlook.on_record:
        record = outlook.on_record
        label = f"record's worst ({record.worst_year})"
        is_total = outlook.trigger_storage is None
        worst = from_today(record.worst_storage if is_total else record.worst_trigger_storage)
        axes.plot(edges, worst, color="black", linewidth=1.5, label=label, clip_on=False, zorder=3)
    capacity = rule.curve_capacity(coming)
    axes.plot(edges[1:], capacity, color=GREY, linewidth=1)
    _draw_curves(axes, outlook)
    storage_axis(axes, outlook.study, max(capacity.max(), today), rule.curve_reservoirs(coming))
    _mark_months(axes, outlook, most=int(1.5 * width))
    axes.margins(x=0.01)
    legend(figure, axes, columns)
    return figure


def _draw_curves(axes: Axes, outlook: Outlook) -> None:
    """A stage's trigger is held against the storage at a period's start; other curves, its end."""
    coming, rule = outlook.coming, outlook.rule
    declared = rule.stages_in(outlook.study)
    times = np.arange(coming.periods) + (0 if declared else 1)
    curves = rule.curves_at(coming.season, rule.curve_capacity(coming))
    names = list(map(in_legend, declared or rule.curve_names))
    colours = stage_colours(len(names))
    decided = may_change_stage(coming)
    for name, curve, colour in zip(names, curves, colours, strict=True):
        if declared and trigger_months(coming):
            # The other periods' values are never used.
            at, values = times[decided], curve[decided]
            axes.plot(at, values, "_", color=colour, ms=16, mew=2.5, label=name, clip_on=False)
        else:
            axes.plot(times, curve, color=colour, linestyle="--", label=name)
    if _shows_lifts(outlook):
        lifts = np.minimum(rule.parameters()["lift"][:, coming.season], rule.curve_capacity(coming))
        for lift, colour in zip(lifts, colours, strict=True):
            axes.plot(times, lift, color=colour, linestyle=":")


def _shows_lifts(outlook: Outlook) -> bool:
    return "lift" in outlook.rule.parameters() and not trigger_months(outlook.coming)


def _mark_months(axes: Axes, outlook: Outlook, most: int) -> None:
    """At most so many ticks, at the starts of months."""
    coming = outlook.coming
    firsts = np.append(0, outlook_text.month_ends(outlook) + 1)
    ticks = firsts[:: ceil(len(firsts) / most)]
    # A week may begin up to three days before the month that holds most of it.
    months = MONTH.containing(coming.calendar.first_day(coming.start + ticks) + 3)
    labels = [NAMES[month % 12][:3] for month in months]
    if outlook.table["date"][0] == coming.dates[0]:
        labels = [f"{name}\n{month // 12}" for name, month in zip(labels, months, strict=True)]
    axes.set_xticks(ticks, labels)
    axes.set_xlabel("Start of month")


def _caption(outlook: Outlook) -> str:
    study, rule = outlook.study, outlook.rule
    caption = f"Where storage{whose(study, rule.curve_reservoirs(study))} may go"
    if rule.stages_in(study) and trigger_months(study):
        caption += ", with the triggers on the dates when the stage is decided"
    elif _shows_lifts(outlook):
        caption += ". A stage begins below its dashed line, and is lifted at its dotted one"
    elif rule.curve_names:
        caption += ", over the rule's curves"
    if outlook.rule.looks_back:
        caption += " for a normal month"
    if outlook.on_record:
        year = outlook.on_record.worst_year
        caption += f". The black line has the inflows that followed this time of year in {year}"
    return caption + "."


def render(outlook: Outlook) -> str:
    """The page, as one file of HTML."""
    study = outlook.study
    notices = [as_notice(one) for one in outlook.notices if one != outlook.caveat]
    gravest = [one for one in map(as_notice, study.notices) if one.weight == Weight.CAVEAT]
    widths = {"fan": WIDE, "narrow_fan": NARROW}
    return fill(
        "outlook",
        study=study,
        outlook=outlook,
        sentences=list(outlook_text.sentences(outlook)),
        warnings=gravest + [one for one in notices if one.weight == Weight.CAVEAT],
        images={name: as_image(fan_chart(outlook, width)) for name, width in widths.items()},
        pictures=[Picture(name, _caption(outlook)) for name in widths],
        tables=[*outlook_text.storage_tables(outlook), *outlook_text.chance_tables(outlook)],
        actions=rule_tables.actions(outlook.rule, study),
        footnotes=[one for one in notices if one.weight < Weight.CAVEAT],
    )

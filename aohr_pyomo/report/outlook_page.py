"""An outlook for a board: a few sentences, a fan chart over the curves, and a short table."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from aohr_pyomo.analyses.outlook import Outlook
from aohr_pyomo.records.calendar import MONTH, NAMES
from aohr_pyomo.report.html import fill
from aohr_pyomo.report.outlook_text import month_ends, sentences, summary_tables
from aohr_pyomo.report.style import (
    BLUE,
    GREY,
    NARROW,
    ORANGE,
    PINK,
    RED,
    legend,
    panels,
    storage_axis,
    styled,
)

WARMER = (ORANGE, RED, "#8B0000", PINK, "#332288", "black")
BANDS = (("p5", "p95", "9 in 10 traces", 0.15), ("p25", "p75", "half of them", 0.3))


@styled
def fan_chart(outlook: Outlook) -> Figure:
    figure, (axes,) = panels(height=3.4, width=NARROW + 1)
    coming, rule, ends = outlook.coming, outlook.rule, np.arange(outlook.coming.periods + 1)

    def path(name: str) -> np.ndarray:
        return np.append(outlook.storage, outlook.table[f"storage_{name}"])

    axes.plot(ends, path("median"), color=BLUE, linewidth=2.2, label="median")
    for low, high, label, alpha in reversed(BANDS):
        axes.fill_between(ends, path(low), path(high), color=BLUE, alpha=alpha, lw=0, label=label)
    axes.plot(ends[1:], coming.capacity, color=GREY, linewidth=1)
    # A stage's trigger is held against the storage at a period's start; other curves, at its end.
    declared = rule.stages_in(outlook.study)
    curves = rule.curves_at(coming.season, coming.capacity)
    for k, name in enumerate(declared or rule.curve_names):
        look = {"color": WARMER[k], "linestyle": "--", "label": name}
        axes.plot(ends[:-1] if declared else ends[1:], curves[k], **look)
    storage_axis(axes, outlook.study, max(coming.capacity.max(), outlook.storage))
    ticks, labels = zip(*_ticks(outlook), strict=True)
    axes.set_xticks(ticks, labels)
    axes.margins(x=0.01)
    legend(figure, axes, 3)
    return figure


def _ticks(outlook: Outlook) -> Iterator[tuple[int, str]]:
    """At the starts of months."""
    coming, firsts = outlook.coming, np.append(0, month_ends(outlook) + 1)
    dated = outlook.table["date"][0] == coming.dates[0]
    for t in firsts[:: -(-len(firsts) // 10)].tolist():
        month = int(MONTH.containing(coming.calendar.first_day(coming.start + t) + 3))
        yield t, NAMES[month % 12][:3] + f"\n{month // 12}" * dated


def render(outlook: Outlook) -> str:
    return fill(
        "outlook",
        outlook.study,
        {"fan": fan_chart(outlook)},
        outlook=outlook,
        sentences=list(sentences(outlook)),
        summaries=list(summary_tables(outlook)),
        dates=outlook.study.dates,
    )

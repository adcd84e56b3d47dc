"""Figures of the study itself."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from aohr_pyomo.records.calendar import MONTH
from aohr_pyomo.report.figures.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    SKY,
    hatch_filled,
    legend,
    month_axis,
    months_of,
    panels,
    styled,
)
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.formatting import number


@styled
def inflow_and_demand(study: Study, critical: slice) -> Figure:
    """The paper's Figures 8 and 9."""
    figure, (monthly, yearly) = panels(2, height=5)
    inflow = study.stack("inflow").sum(axis=1)
    months, step = months_of(study), study.calendar
    days = np.bincount(months, step.days(study.start + np.arange(study.periods)), 12).clip(min=1)
    lengths = MONTH.days(MONTH.common_year).astype(float)
    lengths[1] += 0.25  # February, with its share of leap days
    means = [np.bincount(months, values, 12) / days * lengths for values in (inflow, study.demand)]
    monthly.bar(range(12), means[0], color=SKY, label="inflow")
    monthly.plot(means[1], "o-", color="black", markersize=4, label="demand")
    monthly.set(title="Mean of each month", ylabel=f"{study.unit} a month")
    month_axis(monthly)

    years = study.whole_years
    begins = int(MONTH.containing(step.first_day(study.start))) / 12
    edges = begins + np.arange(years + 1)
    totals = [np.add.reduceat(v, study.year_edges[:-1])[:years] for v in (inflow, study.demand)]
    if years:
        yearly.stairs(totals[0], edges, fill=True, color=SKY)
        yearly.stairs(totals[1], edges, baseline=None, color="black", linewidth=1.5)
    span = begins + np.array([critical.start, critical.stop]) / study.seasons
    yearly.axvspan(*span, color=ORANGE, alpha=0.3, linewidth=0, zorder=0)
    hatch_filled(yearly, study, slice(None), left=begins, width=1 / study.seasons)
    if study.filled is not None:
        yearly.legend(loc="lower right", bbox_to_anchor=(1, 0.96))
    yearly.set(title="Each year, with the critical period shaded", ylabel=f"{study.unit} a year")
    yearly.set_xlabel("Year")
    yearly.xaxis.set_major_locator(MaxNLocator(integer=True))
    yearly.ticklabel_format(axis="x", useOffset=False)
    legend(figure, monthly)
    return figure


@styled
def system_diagram(study: Study) -> Figure:
    """Water runs from left to right, so that long names and many reservoirs both fit."""
    downstream, count = study.downstream, len(study.reservoirs)
    depth = np.zeros(count)
    row = np.zeros(count)
    for i in reversed(range(count)):
        depth[i] = depth[downstream[i]] + 1 if downstream[i] >= 0 else 0
    heads = 0
    for i in range(count):
        above = row[downstream == i]
        if len(above):
            row[i] = above.mean()
        else:
            row[i] = heads
            heads += 1
    rows = max(heads, len(study.demands))
    figure, (axes,) = panels(height=0.5 + 0.8 * (rows + len(study.supplies)))
    size = 9.5 * min(1.0, 4.5 / (depth.max() + 2))

    def node(x: float, y: float, text: str, colour: str) -> Artist:
        box = {
            "boxstyle": "round,pad=0.5",
            "facecolor": "white",
            "edgecolor": colour,
            "linewidth": 2,
        }
        return axes.text(x, y, text, ha="center", va="center", bbox=box, fontsize=size)

    def arrow(start: Artist, end: Artist, colour: str, dashes: str, bend: float = 0.0) -> None:
        look = {
            "arrowstyle": "-|>",
            "color": colour,
            "linestyle": dashes,
            "shrinkA": 7,
            "shrinkB": 7,
        }
        look["connectionstyle"] = f"arc3,rad={bend}"
        axes.annotate("", (0, 0.5), (1, 0.5), xycoords=end, textcoords=start, arrowprops=look)

    lakes = [
        node(-depth[i], row[i], f"{r.name}\n{number(r.capacity.max())} {study.unit}", BLUE)
        for i, r in enumerate(study.reservoirs)
    ]
    for i in np.flatnonzero(downstream >= 0).tolist():
        arrow(lakes[i], lakes[downstream[i]], BLUE, "-")
    taps = {}
    for k, demand in enumerate(study.demands):
        y = (heads - 1) / 2 + k - (len(study.demands) - 1) / 2
        text = f"{demand.name}\n{number(study.seasons * demand.target.mean())} {study.unit} a year"
        tap = taps[demand.name] = node(1.2, y, text, ORANGE)
        for source in demand.sources:
            # An arrow from upstream bends round the reservoirs in its way.
            i = study.names.index(source)
            arrow(lakes[i], tap, GREY, "--", 0.25 if depth[i] > 0 else 0.0)
    middle = (heads - 1) / 2
    bottom = middle + rows / 2
    left = -depth.max()
    # Each backup supply has a row of its own, below the rest and to the left of what it feeds.
    for k, supply in enumerate(study.supplies):
        if supply.to in taps:
            x, fed = 0.0, taps[supply.to]
        else:
            i = study.names.index(supply.to)
            x, fed = -depth[i] - 1, lakes[i]
        when = f"from {study.stages[supply.stage - 1].name}" if supply.stage else "always on"
        yearly = f"up to {number(study.seasons * supply.capacity.mean())} {study.unit} a year"
        box = node(x, bottom + k + 0.5, f"{supply.name}, {when}\n{yearly}", GREEN)
        arrow(box, fed, GREEN, ":")
        left = min(left, x)
    axes.set(xlim=(left - 0.5, 1.8), ylim=(bottom + len(study.supplies), middle - rows / 2))
    axes.set_axis_off()
    return figure

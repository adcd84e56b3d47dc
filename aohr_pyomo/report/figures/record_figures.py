"""Figures of the study itself."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from aohr_pyomo.records.calendar import MONTH
from aohr_pyomo.report.figures.style import (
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

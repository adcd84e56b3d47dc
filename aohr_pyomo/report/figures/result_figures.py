"""Figures of how rules perform."""

from collections.abc import Mapping
from itertools import cycle
from math import ceil

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator, PercentFormatter

from aohr_pyomo.analyses.front import Front
from aohr_pyomo.analyses.stress import Stress
from aohr_pyomo.report.advice import label
from aohr_pyomo.report.facts import Facts
from aohr_pyomo.report.figures.style import (
    BLUE,
    GREEN,
    GREY,
    PAGE,
    RED,
    SERIES,
    Look,
    date_axis,
    grid,
    hatch_filled,
    in_legend,
    legend,
    lines_of,
    panels,
    storage_axis,
    styled,
)
from aohr_pyomo.simulation.performance.levels_of_service import storage_in
from aohr_pyomo.simulation.performance.observed import agreements
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.chances import RAREST
from aohr_pyomo.support.formatting import number

WHOLE = slice(0, None)
ONCE_IN = (1, 3, 10, 30, 100, 300, RAREST)


def _replay(
    runs: Mapping[str, Run],
    period: slice,
    reserve: float | None,
    looks: Mapping[str, Look],
    height: float,
) -> Figure:
    figure, (storage, shortage) = panels(2, 1, height, PAGE, sharex=True, height_ratios=(2, 1))
    study = next(iter(runs.values())).study
    for k, (name, run) in enumerate(runs.items()):
        # The first run is drawn over the others.
        look: Look = looks[name] | {"zorder": 3 - k / len(runs)}
        storage.plot(storage_in(run.study, run.columns)[period], **look)
        shortage.plot(run.columns["shortage_ratio"][period], drawstyle="steps-mid", **look)
    for axes in (storage, shortage):
        hatch_filled(axes, study, period, left=-0.5, width=1)
    storage_axis(storage, study, study.capacity[period].max(), reserve=reserve)
    shortage.set(ylabel="Cut, in all" if len(study.demands) > 1 else "Cut", ylim=(0, None))
    shortage.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    date_axis(shortage, study, period)
    legend(figure, storage)
    return figure


@styled
def replay(runs: Mapping[str, Run], period: slice = WHOLE, reserve: float | None = None) -> Figure:
    """Storage and cuts over these periods, as in the paper's Figure 15."""
    return _replay(runs, period, reserve, lines_of(runs), height=4.6)


@styled
def worst_drought(runs: Mapping[str, Run], period: slice, reserve: float | None = None) -> Figure:
    """The first run against one or two others, the last of which has no rationing."""
    lines = [(BLUE, "-"), *[(GREEN, "-.")] * (len(runs) - 2), (RED, "--")]
    looks = {
        name: {"color": colour, "linestyle": dashes, "label": in_legend(name)}
        for name, (colour, dashes) in zip(runs, lines, strict=False)
    }
    return _replay(runs, period, reserve, looks, height=2.8)


@styled
def over_observed(run: Run, reserve: float | None = None) -> Figure:
    """A panel for each reservoir with observed storage, over the years that it covers."""
    study, observed = run.study, agreements(run)
    figure, all_axes = panels(len(observed), height=0.6 + 1.8 * len(observed), width=PAGE)
    for axes, one in zip(all_axes, observed, strict=True):
        known = np.flatnonzero(~np.isnan(one.observed))
        period = slice(known[0], known[-1] + 1)
        axes.plot(one.observed[period], ".-", color="black", ms=1.5, lw=0.8, label="observed")
        axes.plot(one.simulated[period], color=BLUE, linewidth=1.2, label="simulated")
        top = max(np.nanmax(one.observed), one.simulated.max())
        storage_axis(axes, study, top, np.array(study.names) == one.reservoir, reserve)
        date_axis(axes, study, period)
    legend(figure, all_axes[0])
    return figure


@styled
def reservoir_storage(runs: Mapping[str, Run], period: slice) -> Figure:
    """A panel for each reservoir, with its storage under each run."""
    study = next(iter(runs.values())).study
    lakes = [node for node in study.reservoirs if not node.is_junction]
    if len(lakes) < 4:
        columns = 1
    elif len(lakes) < 13:
        columns = 2
    else:
        columns = 4
    rows = ceil(len(lakes) / columns)
    figure, all_axes = panels(rows, columns, height=1 + 1.4 * rows, sharex=True)
    looks = lines_of(runs)
    for axes, lake in zip(all_axes, lakes, strict=False):
        for name, run in runs.items():
            axes.plot(run.table[f"storage_{lake.name}"].to_numpy()[period], **looks[name])
        hatch_filled(axes, study, period, left=-0.5, width=1)
        axes.set(title=lake.name, ylim=(0, 1.05 * lake.capacity.max()))
    for axes in all_axes[-columns:]:
        date_axis(axes, study, period)
        axes.tick_params(axis="x", labelrotation=90 if columns > 1 else 0)
    figure.supylabel(f"Storage ({study.unit})", fontsize=9.5)
    legend(figure, all_axes[0])
    return figure


@styled
def stress_grid(stress: Stress) -> Figure:
    """Mean MSI in each scenario, starred where the limits break."""
    rules = stress.table.groupby("rule", sort=False)
    labels = "Demand (% of the study's)", "Inflow (% of the ensemble's)"
    figure, all_axes = grid(len(rules), 2.0, *labels)
    scale = Normalize(0, max(stress.table["msi"].max(), 1e-9))
    for axes, (name, own) in zip(all_axes, rules, strict=True):
        msi, holds = (
            own.pivot(index="inflow_factor", columns="demand_factor", values=key).iloc[::-1]
            for key in ("msi", "within_limits")
        )
        axes.imshow(msi.to_numpy(), cmap="Blues", norm=scale, aspect="auto")
        for (i, j), value in np.ndenumerate(msi.to_numpy()):
            text = number(value, 2) + ("" if holds.to_numpy()[i, j] else "*")
            colour = "white" if scale(value) > 0.55 else "black"
            axes.text(j, i, text, ha="center", va="center", color=colour, size=9, in_layout=False)
        axes.set_xticks(range(msi.shape[1]), [f"{factor:.0%}" for factor in msi.columns])
        axes.set_yticks(range(msi.shape[0]), [f"{factor:.0%}" for factor in msi.index])
        axes.set_title(str(name))
        axes.grid(False)
    return figure


@styled
def trade_off(front: Front) -> Figure:
    """MSI along the front: against cost, or against reliability and beside no rationing."""
    figure, (axes,) = panels(height=3.8)
    table, method = front.table, front.points[0].rule.method
    axes.plot(table[front.against], table["msi"], "o-", color=BLUE, label=method)
    for k, row in table.iterrows():
        place = row[front.against], row["msi"]
        axes.annotate(str(k), place, (0, 7), textcoords="offset points", ha="center", color=GREY)
    if front.against == "cost":
        axes.set_xlabel("Cost of a mean year")
        axes.xaxis.set_major_formatter(lambda cost, _: number(cost))
    else:
        label = "sop, with no shortage cap"
        axes.plot(front.sop.reliability, front.sop.msi, "s", color=RED, label=label)
        axes.set_xlabel("Reliability (% of the time with demand met)")
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_ylabel("MSI (lower is better)")
    axes.set_title(front.study.name)
    axes.xaxis.set_major_locator(MaxNLocator(8))
    axes.margins(0.08)
    legend(figure, axes)
    return figure


@styled
def cuts_against_running_dry(facts: Facts, study: Study) -> Figure:
    """A point for each rule. Chances too rare to tell apart lie together on the lowest line."""
    figure, (axes,) = panels(height=3.3, width=PAGE)
    rules = facts.rules.values()
    cuts = [rule.cuts.chance or 0.0 for rule in rules]
    risks = [max(rule.dry.chance or 0.0, 1 / RAREST) for rule in rules]
    for rule, cut, risk, marker, colour in zip(rules, cuts, risks, cycle("oDv^sPX"), cycle(SERIES)):
        name = in_legend(label(rule))
        axes.plot(cut, risk, marker, color=colour, ms=9, label=name, clip_on=False)
    every_years = study.limits.dry_every_years
    if every_years:
        risks.append(max(1 / every_years, 1 / RAREST))
        axes.axhline(risks[-1], color=GREY, linestyle="--", label="the study's limit")
    labels = [f"1 in {years:,}" for years in ONCE_IN]
    labels[-1] += "\nor rarer"
    axes.set_yscale("log")
    axes.set_yticks([1 / years for years in ONCE_IN], labels)
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set_ylim(0.7 / RAREST, min(3.5 * max(risks), 1.1))
    axes.set_xlim(0, min(max(1.15 * max(cuts), 0.05), 1))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set(xlabel="Share of years with a cut", ylabel="Years run dry")
    legend(figure, axes)
    return figure

"""Figures of a rule."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.records.calendar import NAMES
from aohr_pyomo.report.style import DASHES, GREY, SERIES, legend, month_axis, panels, styled
from aohr_pyomo.rules import AohrRule
from aohr_pyomo.simulation.run import Run


def curve_names(count: int) -> list[str]:
    return (
        ["target curve", "firm curve"][:count]
        if count < 3
        else [f"curve {k + 1}" for k in range(count)]
    )


@styled
def rule_curves(fit: Fit) -> Figure:
    """The paper's Figure 10, with how far the record lets each value move."""
    study, curves = fit.run.study, fit.rule.parameters()["curves"]
    figure, (axes,) = panels(height=3.6)
    axes.plot(study.seasonal_capacity, color=GREY, linewidth=1, label="capacity")
    months = np.arange(curves.shape[1])
    for k, name in enumerate(curve_names(len(curves))):
        axes.plot(curves[k], color=SERIES[k], linestyle=DASHES[k], label=name)
        if fit.leeway is not None and fit.pinned is not None:
            beside = months + 0.12 * (k - (len(curves) - 1) / 2)
            axes.vlines(beside, *fit.leeway[k].T, color=SERIES[k], alpha=0.3, linewidth=5)
            for pinned, face in ((fit.pinned[k], SERIES[k]), (~fit.pinned[k], "white")):
                axes.plot(months[pinned], curves[k, pinned], "o", color=SERIES[k], mfc=face)
    axes.set(ylabel=f"Storage at the end of the month ({study.unit})", ylim=(0, None))
    month_axis(axes)
    legend(figure, axes)
    return figure


@styled
def sub_rules(run: Run) -> Figure:
    """The paper's Figure 11."""
    figure, (axes,) = panels(height=2.8)
    season, zones = run.study.season, run.table["sub_rule"].to_numpy()
    counts, bottom = np.maximum(np.bincount(season, minlength=12), 1), np.zeros(12)
    for k in range(len(getattr(run.rule, "curves", ())) + 1):
        share = np.bincount(season[zones == k + 1], minlength=12) / counts
        look = {"color": SERIES[k], "hatch": ("", "//", "xx")[k % 3], "edgecolor": "white"}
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
    rows = -(-len(runs) // columns)
    figure, all_axes = panels(rows, columns, height=0.4 + 2.5 * rows, sharex=True, sharey=True)
    study = next(iter(runs.values())).study
    counts = np.maximum(np.bincount(study.season, minlength=study.seasons), 1)
    demands = np.bincount(study.season, study.demand, study.seasons) / counts
    season = int(demands.argmax())
    demand, capacity = demands[season], study.seasonal_capacity[season]
    water = np.linspace(0, capacity + 1.1 * demand, 500)
    for axes, (name, run) in zip(all_axes, runs.items(), strict=False):
        rule = run.rule
        assert rule is not None
        starts = [curve[season] for curve in getattr(rule, "curves", ())] + [-capacity]
        drawn = [[rule.release(season, s, w, demand, capacity) for w in water] for s in starts]
        drawn = drawn[:1] if all(one == drawn[0] for one in drawn) else drawn
        word = "sub-rule" if isinstance(rule, AohrRule) else "zone"
        for k, releases in enumerate(drawn):
            axes.plot(
                water, releases, color=SERIES[k], linestyle=DASHES[k], label=f"{word} {k + 1}"
            )
        if drawn[1:]:
            axes.legend(loc="lower right")
        axes.set_title(name)
    for axes in all_axes[len(runs) :]:
        axes.set_visible(False)
    figure.supxlabel(f"Water available in {NAMES[season]} ({study.unit})", fontsize=9.5)
    figure.supylabel(f"Release ({study.unit})", fontsize=9.5)
    return figure

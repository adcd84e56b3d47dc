"""Showing where a result rests on values that were filled, and not recorded."""

import numpy as np
from matplotlib.axes import Axes

from aohr_pyomo.records.faults import runs_of
from aohr_pyomo.report.figures.style import GREY
from aohr_pyomo.simulation.performance.critical_period import with_drawdown
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import Study


def hatch_filled(axes: Axes, study: Study, period: slice, left: float, width: float) -> None:
    """Hatch the filled ones among these periods. The first begins at `left`; each is `width`."""
    if study.filled is None:
        return
    for k, (first, last) in enumerate(runs_of(study.filled[period] > 0)):
        axes.axvspan(
            left + first * width,
            left + (last + 1) * width,
            facecolor="none",
            edgecolor=GREY,
            hatch="///",
            alpha=0.5,
            linewidth=0.5,
            label="filled values" if k == 0 else None,
        )


def drought_warning(unrationed: Run, drought: slice) -> str | None:
    """A sentence if the drought, or the drawdown that leads into it, holds filled values."""
    study = unrationed.study
    if study.filled is None:
        return None
    drawdown = with_drawdown(unrationed, drought)
    filled = drawdown.start + np.flatnonzero(study.filled[drawdown])
    if not len(filled):
        return None
    dates = study.dates
    when = f"{study.calendar.noun} {dates[filled[0]]}"
    if len(filled) > 1:
        when = (
            f"{len(filled):,} {study.calendar.noun}s from {dates[filled[0]]} to {dates[filled[-1]]}"
        )
    return (
        f"The worst drought rests on filled values, in {when}. "
        "The real one may have been milder or deeper."
    )

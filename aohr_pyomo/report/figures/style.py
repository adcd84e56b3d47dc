"""What every figure shares."""

import base64
import io
import warnings
from collections.abc import Callable, Collection
from functools import cache, wraps
from itertools import cycle
from math import ceil
from textwrap import fill
from typing import Any, ParamSpec

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from aohr_pyomo.records.calendar import MONTH, NAMES
from aohr_pyomo.records.record import runs_of
from aohr_pyomo.study.gauge import from_percent, level_table, whose
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Flags, Ints

# Okabe and Ito's palette, which colour-blind readers can tell apart. Dashes do the same in print.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
SKY = "#56B4E9"
PINK = "#CC79A7"
GREY = "#777777"
SERIES = (BLUE, ORANGE, RED, GREEN, PINK, SKY, "#332288", "#8C510A", GREY)
WARMER = (ORANGE, RED, "#8B0000", PINK, "#332288", GREEN)
DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (1, 3)), (0, (6, 3)), "-", "--")
METHODS = ("aohr", "taghian", "sop", "shiau", "rule-curves", "sdp", "robust", "plan")
NARROW = 5.0
"""The width in inches of a figure that must be legible on a phone."""
CJK_FONTS = (
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "Noto Sans SC", "Source Han Sans SC"),
    *("Microsoft YaHei", "PingFang SC", "Hiragino Sans GB", "SimHei", "WenQuanYi Zen Hei"),
)
PAGE = 6.4
"""That of a figure in the report, which must be legible on a phone and take little paper."""
Arguments = ParamSpec("Arguments")
Look = dict[str, Any]
"""Keyword arguments for one of matplotlib's lines or bars."""


@cache
def settings() -> dict[Any, Any]:
    """Matplotlib's settings for our figures, with whichever CJK fonts are installed."""
    installed = {font.name for font in fontManager.ttflist}
    return {
        "font.family": ["DejaVu Sans", *(f for f in CJK_FONTS if f in installed), "sans-serif"],
        "font.size": 9.5,
        "axes.titlesize": 10,
        "axes.titlelocation": "left",
        "axes.titley": 1.0,  # left to itself, each title measures every label to find its place
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.axisbelow": True,
        "grid.color": "#e3e3e3",
        "legend.frameon": False,
        # A $ in a name is text, and an SVG's text is drawn with the reader's own fonts.
        "text.parse_math": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "aohr",
    }


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Draw under `settings`, leaving the user's own as they were."""

    @wraps(draw)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with mpl.rc_context(settings()):
            return draw(*args, **kwargs)

    return wrapper


def panels(
    rows: int = 1, columns: int = 1, height: float = 3.2, width: float = 7.2, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure, in inches, and its panels row by row."""
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for one in axes:
        one.grid(axis="y")
    return figure, axes


def grid(count: int, row_height: float, across: str, up: str) -> tuple[Figure, list[Axes]]:
    """So many panels in two columns, with the same scales and one label for each axis."""
    columns = min(count, 2)
    rows = ceil(count / columns)
    figure, axes = panels(rows, columns, 0.5 + row_height * rows, sharex=True, sharey=True)
    for spare in axes[count:]:
        spare.set_visible(False)
    for lowest in axes[count - columns : count]:
        lowest.tick_params(labelbottom=True)
    figure.supxlabel(across, fontsize=9.5)
    figure.supylabel(up, fontsize=9.5)
    return figure, axes[:count]


def in_legend(name: str) -> str:
    """A user's name as a label. Matplotlib would leave out one that begins with an underscore."""
    return f" {name}" if name.startswith("_") else name


def lines_of(names: Collection[str]) -> dict[str, Look]:
    """Each run's colour and dashes. A built-in method's are the same in every figure."""
    unused = [k for k, method in enumerate(METHODS) if method not in names]
    spare = cycle([len(METHODS), *unused])
    looks: dict[str, Look] = {}
    for name in names:
        if name == "bound":
            looks[name] = {"color": "black", "linewidth": 2.2, "label": name}
            continue
        k = METHODS.index(name) if name in METHODS else next(spare)
        looks[name] = {"color": SERIES[k], "linestyle": DASHES[k], "linewidth": 1.5}
        looks[name]["label"] = in_legend(name)
    return looks


def months_of(study: Study) -> Ints:
    """The calendar month in which each period begins."""
    return study.calendar.months[study.season]


def month_axis(axes: Axes) -> None:
    """Label 0 to 11 as January to December."""
    axes.set_xticks(range(12), [name[:3] for name in NAMES])


def date_axis(axes: Axes, study: Study, period: slice) -> None:
    """For periods counted from the first of `period`: at most seven ticks, on whole months."""
    periods = study.start + np.arange(study.periods)[period]
    months = MONTH.containing(study.calendar.first_day(periods))
    span = months[-1] - months[0] + 1
    apart = next((n for n in (1, 2, 3, 6) if span <= 6 * n), 12 * ceil(span / 72))
    ticks = np.flatnonzero(np.diff(months, prepend=months[0] - 1))[::apart]
    axes.set_xticks(ticks, MONTH.labels(months[ticks]))


def curve_looks(count: int) -> list[Look]:
    """For so many curves or zones. Those beyond the palette darken in order instead."""
    if count <= len(SERIES) - 2:
        return [{"color": SERIES[k], "linestyle": DASHES[k]} for k in range(count)]
    shades = mpl.colormaps["plasma"](np.linspace(0.85, 0, count))
    return [{"color": to_hex(shade), "linestyle": DASHES[k % 4]} for k, shade in enumerate(shades)]


def stage_colours(count: int) -> list[str]:
    """From the mildest stage to the deepest. They leave blue for the storage."""
    if count <= len(WARMER):
        return list(WARMER[:count])
    return [look["color"] for look in curve_looks(count)]


def storage_axis(
    axes: Axes, study: Study, top: float, counted: Flags | None = None, reserve: float | None = None
) -> None:
    """Volume on the left; on the right the percent full, with the level where it is known.

    The storage is that of the `counted` reservoirs, or else of all that serve. For the latter the
    `reserve` is drawn, which by default is the study's.
    """
    where = "" if counted is None else whose(study, counted)
    axes.set(ylabel=fill(f"Storage{where} ({study.unit})", 34), ylim=(0, 1.03 * top))
    reserve = reserve or study.limits.reserve
    if reserve and not where:
        axes.axhspan(0, reserve, color=GREY, alpha=0.25, linewidth=0, label="reserve", zorder=0)
    table = level_table(study, counted)
    labels = {}
    for percent in (0, 50, 100) if table else (0, 25, 50, 75, 100):
        mark = float(from_percent(study, percent, counted))
        if 0 <= mark <= 1.03 * top:
            level = f"\n{table.at(mark):,.1f} {table.unit}" if table else ""
            labels[mark] = f"{percent}%{level}"
    axes.secondary_yaxis("right").set_yticks(list(labels), labels.values(), fontsize=8)


def hatch_filled(axes: Axes, study: Study, period: slice, left: float, width: float) -> None:
    """Hatch the filled ones among these periods. The first begins at `left`; each is `width`."""
    if study.filled is None:
        return
    look: Look = {"facecolor": "none", "edgecolor": GREY, "hatch": "///", "alpha": 0.5, "lw": 0.5}
    for k, (first, last) in enumerate(runs_of(study.filled[period] > 0)):
        label = "filled values" if k == 0 else None
        axes.axvspan(left + first * width, left + (last + 1) * width, label=label, **look)


def as_svg(figure: Figure) -> str:
    """The figure as SVG text, the same at every run."""
    text = io.StringIO()
    with mpl.rc_context(settings()), warnings.catch_warnings():
        # The reader's browser draws the text, with fonts that this machine may lack.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        # savefig would draw everything twice.
        FigureCanvasSVG(figure).print_svg(text, metadata=dict.fromkeys(("Date", "Creator")))
    return text.getvalue()


def as_image(figure: Figure) -> str:
    """The figure as the address of an image, which a page holds within itself."""
    return f"data:image/svg+xml;base64,{base64.b64encode(as_svg(figure).encode()).decode()}"


def legend(figure: Figure, axes: Axes, columns: int = 4) -> None:
    """One panel's legend, above the whole figure."""
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=columns)

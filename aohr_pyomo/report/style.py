"""What every figure shares."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from aohr_pyomo.records.calendar import NAMES

# Okabe and Ito's palette, which colour-blind readers can tell apart. Dashes do the same in print.
BLUE, ORANGE, GREEN, RED, SKY, PINK, GREY = (
    *("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#777777"),
)
SERIES = (BLUE, ORANGE, RED, GREEN, PINK, SKY, GREY)
DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (1, 3)), (0, (6, 3)))
METHODS = ("aohr", "taghian", "sop", "shiau", "rule-curves", "sdp")
CJK_FONTS = (
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "Noto Sans SC", "Source Han Sans SC"),
    *("Microsoft YaHei", "PingFang SC", "Hiragino Sans GB", "SimHei", "WenQuanYi Zen Hei"),
)
Arguments = ParamSpec("Arguments")


@cache
def settings() -> dict[Any, Any]:
    installed = {font.name for font in fontManager.ttflist}
    return {
        "font.family": ["DejaVu Sans", *(f for f in CJK_FONTS if f in installed), "sans-serif"],
        "font.size": 9.5,
        "axes.titlesize": 10,
        "axes.titlelocation": "left",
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
    @wraps(draw)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with mpl.rc_context(settings()):
            return draw(*args, **kwargs)

    return wrapper


def panels(
    rows: int = 1, columns: int = 1, height: float = 3.2, **shared: Any
) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(7.2, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for one in axes:
        one.grid(axis="y")
    return figure, axes


def line_of(method: str) -> dict[str, Any]:
    if method == "bound":
        return {"color": "black", "linewidth": 2.2, "label": "bound"}
    k = METHODS.index(method) if method in METHODS else -1
    return {"color": SERIES[k], "linestyle": DASHES[k], "linewidth": 1.5, "label": method}


def month_axis(axes: Axes) -> None:
    axes.set_xticks(range(12), [name[:3] for name in NAMES])


def legend(figure: Figure, axes: Axes, columns: int = 4) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=columns)

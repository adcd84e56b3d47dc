"""A drawing of the network. Water runs from left to right, so that long names fit."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from aohr_pyomo.report.figures.style import BLUE, GREEN, GREY, ORANGE, panels, styled
from aohr_pyomo.study.model import Study, Supply, Transfer
from aohr_pyomo.support.formatting import number

Place = tuple[float, float]
"""A column and a row."""


@styled
def system_diagram(study: Study) -> Figure:
    """Rivers are solid, draws are dashed, and supplies and transfers are green."""
    nodes = _node_places(study)
    last_row = max(row for _, row in nodes.values())
    first_row = (last_row - len(study.demands) + 1) / 2
    taps = {demand.name: (1.2, first_row + k) for k, demand in enumerate(study.demands)}
    works = _works_places(study, nodes, taps)
    columns, rows = np.transpose([*nodes.values(), *taps.values(), *works.values()])
    figure, (axes,) = panels(height=1.3 + 0.8 * np.ptp(rows))
    axes.set(xlim=(columns.min() - 0.6, 1.8), ylim=(rows.max() + 0.5, rows.min() - 0.5))
    axes.set_axis_off()
    size = 9.5 * min(1.0, 4.5 / (2 - columns.min()))

    def box(place: Place, text: str, colour: str, line: float = 2.0) -> Artist:
        look = {"boxstyle": "round,pad=0.5", "fc": "white", "ec": colour, "lw": line}
        return axes.text(*place, text, ha="center", va="center", bbox=look, fontsize=size)

    lakes, demands = {}, {}
    for node in study.reservoirs:
        holds = "junction" if node.is_junction else f"{number(node.capacity.max())} {study.unit}"
        line = 0.8 if node.is_junction else 2.0
        lakes[node.name] = box(nodes[node.name], f"{node.name}\n{holds}", BLUE, line)
    for node in study.reservoirs:
        if node.downstream:
            _arrow(axes, lakes[node.name], lakes[node.downstream], BLUE, "-")
    for demand in study.demands:
        yearly = f"{number(study.seasons * demand.target.mean())} {study.unit} a year"
        demands[demand.name] = box(taps[demand.name], f"{demand.name}\n{yearly}", ORANGE)
        for source in demand.sources:
            # An arrow from upstream bends round the reservoirs in its way.
            bend = 0.25 if nodes[source][0] < 0 else 0.0
            _arrow(axes, lakes[source], demands[demand.name], GREY, "--", bend)
    for one in study.works:
        label = box(works[one.name], _described(study, one), GREEN)
        if isinstance(one, Transfer):
            _arrow(axes, lakes[one.donor], label, GREEN, "-", leaves=(0, 0.5), enters=(1, 0.5))
            _arrow(axes, label, lakes[one.receiver], GREEN, "-")
        else:
            _arrow(axes, label, (demands | lakes)[one.to], GREEN, ":")
    return figure


def _node_places(study: Study) -> dict[str, Place]:
    """Each headwater has a row, and a node below others is midway between them."""
    downstream = study.downstream
    columns, rows = np.zeros((2, len(downstream)))
    for i in reversed(range(len(downstream))):
        columns[i] = columns[downstream[i]] - 1 if downstream[i] >= 0 else 0
    headwaters = 0
    for i in range(len(downstream)):
        above = rows[downstream == i]
        rows[i] = above.mean() if len(above) else headwaters
        headwaters += not len(above)
    return dict(zip(study.names, zip(columns, rows, strict=True), strict=True))


def _works_places(
    study: Study, nodes: dict[str, Place], taps: dict[str, Place]
) -> dict[str, Place]:
    """Transfers stand left of the nodes, between their ends. Supplies stand below all else."""
    places: dict[str, Place] = {}
    left = min(column for column, _ in nodes.values()) - 1.3
    middles = {
        one.name: (nodes[one.donor][1] + nodes[one.receiver][1]) / 2 for one in study.transfers
    }
    row = -np.inf
    for name in sorted(middles, key=middles.__getitem__):
        row = max(middles[name], row + 1)
        places[name] = left, row
    row = max(row for _, row in [*nodes.values(), *taps.values(), *places.values()])
    for k, supply in enumerate(study.supplies, 1):
        column, _ = (taps | nodes)[supply.to]
        places[supply.name] = column - 1.2, row + k
    return places


def _described(study: Study, works: Supply | Transfer) -> str:
    when = f"from {study.stages[works.stage - 1].name}" if works.stage else "always on"
    yearly = study.seasons * works.capacity.mean()
    most = min(yearly, works.licence.volume) if works.licence else yearly
    return f"{works.name}, {when}\nup to {number(most)} {study.unit} a year"


def _arrow(
    axes: Axes,
    start: Artist,
    end: Artist,
    colour: str,
    dashes: str,
    bend: float = 0.0,
    leaves: Place = (1, 0.5),
    enters: Place = (0, 0.5),
) -> None:
    look = {"arrowstyle": "-|>", "color": colour, "linestyle": dashes, "shrinkA": 7, "shrinkB": 7}
    look["connectionstyle"] = f"arc3,rad={bend}"
    axes.annotate("", enters, leaves, xycoords=end, textcoords=start, arrowprops=look, zorder=1)

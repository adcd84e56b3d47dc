"""A derived rule in words, as files and as a figure."""

from collections.abc import Iterator
from textwrap import fill
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from aohr_pyomo.report.figures.style import curve_looks, legend, panels, styled
from aohr_pyomo.report.parts import Account, Heading, Part, Verbatim
from aohr_pyomo.rules.plugins.definition import assignments

if TYPE_CHECKING:
    from aohr_pyomo.analyses.derive import Derivation


def account(rule: "Derivation") -> Account:
    """Its pieces. The details are the same as LaTeX and as Python."""
    pieces = [
        {
            "conditions": list(map(str, piece.conditions)),
            "formulas": {name: str(formula) for name, formula in piece.formulas.items()},
            "binding": piece.binding,
        }
        for piece in rule.pieces
    ]
    latex = rule.latex()
    python = rule.python()
    summary = {"method": rule.method, "pieces": pieces, "latex": latex, "python": python}
    details: list[Part] = [Heading("LaTeX"), Verbatim(latex), Heading("Python"), Verbatim(python)]
    return Account([Verbatim(rule)], details, rule.notices, summary)


@styled
def figure(rule: "Derivation") -> Figure:
    """Each decision against the water available, for one choice of the parameters."""
    drawn, (axes,) = panels(height=4.0)
    table = rule.example
    for (name, values), look in zip(table.items(), curve_looks(table.shape[1]), strict=True):
        axes.plot(table.index, values, label=name, **look)
    given = {name: float(f"{value:.3g}") for name, value in rule.example_parameters.items()}
    axes.set_title(
        fill(f"{rule.method}, illustrated with {assignments(given) or 'no parameters'}", 90)
    )
    axes.set(xlabel="Water available", ylabel="Volume in the period")
    legend(drawn, axes, 3)
    return drawn


def files(rule: "Derivation") -> Iterator[tuple[str, str | Figure]]:
    """By name."""
    yield "rule.txt", f"{rule}\n"
    yield "rule.tex", f"{rule.latex()}\n"
    yield "rule.py", rule.python()
    yield "rule.svg", figure(rule)

"""report.html: one page with everything inside it, so that it works offline."""

import base64
import io
import warnings

import matplotlib as mpl
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from aohr_pyomo.analyses.compare import Comparison
from aohr_pyomo.report import record_figures, result_figures, rule_figures, style, tables
from aohr_pyomo.report.recommendation import TITLES, instructions, recommendation
from aohr_pyomo.support.words import number, percent
from aohr_pyomo.version import __version__


def comparison_figures(comparison: Comparison) -> dict[str, Figure]:
    study, fits, period = comparison.study, comparison.fits, comparison.critical
    chosen, runs = comparison.recommended, comparison.runs
    with_curves = {name: fit for name, fit in fits.items() if hasattr(fit.rule, "curves")}
    drawn = {"inflow_and_demand": record_figures.inflow_and_demand(study, period)}
    for name in with_curves.keys() & {chosen, "aohr"}:
        drawn[f"curves_{name}"] = rule_figures.rule_curves(fits[name])
    if "aohr" in fits:
        drawn["sub_rules"] = rule_figures.sub_rules(runs["aohr"])
    if with_curves:
        drawn["release_curves"] = rule_figures.release_curves({n: runs[n] for n in with_curves})
    drawn["critical_period"] = result_figures.critical_period(runs, period)
    if comparison.stress:
        drawn["stress"] = result_figures.stress_grid(comparison.stress)
    if study.reservoirs[1:]:
        drawn["system"] = record_figures.system_diagram(study)
        shown = {name: runs[name] for name in ("bound", chosen)}
        drawn["reservoirs"] = result_figures.reservoir_storage(shown, period)
    return drawn


def as_svg(figure: Figure) -> str:
    text = io.StringIO()
    with mpl.rc_context(style.settings()), warnings.catch_warnings():
        # The reader's browser draws the text, with fonts that this machine may lack.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator")))
    return text.getvalue()


def render(comparison: Comparison, provenance: str) -> str:
    loader = PackageLoader("aohr_pyomo.report", ".")
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    pages.filters |= {"number": number, "percent": percent}
    fit = comparison.fits[comparison.recommended]
    images = {
        name: base64.b64encode(as_svg(figure).encode()).decode()
        for name, figure in comparison_figures(comparison).items()
    }
    return pages.get_template("report.html.jinja").render(
        c=comparison,
        study=comparison.study,
        dates=comparison.study.dates,
        fit=fit,
        sentences=list(recommendation(comparison)),
        instructions=list(instructions(fit.rule)),
        notes=[*comparison.study.notices, *comparison.all_notices],
        images=images,
        tables=tables,
        titles=TITLES,
        percent=percent,
        version=__version__,
        provenance=provenance,
    )

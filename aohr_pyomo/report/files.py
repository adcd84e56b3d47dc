"""Results as files and as matplotlib figures."""

import glob
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.figure import Figure

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.report import derived, summaries, yield_text
from aohr_pyomo.report.comparison import Report
from aohr_pyomo.report.figures import (
    network_figure,
    result_figures,
    rule_figures,
    style,
    yield_figure,
)
from aohr_pyomo.report.folders import check_folder, name_leftovers, save_run
from aohr_pyomo.report.pages import comparison_page, outlook_page
from aohr_pyomo.report.parts import Summary, by_kind
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.files import rule_text, save_rule
from aohr_pyomo.simulation.performance.observed import agreements
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.io.inputs import Inputs, Saveable, files_of, is_input
from aohr_pyomo.support.io.output import as_csv, as_json, check_writable, write_files
from aohr_pyomo.version import __version__

if TYPE_CHECKING:
    from aohr_pyomo.analyses.comparison import Comparison
    from aohr_pyomo.analyses.front import Front
    from aohr_pyomo.analyses.holdout import Holdout
    from aohr_pyomo.analyses.outlook import Outlook
    from aohr_pyomo.analyses.storage_yield import StorageYield
    from aohr_pyomo.analyses.stress import Stress
    from aohr_pyomo.analyses.verify import Verification

Content = Rule | pd.DataFrame | Figure | str
Files = Iterator[tuple[str, Content]]


def figures(result: Saveable | Study) -> dict[str, Figure]:
    """A result's matplotlib figures, in a dictionary by name.

    Arguments:
        result: what `compare`, `calibrate`, `simulate`, `bound`, `holdout`, `stress`, `front`,
            `outlook`, `storage_yield`, `derive` or `verify` returned. A verification has a figure
            for each registered policy that failed. A study has a drawing of its network.

    Example:
        >>> import aohr_pyomo as aohr
        >>> list(aohr.figures(aohr.simulate(aohr.load_study("flatbrook"), "sop")))
        ['storage']
    """
    return by_kind(FIGURES, result)(result)


def _figures_of_run(run: Run) -> dict[str, Figure]:
    drawn = {"storage": result_figures.replay({run.rule.method if run.rule else "bound": run})}
    if agreements(run):
        drawn["observed"] = result_figures.over_observed(run)
    return drawn


def _figures_of_fit(fit: Fit) -> dict[str, Figure]:
    if not fit.rule.has_curves:
        return {}
    return {
        "curves": rule_figures.rule_curves(fit),
        "sub_rules": rule_figures.sub_rules(fit.run),
        "release_curves": rule_figures.release_curves({fit.rule.method: fit.run}),
    }


FIGURES: dict[str, Callable[[Any], dict[str, Figure]]] = {
    "Comparison": lambda result: comparison_page.comparison_figures(Report(result)),
    "Derivation": lambda result: {"rule": derived.figure(result)},
    "Fit": _figures_of_fit,
    "Front": lambda result: {"front": result_figures.trade_off(result)},
    "Holdout": lambda result: {"storage": result_figures.replay(result.test)},
    "Outlook": lambda result: {"fan": outlook_page.fan_chart(result)},
    "Run": _figures_of_run,
    "StorageYield": lambda result: {"yield": yield_figure.yield_curve(result)},
    "Stress": lambda result: {"stress": result_figures.stress_grid(result)},
    "Study": lambda study: {"system": network_figure.system_diagram(study)},
    "Verification": lambda result: {
        name: rule_figures.mismatch(found) for name, found in result.smallest.items()
    },
}


def save(result: Saveable, out: str | Path) -> None:
    """Write a result's files, as the command of the same name does. No input is ever replaced.

    Arguments:
        result: what `compare`, `calibrate`, `simulate`, `bound`, `holdout`, `stress`, `front`,
            `outlook`, `storage_yield`, `derive` or `verify` returned.
        out: a rule file for a `Fit`, a CSV file for a `Run` or a `Bound`, and else a folder.

    Example:
        >>> import aohr_pyomo as aohr
        >>> study = aohr.load_study("xujiahe-like")
        >>> aohr.save(aohr.simulate(study, "sop"), "run.csv")
    """
    out = Path(out)
    # A part of a larger result, such as one of a comparison's fits, has only its study's files.
    study = getattr(result.run if isinstance(result, Fit) else result, "study", None)
    inputs = files_of(result.inputs, study)
    if isinstance(result, Fit):
        check_writable(out, inputs)
        save_rule(result.rule, out)
    elif isinstance(result, Run):
        save_run(result, out, inputs)
    else:
        files = dict(by_kind(FILES, result)(result))
        # A given rule that is recommended needs no copy, if its own file is the one in the folder.
        for name in getattr(result, "given", ()):
            if is_input(out / f"{name}.toml", inputs):
                files.pop(f"{name}.toml", None)
        _save_folder(files, out, inputs)


def _save_folder(files: dict[str, Content], out: Path, inputs: Inputs) -> None:
    check_folder(out, map(glob.escape, files), inputs)
    write_files({out / name: _as_text(content) for name, content in files.items()})
    name_leftovers(out, files, inputs)


def _as_text(content: Content) -> str:
    if isinstance(content, pd.DataFrame):
        return as_csv(content.reset_index() if content.index.name else content)
    if isinstance(content, Figure):
        return style.as_svg(content)
    return rule_text(content) if isinstance(content, Rule) else content


def _summary(study: Study, provenance: Mapping[str, object], content: Summary) -> str:
    return as_json({"version": __version__, "study": study.name, **provenance, **content})


def _comparison(result: "Comparison") -> Files:
    provenance = {"seed": result.seed, "settings": result.settings.model_dump()}
    given = (*result.given, *result.given_controllers)
    fitted = [name for name in result.fits if name not in given or name == result.recommended]
    yield from ((f"{name}.toml", result.fits[name].rule) for name in fitted)
    yield from ((f"{safer.name}.toml", safer.fit.rule) for safer in result.safer if safer.fit)
    yield from ((f"{name}.csv", run.table) for name, run in result.runs.items())
    yield "comparison.csv", result.table
    yield "rationing_shares.csv", result.rationing_shares
    yield "critical_years.csv", result.critical_years
    yield "similarity.csv", result.similarity
    for name, way in zip(("holdout", "holdout_reversed"), result.holdouts, strict=False):
        yield f"{name}.csv", way.table
    if result.study.stages:
        yield "stages.csv", result.stages
    if result.stress:
        yield "stress.csv", result.stress.table
    report = Report(result)
    yield "summary.json", _summary(result.study, provenance, summaries.of_report(report))
    yield from comparison_page.pages(report, as_json(provenance)).items()


def _holdout(result: "Holdout") -> Files:
    yield from ((f"{name}.toml", fit.rule) for name, fit in result.fits.items())
    yield from ((f"{name}.csv", run.table) for name, run in result.test.items())
    yield "holdout.csv", result.table
    fullest = max((fit.rule.provenance for fit in result.fits.values()), key=len)
    yield (
        "summary.json",
        _summary(result.test["bound"].study, fullest, summaries.of_holdout(result)),
    )


def _front(result: "Front") -> Files:
    yield from ((f"point-{k}.toml", fit.rule) for k, fit in enumerate(result.points, 1))
    yield "front.csv", result.table
    yield "front.svg", figures(result)["front"]
    provenance = result.points[0].rule.provenance
    yield "summary.json", _summary(result.study, provenance, summaries.of_front(result))


def _stress(result: "Stress") -> Files:
    yield "stress.csv", result.table
    yield "stress.svg", figures(result)["stress"]
    yield "inflow_statistics.csv", result.ensemble.statistics(result.study)
    yield "summary.json", _summary(result.study, {"seed": result.seed}, summaries.of_stress(result))


def _storage_yield(result: "StorageYield") -> Files:
    yield "yield.csv", result.table
    yield "yield.svg", figures(result)["yield"]
    yield "summary.json", _summary(result.study, {}, yield_text.summary(result))


def _verification(result: "Verification") -> Files:
    yield "checks.csv", result.checks
    for name, figure in figures(result).items():
        yield f"mismatch-{name}.svg", figure
    yield "summary.json", as_json({"version": __version__, **summaries.of_verification(result)})


def _outlook(result: "Outlook") -> Files:
    yield "outlook.html", outlook_page.render(result)
    yield "outlook.csv", result.table
    yield "summary.json", _summary(result.study, {}, summaries.of_outlook(result))


FILES: dict[str, Callable[[Any], Files]] = {
    "Comparison": _comparison,
    "Derivation": derived.files,
    "Front": _front,
    "Holdout": _holdout,
    "Outlook": _outlook,
    "StorageYield": _storage_yield,
    "Stress": _stress,
    "Verification": _verification,
}
"""The results that are saved as a folder."""

"""The commands that search for rules."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import aohr_pyomo as aohr
from aohr_pyomo.cli.options import Folder, Method, Methods, StudyName, Years
from aohr_pyomo.cli.terminal import INTERRUPTED, Terminal
from aohr_pyomo.support.output import check_writable
from aohr_pyomo.support.words import index


@contextmanager
def _keeping_rules(terminal: Terminal, out: Path | None) -> Iterator[None]:
    """Check the folder first, and on Ctrl-C save the best rules so far in it."""
    if out:
        check_writable(out, folder=True)
    try:
        yield
    except aohr.Interrupted as stopped:
        for name, fit in stopped.fits.items() if out else ():
            path = Path(out or "", f"{name}-interrupted.toml")
            aohr.save_rule(fit.rule, path)
            terminal.notify([f"Kept the best {name} rule so far in {path}"])
        raise


def _listed(methods: str | None) -> list[str] | None:
    return [name.strip() for name in methods.split(",")] if methods else None


def compare(
    terminal: Terminal,
    searching: dict[str, Any],
    outside: Any,
    study: StudyName = "flatbrook",
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")] = Path(
        "aohr-out"
    ),
    methods: Methods = None,
    critical: Annotated[
        str | None, Option(metavar="FIRST:LAST", help="The drought to look at; found by default.")
    ] = None,
    ensemble: Years = None,
) -> None:
    """Calibrate every method, test them and write a report."""
    loaded = terminal.study(study)
    chosen = {
        "methods": _listed(methods),
        "critical": critical,
        "ensemble": outside(loaded, ensemble),
    }
    with _keeping_rules(terminal, out):
        result = aohr.compare(loaded, **chosen, **searching)
    from aohr_pyomo.report import summaries, tables
    from aohr_pyomo.report.recommendation import recommendation

    aohr.save(result, out)
    terminal.notify(result.all_notices)
    terminal.say(loaded.name)
    terminal.table(tables.as_text(result.table, "msi", "msr", "reliability", "limits_broken"))
    terminal.say(*recommendation(result), "", f"Report: {out / 'report.html'}")
    terminal.result(summaries.of_comparison(result))
    if not result.verified:
        sys.exit(1)


def calibrate(
    terminal: Terminal,
    searching: dict[str, Any],
    outside: Any,
    study: StudyName,
    method: Method = "aohr",
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the rule file here.")] = None,
    start: Annotated[Path | None, Option(metavar="FILE", help="Begin from this rule.")] = None,
    ensemble: Years = None,
) -> None:
    """Fit one rule. Ctrl-C keeps the best so far."""
    loaded = terminal.study(study)
    if out:
        check_writable(out, loaded.files)
    fit = aohr.calibrate(
        loaded, method, start=start, ensemble=outside(loaded, ensemble), **searching
    )
    from aohr_pyomo.report import summaries, tables
    from aohr_pyomo.report.recommendation import instructions

    if out:
        aohr.save_rule(fit.rule, out)
    if hasattr(fit.rule, "curves"):
        terminal.table(tables.rule_table(fit))
        terminal.say(*["† The inflows do not pin this value down."] * (fit.leeway is not None))
    terminal.say(*instructions(fit.rule))
    scored = {"record": fit.metrics, "ensemble": fit.ensemble_metrics}
    frame = tables.metrics_frame({name: own for name, own in scored.items() if own}, "on")
    terminal.table(tables.as_text(frame, "msi", "msr", "reliability"))
    if fit.restarts:
        found = ", ".join(
            "outside the limits" if msi is None else index(msi) for msi in fit.restarts
        )
        terminal.say(f"{fit.evaluations:,} evaluations; MSI by restart: {found}")
    terminal.notify([*fit.run.notices, *(f"Limit not met: {limit}." for limit in fit.broken)])
    if fit.interrupted:
        terminal.notify(["Interrupted: this is the best rule so far."])
    terminal.say(f"Rule: {out}" if out else "Give --out FILE to keep the rule.")
    terminal.result(summaries.of_fit(fit))
    if fit.interrupted or not fit.feasible:
        sys.exit(INTERRUPTED if fit.interrupted else 1)


def holdout(
    terminal: Terminal,
    searching: dict[str, Any],
    outside: Any,
    study: StudyName,
    train_until: Annotated[
        str | None, Option(metavar="YYYY-MM", help="The last month to fit to; halfway by default.")
    ] = None,
    ensemble: Years = None,
    methods: Methods = None,
    out: Folder = None,
) -> None:
    """Fit on the early years and score on the rest."""
    loaded = terminal.study(study)
    chosen = {"methods": _listed(methods), "ensemble": outside(loaded, ensemble)}
    with _keeping_rules(terminal, out):
        result = aohr.holdout(loaded, train_until, **chosen, **searching)
    from aohr_pyomo.report import summaries, tables

    if out:
        aohr.save(result, out)
    if result.ensemble:
        terminal.say(f"Fitted to {result.ensemble.label}, here beside the training years:")
        statistics = result.ensemble.statistics(result.train["bound"].study)
        terminal.table(tables.as_text(statistics.iloc[:-24]))
    terminal.notify(result.notices)
    unseen = result.test["bound"].study.dates
    terminal.say(f"{loaded.name}, tested on {unseen[0]} to {unseen[-1]}")
    terminal.table(tables.as_text(result.table))
    terminal.result(summaries.of_holdout(result))


def front(
    terminal: Terminal,
    searching: dict[str, Any],
    study: StudyName,
    method: Method = "aohr",
    points: Annotated[int, Option(help="The reliability levels to try.")] = 7,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")] = Path(
        "aohr-front"
    ),
) -> None:
    """Trace the trade-off between MSI and reliability."""
    loaded = terminal.study(study)
    with _keeping_rules(terminal, out):
        result = aohr.front(loaded, method, points=points, **searching)
    from aohr_pyomo.report import summaries, tables

    aohr.save(result, out)
    terminal.table(tables.as_text(result.table, "reliability", "msi", "msr", "within_cap"))
    terminal.say(f"Table, plot and a rule file for each point: {out}")
    terminal.result(summaries.of_front(result))
    if not result.points[0].feasible:
        sys.exit(1)

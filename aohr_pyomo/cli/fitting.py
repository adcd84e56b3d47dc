"""The commands that search for rules."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

import aohr_pyomo as aohr
from aohr_pyomo.cli.folders import filling
from aohr_pyomo.cli.options import Folder, Method, Methods, Outside, Searching, StudyName, Years
from aohr_pyomo.cli.terminal import INTERRUPTED, Terminal
from aohr_pyomo.errors import ClusterError
from aohr_pyomo.support.formatting import index
from aohr_pyomo.support.io.output import check_writable


def _listed(methods: str | None) -> list[str] | None:
    return None if methods is None else [name.strip() for name in methods.split(",")]


def compare(
    terminal: Terminal,
    searching: Searching,
    outside: Outside,
    study: StudyName = "flatbrook",
    out: Annotated[Path, Option(metavar="DIR", help="Write the results to this folder.")] = Path(
        "aohr-out"
    ),
    methods: Methods = None,
    rule: Annotated[
        list[str] | None,
        Option(
            metavar="FILE",
            help="Compare with the rule in this file, which is taken to be the one in use today. "
            "Repeat the option to add other rule files, or a CSV of releases. By default "
            "the comparison is with the standard operating policy.",
        ),
    ] = None,
    critical: Annotated[
        str | None,
        Option(
            metavar="FIRST:LAST",
            help="Show this drought in detail, such as 1976:1980. The default is the five years "
            "with the worst shortages.",
        ),
    ] = None,
    ensemble: Years = None,
) -> None:
    """Recommend a rationing rule, and write a report.

    Fits a rule by each method, tests the rules on droughts that they were not fitted to, and writes
    report.html and a file for each rule. It needs only a study. Rules are judged by the study's
    limits and by the modified shortage index (MSI; lower is better).

    \b
    Example:
      aohr compare study.toml --out results
    """
    loaded = terminal.study(study)
    chosen = _listed(methods)
    traces = outside(loaded, ensemble)
    with filling(terminal, out, "compare", chosen):
        result = aohr.compare(
            loaded, methods=chosen, rule=rule, critical=critical, ensemble=traces, **searching
        )
    from aohr_pyomo.report import (
        choice_tables,
        compared_terms,
        findings,
        recommendation,
        summaries,
        tables,
        wording,
    )

    aohr.save(result, out)
    terminal.notify(result.all_notices)
    terminal.say(loaded.name, "", *recommendation.headline(result))
    if result.choices:
        terminal.table(choice_tables.choices_table(result))
        terminal.say(*choice_tables.choices_notes(result), "")
    else:
        terminal.table(choice_tables.key_figures(result))
        terminal.say(wording.MSI_NOTE, "")
    for caption, table in compared_terms.terminal_tables(result):
        terminal.say(caption)
        terminal.table(table)
    known = [*findings.how_we_know(result), *result.verification_summary]
    if known:
        terminal.say("How we know:", *(f"- {sentence}" for sentence in known))
    terminal.say("", "Every method on the record:")
    terminal.table(tables.every_method(result))
    if result.holdouts:
        terminal.say(wording.HALVES_NOTE)
    terminal.say(wording.YARDSTICKS_NOTE, "`aohr compare --help` describes the other methods.", "")
    rule_is = "Nearest rule" if result.verdict.ground == "limits not met" else "Rule"
    terminal.say(f"{rule_is}: {out / result.recommended}.toml", f"Report: {out / 'report.html'}")
    terminal.result(summaries.of_comparison(result))
    if result.failed_a_check:
        sys.exit(1)


def calibrate(
    terminal: Terminal,
    searching: Searching,
    outside: Outside,
    study: StudyName,
    method: Method = "aohr",
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write the rule to this file. By default it is only printed."),
    ] = None,
    start: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Begin the search from the rule in this file. By default it begins afresh.",
        ),
    ] = None,
    ensemble: Years = None,
) -> None:
    """Fit a rationing rule by one method.

    Searches for the rule that keeps the study's limits and does best on the modified shortage index
    (MSI; lower is better), and prints it. It needs a study. Ctrl-C stops the search and keeps the
    best rule so far.

    \b
    Example:
      aohr calibrate flatbrook --method robust --out rule.toml
    """
    loaded = terminal.study(study)
    traces = outside(loaded, ensemble)
    if out:
        check_writable(out, terminal.inputs)
    lost = None
    try:
        fit = aohr.calibrate(loaded, method, start=start, ensemble=traces, **searching)
    except ClusterError as error:
        if not error.fits:
            raise
        fit = error.fits[method]
        lost = error
    from aohr_pyomo.calibration.fit import unmet_notices
    from aohr_pyomo.report import actions, summaries, tables, wording
    from aohr_pyomo.report.findings import of_fit_alone
    from aohr_pyomo.report.rule_tables import rule_tables, table_notes

    if out:
        aohr.save_rule(fit.rule, out)
    for caption, table in rule_tables(fit):
        terminal.say(caption)
        terminal.table(table)
    terminal.say(*table_notes(fit), *fit.rule.instructions(loaded))
    terminal.say("", wording.MSI_NOTE, *of_fit_alone(fit))
    if loaded.stages:
        terminal.table(tables.stage_table(map(asdict, fit.run.stages), loaded.calendar.noun))
    if loaded.supplies:
        caption, table = actions.supply_table({method: fit.run})
        terminal.say(caption)
        terminal.table(table)
    scored = {"record": fit.metrics, "ensemble": fit.ensemble_metrics}
    frame = tables.metrics_frame({name: own for name, own in scored.items() if own}, "on")
    terminal.table(tables.as_text(frame, "msi", "msr", "reliability"))
    if fit.restarts:
        found = ", ".join(
            "outside the limits" if msi is None else index(msi) for msi in fit.restarts
        )
        terminal.say(f"Tried {fit.evaluations:,} rules. The MSI from each restart: {found}")
    terminal.notify([*fit.notices, *fit.run.notices, *unmet_notices(fit)])
    if not fit.feasible and not fit.interrupted:
        terminal.say("Try more --evaluations or another method, or loosen the study's limits.")
    if fit.interrupted:
        terminal.notify(["Interrupted: this is the best rule so far."])
    terminal.say(f"Rule: {out}" if out else "Give --out FILE to keep the rule.")
    if lost:
        raise lost
    terminal.result(summaries.of_fit(fit))
    if fit.interrupted or not fit.feasible:
        sys.exit(INTERRUPTED if fit.interrupted else 1)


def holdout(
    terminal: Terminal,
    searching: Searching,
    outside: Outside,
    study: StudyName,
    train_until: Annotated[
        str | None,
        Option(
            metavar="DATE",
            help="Fit to the record up to this month or day, such as 1985-09, and test on the "
            "rest. The default is halfway through the record.",
        ),
    ] = None,
    ensemble: Years = None,
    methods: Methods = None,
    out: Folder = None,
) -> None:
    """Fit rules to the early years, and test them on the rest.

    Shows how each method does in real years that it was not fitted to, by the modified shortage
    index (MSI; lower is better). It needs a study with two years of record or more, and tells most
    when both parts have a drought.

    \b
    Example:
      aohr holdout flatbrook --train-until 1985-09
    """
    loaded = terminal.study(study)
    chosen = _listed(methods)
    traces = outside(loaded, ensemble)
    with filling(terminal, out, "holdout", chosen):
        result = aohr.holdout(loaded, train_until, methods=chosen, ensemble=traces, **searching)
    from aohr_pyomo.report import summaries, tables, wording

    if out:
        aohr.save(result, out)
    if result.ensemble:
        terminal.say(
            f"Fitted to {result.ensemble.label}. {wording.TRACE_NOTE}",
            "Their statistics, beside those of the early years:",
        )
        statistics = result.ensemble.statistics(result.train["bound"].study)
        terminal.table(tables.as_text(statistics.iloc[:-24]))
    terminal.notify(result.notices)
    unseen = result.test["bound"].study.dates
    terminal.say(f"{loaded.name}, tested on {unseen[0]} to {unseen[-1]}")
    terminal.table(tables.as_text(result.table))
    terminal.say(wording.MSI_NOTE, wording.YARDSTICKS_NOTE)
    terminal.result(summaries.of_holdout(result))


def front(
    terminal: Terminal,
    searching: Searching,
    study: StudyName,
    method: Method = "aohr",
    points: Annotated[int, Option(help="Fit a rule at this many levels of reliability.")] = 7,
    out: Annotated[Path, Option(metavar="DIR", help="Write the results to this folder.")] = Path(
        "aohr-front"
    ),
) -> None:
    """Show the trade-off between shortage and reliability.

    Fits a rule at each of several levels of reliability (the share of periods with the demand met
    in full), and shows what each level costs in the modified shortage index (MSI; lower is better).
    It needs a study, and writes a table, a plot and the rules.

    \b
    Example:
      aohr front flatbrook --points 5 --out trade-off
    """
    loaded = terminal.study(study)
    with filling(terminal, out, "front"):
        result = aohr.front(loaded, method, points=points, **searching)
    from aohr_pyomo.report import summaries, tables, wording

    aohr.save(result, out)
    terminal.notify(result.notices)
    terminal.table(tables.as_text(result.table, "reliability", "msi", "msr", "within_cap"))
    terminal.say(wording.MSI_NOTE)
    terminal.say(f"Table, plot and a rule file for each point: {out}")
    terminal.result(summaries.of_front(result))
    if not result.points[0].feasible:
        sys.exit(1)

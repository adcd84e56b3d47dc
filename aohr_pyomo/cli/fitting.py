"""The commands that search for rules."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

import aohr_pyomo as aohr
from aohr_pyomo.cli.options import Folder, Method, Methods, Outside, Searching, StudyName, Years
from aohr_pyomo.cli.terminal import INTERRUPTED, Terminal
from aohr_pyomo.errors import ClusterError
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
            help="Compare the methods year by year in this drought, such as 1976:1980. The default "
            "is the five years with the worst shortages.",
        ),
    ] = None,
    ensemble: Years = None,
) -> None:
    """Recommend a rationing rule, and write a report.

    Fits a rule by each method, and tests the rules on droughts that they were not fitted to. It
    writes the decision in report.html, the tests in evidence.html, and a file for each rule. With
    neither robust nor plan among the methods, it ranks them as Hu et al. (2016) do, by the modified
    shortage index (MSI; lower is better). It needs only a study.

    \b
    Example:
      aohr compare study.toml --out results
    """
    loaded = terminal.study(study)
    chosen = _listed(methods)
    traces = outside(loaded, ensemble)
    with terminal.filling(out, "compare", chosen):
        result = aohr.compare(
            loaded, methods=chosen, rule=rule, critical=critical, ensemble=traces, **searching
        )
    from aohr_pyomo.report import paper

    files = f"Written to {out}: report.html, evidence.html and a file for each rule."
    if paper.leads(result):
        files += "\nThe report has the paper's Tables 1 to 5 and Figures 10 to 15."
    terminal.present(result, out, files)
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
    rule: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Hold robust or plan to the rule in use today, which sets every limit that the "
            "study leaves out. By default only the study's limits hold.",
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
        fit = aohr.calibrate(loaded, method, start=start, rule=rule, ensemble=traces, **searching)
    except ClusterError as error:
        if not error.fits:
            raise
        fit = error.fits[method]
        lost = error
    from aohr_pyomo.report import accounts

    if out:
        aohr.save_rule(fit.rule, out)
    # The one JSON object is the error's, if there is one.
    if not (lost and terminal.json):
        kept = f"Rule: {out}" if out else "Give --out FILE to keep the rule."
        terminal.show(accounts.of_fit(fit), kept)
    if lost:
        raise lost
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
    with terminal.filling(out, "holdout", chosen):
        result = aohr.holdout(loaded, train_until, methods=chosen, ensemble=traces, **searching)
    terminal.present(result, out, f"Rules and runs: {out}")


def front(
    terminal: Terminal,
    searching: Searching,
    study: StudyName,
    method: Method = "aohr",
    points: Annotated[int, Option(help="Fit a rule at this many levels.")] = 7,
    against: Annotated[
        str, Option(metavar="WHAT", help="Vary the reliability, or the cost of a mean year.")
    ] = "reliability",
    out: Annotated[Path, Option(metavar="DIR", help="Write the results to this folder.")] = Path(
        "aohr-front"
    ),
) -> None:
    """Show the trade-off between shortage and reliability, or cost.

    Fits a rule at each of several levels of reliability (the share of periods with the demand met
    in full), and shows what each level costs in the modified shortage index (MSI; lower is better).
    It needs a study, and writes a table, a plot and the rules.

    \b
    Example:
      aohr front flatbrook --points 5 --out trade-off
    """
    loaded = terminal.study(study)
    with terminal.filling(out, "front"):
        result = aohr.front(loaded, method, points=points, against=against, **searching)
    terminal.present(result, out, f"Table, plot and a rule file for each point: {out}")
    if not result.points[0].feasible:
        sys.exit(1)

"""The commands that run, check or apply given rules."""

import sys
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import aohr_pyomo as aohr
from aohr_pyomo.cli.folders import filling
from aohr_pyomo.cli.options import STUDY_HELP, Folder, Outside, Seed, StudyName, numbers
from aohr_pyomo.cli.terminal import Terminal
from aohr_pyomo.support.io.output import check_writable

if TYPE_CHECKING:
    from aohr_pyomo.evaluation.perfect_foresight import SolverTrial
    from aohr_pyomo.simulation.run import Run
    from aohr_pyomo.support.parallel.workers import Workers
    from aohr_pyomo.support.settings import Settings

MISMATCHES = "aohr-verify"
"""The folder for the plot of a policy that fails, if none is given."""
_Csv = Annotated[
    Path | None,
    Option(
        metavar="CSV",
        help="Write each period's storage, release and shortage to this file. By default "
        "only a summary is printed.",
    ),
]
_Solver = Annotated[
    str | None,
    Option(
        metavar="highs|ipopt",
        help="Find each release by solving the rule's optimisation model with this solver. "
        "By default the rule's formula gives it, which is much faster.",
    ),
]


def _check(terminal: Terminal, out: Path | None) -> None:
    from aohr_pyomo.report.run_file import check_run_file

    if out:
        check_run_file(out, terminal.inputs)


def _show(
    terminal: Terminal,
    run: "Run",
    name: str,
    out: Path | None,
    trials: "Sequence[SolverTrial]" = (),
) -> None:
    from aohr_pyomo.report import actions, summaries, tables, wording
    from aohr_pyomo.report.run_file import save_run
    from aohr_pyomo.report.text import Text

    if out:
        save_run(run, out, terminal.inputs)
    each = {f"demand {key}": own for key, own in run.demands.items() if len(run.demands) > 1}
    rows = tables.as_text(tables.metrics_frame({name: run.metrics} | each, "metric"))
    # One column a run, since a row of seven metrics would not fit a terminal.
    columns = zip(rows.headings, *rows.rows, strict=True)
    headings, *body = [list(column) for column in columns]
    terminal.table(Text(headings, body, [False] + [True] * len(rows.rows)))
    terminal.say(wording.MSI_NOTE)
    if run.stages:
        terminal.table(tables.stage_table(map(asdict, run.stages), run.study.calendar.noun))
    for caption, table in actions.term_tables(run):
        terminal.say(caption)
        terminal.table(table)
    broken = [f"Outside the study's limits: {limit}." for limit in run.broken if run.rule]
    terminal.notify([*run.notices, *broken])
    summary = summaries.of_run(run)
    if trials:
        terminal.table(tables.solver_table(trials))
        terminal.say(wording.KKT_NOTE)
        summary["solvers"] = [trial._asdict() for trial in trials]
    terminal.result(summary)


def simulate(
    terminal: Terminal,
    settings: "Settings",
    study: StudyName,
    rule: Annotated[
        str,
        Option(
            metavar="FILE|sop",
            help="Run this rule file, or this CSV of releases. Give sop for the standard "
            "operating policy, which supplies in full while there is water.",
        ),
    ],
    out: _Csv = None,
    solver: _Solver = None,
) -> None:
    """Run one rule over the inflow record.

    Prints the worst shortage, the reliability and the modified shortage index (MSI; lower is
    better). It needs a study and a rule.

    \b
    Example:
      aohr simulate flatbrook --rule sop --out run.csv
    """
    loaded = terminal.study(study)
    _check(terminal, out)
    run = aohr.simulate(loaded, rule, solver=solver, settings=settings)
    _show(terminal, run, run.rule.method if run.rule else rule, out)


def bound(
    terminal: Terminal,
    settings: "Settings",
    study: StudyName,
    solver: Annotated[
        list[str] | None,
        Option(
            metavar="A,B",
            help="Use this solver: piqp (the default), ipopt, highs, dp (dynamic programming) or "
            "any that Pyomo has. Give several, with commas between them, to compare them.",
        ),
    ] = None,
    out: _Csv = None,
    max_shortage: Annotated[
        float,
        Option(help="Allow no period's shortage to exceed this share of its demand, from 0 to 1."),
    ] = 1.0,
    end_storage: Annotated[
        float,
        Option(
            help="Leave at least this active storage at the end of the record, in the study's unit."
        ),
    ] = 0.0,
) -> None:
    """Find the least shortage possible with perfect foresight.

    Chooses every release knowing the whole record in advance. No rule can do better on the modified
    shortage index (MSI; lower is better), so this is the yardstick for rules. It needs only a
    study.

    \b
    Example:
      aohr bound flatbrook --out bound.csv
    """
    loaded = terminal.study(study)
    _check(terminal, out)
    run = aohr.bound(
        loaded, solver, max_shortage=max_shortage, end_storage=end_storage, settings=settings
    )
    _show(terminal, run, f"bound by {run.solver}", out, run.trials if solver else ())


def verify(
    terminal: Terminal,
    settings: "Settings",
    study: Annotated[str | None, Argument(metavar="[STUDY]", help=STUDY_HELP)] = None,
    rule: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Check this rule file in every period of the study. A policy of your own can be "
            "checked without a study, by its name or its rule file. By default random cases are "
            "checked.",
        ),
    ] = None,
    cases: Annotated[
        int | None,
        Option(
            help="Check this many cases. The default is 500 random ones, or every period of a "
            "study."
        ),
    ] = None,
    seed: Seed = 0,
    solver: Annotated[
        str | None,
        Option(
            metavar="highs|ipopt",
            help="Check against this solver only. By default both are used, if Ipopt is installed.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Write every check, and a plot of each failing policy, to this folder. By "
            f"default they are written only if a policy of your own fails, to {MISMATCHES}.",
        ),
    ] = None,
) -> None:
    """Check the rules' formulas against optimisation solvers.

    Each rule's release comes from a formula (its closed form), which should give the optimum of a
    small optimisation model. This solves that model and compares the two. Give a study and a rule
    to check that rule, or neither to check random cases.

    \b
    Example:
      aohr verify flatbrook --rule rule.toml
    """
    loaded = terminal.study(study) if study else None
    if out:
        check_writable(out, terminal.inputs, folder=True)
    result = aohr.verify(
        loaded,
        rule,
        cases=cases,
        seed=seed,
        solver=solver,
        settings=settings,
        progress=terminal.progress,
    )
    from aohr_pyomo.report import summaries, tables, wording

    terminal.table(tables.as_text(result.branches))
    terminal.say(
        "A branch is one case of a rule's formula. The error is its difference from the solver, as",
        "a share of demand, and the dual error is the difference in the marginal value of water.",
        "A dash shows that a formula gives no such value.",
        wording.KKT_NOTE,
    )
    if result.branches["branch"].str.contains("SWA|EWA").any():
        terminal.say("SWA and EWA are the starting and ending water availability of hedging.")
    # A user's policy has its smallest failing state instead.
    methods = result.mismatches["branch"].str.partition(":", expand=False).str[0]
    worst = result.mismatches[~methods.isin(result.smallest)].head(5).itertuples()
    terminal.notify(
        [*result.notices, *(f"Mismatch by {m.solver}: {m.detail}; at {m.where}" for m in worst)]
    )
    terminal.say(
        f"{'Passed' if result.passed else 'FAILED'}: {result.cases:,} cases, worst error "
        f"{result.max_error:.1e} of demand, worst KKT residual {result.max_kkt_residual:.1e}"
    )
    for finding in result.findings:
        terminal.say(finding)
    if out or result.smallest:
        aohr.save(replace(result, inputs=terminal.inputs), out or MISMATCHES)
        plots = ", and a plot of each failing policy," if result.smallest else ""
        terminal.say(f"The checks{plots} are saved in {out or MISMATCHES}")
    terminal.result(summaries.of_verification(result))
    if not result.passed:
        sys.exit(1)


def stress(
    terminal: Terminal,
    workers: "Workers",
    outside: Outside,
    study: StudyName,
    rule: Annotated[
        list[str],
        Option(
            metavar="FILE|sop",
            help="Test this rule file, or sop for the standard operating policy. Repeat the "
            "option for several rules.",
        ),
    ],
    traces: Annotated[
        int, Option(help="Generate this many synthetic inflow sequences (traces).")
    ] = 200,
    years: Annotated[int, Option(help="Make each synthetic trace this many years long.")] = 100,
    inflow_factors: Annotated[
        str,
        Option(
            metavar="A,B",
            help="Multiply the inflows by each of these factors in turn; 0.9 is 10% drier.",
        ),
    ] = "1,0.95,0.9,0.85,0.8",
    demand_factors: Annotated[
        str,
        Option(
            metavar="A,B",
            help="Multiply the demands by each of these factors in turn; 1.1 is 10% more.",
        ),
    ] = "1,1.05,1.1,1.15,1.2",
    seed: Seed = 0,
    out: Folder = None,
) -> None:
    """Test rules under drier inflows and higher demands.

    Runs each rule on synthetic inflows for every pair of an inflow factor and a demand factor. It
    gives the modified shortage index (MSI; lower is better), and the change at which each rule
    first breaks the study's limits. It needs a study and at least one rule.

    \b
    Example:
      aohr stress flatbrook --rule rule.toml --rule sop --out stress
    """
    loaded = terminal.study(study)
    stems = [Path(path).stem for path in rule]
    names = stems if len(set(stems)) == len(stems) else rule
    ensemble = outside(loaded, None)
    assert not isinstance(ensemble, int)
    with filling(terminal, out, "stress"):
        result = aohr.stress(
            loaded,
            dict(zip(names, rule, strict=True)),
            ensemble=ensemble,
            traces=traces,
            years=years,
            inflow_factors=numbers("--inflow-factors", inflow_factors),
            demand_factors=numbers("--demand-factors", demand_factors),
            seed=seed,
            workers=workers,
        )
    from aohr_pyomo.report import summaries, tables, wording

    if out:
        aohr.save(result, out)
    terminal.notify(result.notices)
    terminal.say(f"{loaded.name}, on {result.ensemble.label}, in the mildest scenario:")
    columns = "msi", "msi_p5", "msi_p95", "reliability", "years_over_cap"
    terminal.table(tables.as_text(result.mildest, *columns))
    terminal.say(wording.MSI_NOTE, wording.TRACE_NOTE, "")
    terminal.say("The change in inflow or in demand at which each rule first breaks a limit:")
    terminal.table(tables.as_text(tables.breaking_frame(result)))
    terminal.say("The statistics of the traces, beside those of the record:")
    terminal.table(tables.as_text(result.ensemble.statistics(loaded).iloc[:-24]))
    terminal.say(
        f"Every scenario: {out}" if out else "Give --out DIR for every scenario and a figure."
    )
    terminal.result(summaries.of_stress(result))

"""The commands that run, check or apply given rules."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import aohr_pyomo as aohr
from aohr_pyomo.cli.options import STUDY_HELP, Folder, Outside, Seed, StudyName, numbers
from aohr_pyomo.cli.terminal import Terminal
from aohr_pyomo.support.io.output import check_writable

if TYPE_CHECKING:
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
    from aohr_pyomo.report.folders import check_run_file

    if out:
        check_run_file(out, terminal.inputs)


def _save(terminal: Terminal, run: "Run", out: Path | None) -> str:
    """Write the run if that was asked for, and say where."""
    from aohr_pyomo.report.folders import plot_file, save_run

    if out is None:
        return "Give --out FILE.csv for every period."
    save_run(run, out, terminal.inputs)
    plot = plot_file(run, out)
    return f"Every period: {out}" + (f"; over the observed storage: {plot}" if plot else "")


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
    from aohr_pyomo.report import accounts

    terminal.show(accounts.of_run(run), _save(terminal, run, out))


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
    from aohr_pyomo.report import accounts

    terminal.show(accounts.of_bound(run, with_solvers=bool(solver)), _save(terminal, run, out))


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
    if result.smallest and not out:
        out = Path(MISMATCHES)
    plots = ", and a plot of each failing policy," if result.smallest else ""
    files = f"The checks{plots} are saved in {out}"
    terminal.present(replace(result, inputs=terminal.inputs), out, files)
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
    with terminal.filling(out, "stress"):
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
    hint = "Give --out DIR for every scenario and a figure."
    terminal.present(result, out, f"Every scenario: {out}", hint)

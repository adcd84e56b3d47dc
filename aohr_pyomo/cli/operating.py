"""The commands for each month of a drought: today's release, and what may come."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import aohr_pyomo as aohr
from aohr_pyomo.cli.folders import filling
from aohr_pyomo.cli.options import RuleFile, Seed, StudyName, by_name, numbers
from aohr_pyomo.cli.terminal import Terminal
from aohr_pyomo.errors import InputError


def _named(help: str, *flags: str, metavar: str = "VOLUME") -> Any:
    return Option(*flags, metavar=f"[NAME=]{metavar}", help=help)


Values = list[str] | None
When = Annotated[
    str, Option("--month", "--date", help="1 to 12, a name, or YYYY-MM; or a day, at a finer step.")
]
Storage = Annotated[Values, _named("Active storage at its start, or a percent such as 62%.")]
Level = Annotated[Values, _named("The water level instead.", metavar="LEVEL")]
Stage = Annotated[str | None, Option(help="The stage now in force, by name or number; 0 is none.")]


def _values(flag: str, items: Values, percent: bool = False) -> Any:
    def one(text: str) -> float | str:
        share = percent and text.strip().endswith("%")
        if len(found := numbers(flag, text.strip()[: -1 if share else None])) != 1:
            raise InputError(f"{flag}: give one number with no commas; repeat {flag} for each name")
        return text if share else found[0]

    if not items:
        return None
    several = len(items) == 1 and items[0].count("=") > 1
    given = by_name(flag, items[0].split(",") if several else items)
    return one(given) if isinstance(given, str) else {name: one(v) for name, v in given.items()}


def advise(
    terminal: Terminal,
    study: StudyName,
    rule: RuleFile,
    month: When,
    storage: Storage = None,
    level: Level = None,
    inflow: Annotated[Values, _named("The inflow expected in it.")] = None,
    last_inflow: Annotated[Values, _named("Or the last period's, if inflow_known = false.")] = None,
    recent_inflow: Annotated[
        Values, _named("Of the 2 ten-day periods, 3 weeks or 29 days before, for wetness.")
    ] = None,
    demand: Annotated[Values, _named("If not the study's.")] = None,
    stage: Stage = None,
) -> None:
    """This period's release, and why.

    Volumes are in the study's unit. In a system, repeat --storage and --inflow for each reservoir.
    """
    advice = aohr.advise(
        terminal.study(study),
        rule,
        month=month,
        storage=_values("--storage", storage, percent=True),
        level=_values("--level", level),
        inflow=_values("--inflow", inflow),
        last_inflow=_values("--last-inflow", last_inflow),
        recent_inflow=_values("--recent-inflow", recent_inflow),
        demand=_values("--demand", demand),
        stage=stage,
    )
    from aohr_pyomo.report.text import of_numbers

    terminal.say(*advice.reasons)
    if advice.reservoirs:
        terminal.table(of_numbers(advice.reservoirs, "reservoir"))
    if len(advice.demands) > 1:
        delivered = {name: {"delivered": volume} for name, volume in advice.demands.items()}
        terminal.table(of_numbers(delivered, "demand"))
    terminal.result(asdict(advice))


def outlook(
    terminal: Terminal,
    study: StudyName,
    rule: RuleFile,
    month: When,
    storage: Storage = None,
    level: Level = None,
    months: Annotated[int, Option(help="How far to look ahead.")] = 12,
    stage: Stage = None,
    ensemble: Annotated[
        int | None, Option(metavar="YEARS", help="Synthetic years, in place of the record's.")
    ] = None,
    last_month_inflow: Annotated[Values, _named("For synthetic traces to follow on from.")] = None,
    seed: Seed = 0,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write a page and a table here.")
    ] = None,
) -> None:
    """What the coming months may bring under a rule."""
    with filling(terminal, out, "outlook"):
        result = aohr.outlook(
            terminal.study(study),
            rule,
            month=month,
            storage=_values("--storage", storage, percent=True),
            level=_values("--level", level),
            months=months,
            stage=stage,
            ensemble=ensemble,
            last_month_inflow=_values("--last-month-inflow", last_month_inflow),
            seed=seed,
        )
    from aohr_pyomo.report import outlook_text, summaries

    if out:
        aohr.save(result, out)
    terminal.notify(result.notices)
    terminal.say(*outlook_text.sentences(result), f"From {result.source}.", "")
    for caption, table in outlook_text.summary_tables(result):
        terminal.say(caption)
        terminal.table(table)
    terminal.say(
        f"Page: {out / 'outlook.html'}" if out else "Give --out DIR for a one-page report."
    )
    terminal.result(summaries.of_outlook(result))

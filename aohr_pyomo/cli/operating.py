"""The commands for each month of a drought: today's release, and what may come."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option
from typer.models import OptionInfo

import aohr_pyomo as aohr
from aohr_pyomo.cli.options import Outside, RuleFile, Seed, StudyName, by_name, numbers
from aohr_pyomo.cli.terminal import Terminal
from aohr_pyomo.errors import InputError

if TYPE_CHECKING:
    from aohr_pyomo.study.gauge import Storages, Volumes


def _named(help: str, metavar: str = "VOLUME") -> OptionInfo:
    return Option(metavar=f"[NAME=]{metavar}", help=help)


Values = list[str] | None
When = Annotated[
    str,
    Option(
        "--month",
        "--date",
        help="Start in this month, given as 1 to 12, a name or YYYY-MM. If the study's "
        "step is shorter than a month, a day may be given as YYYY-MM-DD.",
    ),
]
Storage = Annotated[
    Values,
    _named(
        "Give the active storage at the start of the period, in the study's unit or "
        "as a percent of capacity, such as 62%. Either this or --level is needed."
    ),
]
Level = Annotated[
    Values,
    _named(
        "Give the water level at the start of the period, in place of --storage. The "
        "study needs a table of levels, whose unit is used.",
        metavar="LEVEL",
    ),
]
Stage = Annotated[
    str | None,
    Option(
        help="Give the drought stage now in force, by name or number. The default is 0, "
        "for no stage."
    ),
]
StageSince = Annotated[
    str | None,
    Option(
        metavar="DATE",
        help="Give the date on which the present stage began, if stages must last a "
        "minimum time. By default that time is taken to have passed.",
    ),
]


LicenceUsed = Annotated[
    Values,
    _named(
        "Give the volume taken under a yearly licence since it was last renewed. By default all "
        "of it is taken to be left."
    ),
]


def _texts(flag: str, items: list[str]) -> str | dict[str, str]:
    """A bare value, or values by name from repeated flags or from one list with commas."""
    is_list = len(items) == 1 and items[0].count("=") > 1
    return by_name(flag, items[0].split(",") if is_list else items)


def _number(flag: str, text: str) -> float:
    found = numbers(flag, text.strip())
    if len(found) != 1:
        raise InputError(f"{flag}: give one number with no commas; repeat {flag} for each name")
    return found[0]


def _values(flag: str, items: Values) -> "Volumes | None":
    if not items:
        return None
    given = _texts(flag, items)
    if isinstance(given, str):
        return _number(flag, given)
    return {name: _number(flag, text) for name, text in given.items()}


def _storages(items: Values) -> "Storages | None":
    """As `_values`, but a percent stays a text."""

    def storage(text: str) -> float | str:
        value = _number("--storage", text.strip().removesuffix("%"))
        return text if text.strip().endswith("%") else value

    if not items:
        return None
    given = _texts("--storage", items)
    if isinstance(given, str):
        return storage(given)
    return {name: storage(text) for name, text in given.items()}


def advise(
    terminal: Terminal,
    outside: Outside,
    study: StudyName,
    rule: RuleFile,
    month: When,
    storage: Storage = None,
    level: Level = None,
    inflow: Annotated[
        Values,
        _named(
            "Give the inflow expected during this period, as a volume in the study's "
            "unit. It is needed unless --last-inflow or --traces-file takes its place."
        ),
    ] = None,
    last_inflow: Annotated[
        Values,
        _named(
            "Give the previous period's inflow volume, from which this period's is "
            "estimated. It replaces --inflow in a study with inflow_known = false."
        ),
    ] = None,
    recent_inflow: Annotated[
        Values,
        _named(
            "Give the total inflow volume of the previous 2 ten-day periods, 3 weeks or "
            "29 days, as suits the study's step. It serves a rule whose curves move with "
            "recent inflow. By default those periods are taken to be like the latest one "
            "given."
        ),
    ] = None,
    demand: Annotated[
        Values,
        _named(
            "Give this period's demand, as a volume in the study's unit. The default is "
            "the study's demand for the period."
        ),
    ] = None,
    stage: Stage = None,
    stage_since: StageSince = None,
    licence_used: LicenceUsed = None,
) -> None:
    """Say how much to release this period, and why.

    Applies a rule to today's storage and the inflow expected. A period is one time step of the
    study, usually a month. It needs a study, a rule file, the date, the storage and the inflow.
    With several reservoirs, repeat --storage and --inflow as NAME=VOLUME. An mpc rule can plan on a
    forecast, given with --traces-file.

    \b
    Example:
      aohr advise flatbrook --rule rule.toml --month 7 --storage 62% --inflow 2
    """
    loaded = terminal.study(study)
    forecast = outside(loaded, None)
    assert not isinstance(forecast, int)
    advice = aohr.advise(
        loaded,
        rule,
        month=month,
        storage=_storages(storage),
        level=_values("--level", level),
        inflow=_values("--inflow", inflow),
        last_inflow=_values("--last-inflow", last_inflow),
        recent_inflow=_values("--recent-inflow", recent_inflow),
        demand=_values("--demand", demand),
        stage=stage,
        stage_since=stage_since,
        licence_used=_values("--licence-used", licence_used),
        ensemble=forecast,
    )
    from aohr_pyomo.report import accounts

    terminal.show(accounts.of_advice(advice))


def outlook(
    terminal: Terminal,
    outside: Outside,
    study: StudyName,
    rule: RuleFile,
    month: When,
    storage: Storage = None,
    level: Level = None,
    months: Annotated[int, Option(help="Look this many months ahead.")] = 12,
    stage: Stage = None,
    stage_since: StageSince = None,
    licence_used: LicenceUsed = None,
    ensemble: Annotated[
        int | None,
        Option(
            metavar="TRACES",
            help="Generate this many synthetic inflow sequences (traces). The default is 1,000 "
            "if last month's inflow is known; otherwise each year of the record is one "
            "trace.",
        ),
    ] = None,
    last_month_inflow: Annotated[
        Values,
        _named(
            "Give the previous month's inflow, as a volume in the study's unit, so that "
            "the chances allow for how dry the river now is. By default it is taken from "
            "the record, if the record reaches that month."
        ),
    ] = None,
    seed: Seed = 0,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Write a one-page report and a table to this folder. By default no files are "
            "written.",
        ),
    ] = None,
) -> None:
    """Give the chances of cuts and of running dry in coming months.

    Runs a rule from today's storage on many possible inflow sequences (traces). It needs a study, a
    rule file, the date and the storage. Give the year with --month: if the record reaches that
    date, the chances allow for how dry the river has lately been.

    \b
    Example:
      aohr outlook flatbrook --rule rule.toml --month 7 --storage 62%
    """
    loaded = terminal.study(study)
    traces = outside(loaded, ensemble)
    with terminal.filling(out, "outlook"):
        result = aohr.outlook(
            loaded,
            rule,
            month=month,
            storage=_storages(storage),
            level=_values("--level", level),
            months=months,
            stage=stage,
            stage_since=stage_since,
            licence_used=_values("--licence-used", licence_used),
            ensemble=traces,
            last_month_inflow=_values("--last-month-inflow", last_month_inflow),
            seed=seed,
        )
    hint = "Give --out DIR for a one-page report."
    terminal.present(result, out, f"The page is outlook.html, in {out}", hint)

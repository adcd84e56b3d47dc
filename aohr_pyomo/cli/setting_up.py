"""The command that makes a study."""

import shlex
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import aohr_pyomo as aohr
from aohr_pyomo.cli.init_help import HELP
from aohr_pyomo.cli.init_summary import plot, summary
from aohr_pyomo.cli.options import numbers
from aohr_pyomo.cli.terminal import Terminal
from aohr_pyomo.errors import InputError

if TYPE_CHECKING:
    from aohr_pyomo.analyses.init import Starter

Text = str | None
_DEFAULTS = {
    "out": Path("study.toml"),
    "study_unit": "Mm3",
    "max_shortage": 1.0,
    "min_reliability": 0.0,
    "step": "month",
    "force": False,
}
_OF_THE_STUDY = (
    "capacity",
    "demand",
    "out",
    "study_unit",
    "max_shortage",
    "min_reliability",
    "dry_every_years",
    "reserve",
    "name",
    "overwrite",
)
_OFFER = (
    "No reserve is set, so a rule may spend all the storage. To keep some back, add\n"
    '--reserve 10% or --reserve "30 days", or use the line for it under [limits].'
)
_NEEDED = {"capacity": "Active capacity", "demand": "Demand a month"}


def _series(flag: str, text: str) -> float | list[float]:
    values = numbers(flag, text)
    if len(values) not in (1, 12):
        raise InputError(f"{flag}: give one number with no commas in it, or twelve from January")
    return values[0] if len(values) == 1 else values


def init(
    terminal: Terminal,
    file: Annotated[list[Path], Argument(metavar="FILE...", help=HELP["file"])],
    capacity: Annotated[Text, Option(help=HELP["capacity"])] = None,
    demand: Annotated[Text, Option(help=HELP["demand"])] = None,
    out: Annotated[Path, Option(metavar="STUDY", help=HELP["out"])] = Path("study.toml"),
    column: Annotated[list[str] | None, Option(help=HELP["column"])] = None,
    unit: Annotated[Text, Option(help=HELP["unit"])] = None,
    study_unit: Annotated[str, Option(help=HELP["study_unit"])] = "Mm3",
    max_shortage: Annotated[float, Option(help=HELP["max_shortage"])] = 1.0,
    min_reliability: Annotated[float, Option(help=HELP["min_reliability"])] = 0.0,
    dry_every_years: Annotated[
        float | None, Option(metavar="N", help=HELP["dry_every_years"])
    ] = None,
    reserve: Annotated[Text, Option(metavar="STORAGE", help=HELP["reserve"])] = None,
    name: Annotated[Text, Option(help=HELP["name"])] = None,
    step: Annotated[str, Option(metavar="month|ten-day|week|day", help=HELP["step"])] = "month",
    start: Annotated[Text, Option(metavar="YYYY-MM", help=HELP["start"])] = None,
    end: Annotated[Text, Option(metavar="YYYY-MM", help=HELP["end"])] = None,
    sheet: Annotated[Text, Option(help=HELP["sheet"])] = None,
    rows: Annotated[Text, Option(metavar="FIRST:LAST", help=HELP["rows"])] = None,
    where: Annotated[Text, Option(metavar="COLUMN=VALUE", help=HELP["where"])] = None,
    date_order: Annotated[Text, Option(metavar="dmy|mdy|ymd", help=HELP["date_order"])] = None,
    water_year: Annotated[Text, Option(metavar="start|end", help=HELP["water_year"])] = None,
    first_month: Annotated[int | None, Option(metavar="1-12", help=HELP["first_month"])] = None,
    decimal: Annotated[Text, Option(metavar=".|,", help=HELP["decimal"])] = None,
    encoding: Annotated[Text, Option(help=HELP["encoding"])] = None,
    missing: Annotated[list[str] | None, Option(metavar="CODE", help=HELP["missing"])] = None,
    fill: Annotated[
        list[str] | None, Option(metavar="linear|seasonal|zero", help=HELP["fill"])
    ] = None,
    duplicates: Annotated[
        Text, Option(metavar="first|last|mean|sum", help=HELP["duplicates"])
    ] = None,
    storage: Annotated[Text, Option(metavar="COLUMN", help=HELP["storage"])] = None,
    outflow: Annotated[list[str] | None, Option(metavar="COLUMN", help=HELP["outflow"])] = None,
    storage_unit: Annotated[Text, Option(help=HELP["storage_unit"])] = None,
    storage_at: Annotated[Text, Option(metavar="start|end", help=HELP["storage_at"])] = None,
    force: Annotated[bool, Option("--force", help=HELP["force"])] = False,
) -> None:
    """Make a study file from a file of river flows.

    Reads the inflow record, shows what it read so that you can check it, and writes the study file
    that the other commands take. It needs the flow file, the reservoir's capacity and the demand.
    If the file can be read in more than one way, it asks which is right.

    \b
    Example:
      aohr init flows.csv --unit m3/s --capacity 70 --demand 6
    """
    flags = {flag: value for flag, value in locals().items() if flag not in ("terminal", "file")}
    given = {
        flag: value for flag, value in flags.items() if value not in (None, _DEFAULTS.get(flag))
    }
    starter = _start([str(path) for path in file], given, terminal)
    read = starter.understood
    terminal.notify(starter.study.notices)
    terminal.say(
        *summary(read, "unit" in given),
        *plot(read["yearly_inflow"], read["filled_years"], study_unit),
        *([] if reserve else [_OFFER]),
        f"Wrote {out}. Next: aohr compare {shlex.quote(str(out))}",
    )
    terminal.result(read)


def _start(files: list[str], flags: dict[str, Any], terminal: Terminal) -> "Starter":
    """Write the study. In a terminal, what is missing is asked and added to `flags`."""
    from aohr_pyomo.analyses.init_questions import UnansweredError
    from aohr_pyomo.cli import asking

    can_ask = asking.can_ask() and not terminal.json
    typed = dict(flags)
    for flag, prompt in _NEEDED.items():
        if flag not in flags and not can_ask:
            raise _lacking_numbers(files, flags)
        if flag not in flags:
            unit = flags.get("study_unit", _DEFAULTS["study_unit"])
            flags[flag] = asking.ask_for(f"{prompt}, in {unit}", partial(_series, f"--{flag}"))
    while True:
        try:
            starter = aohr.init_study(files, **_arguments(flags))
        except UnansweredError as error:
            if not can_ask:
                raise asking.report(error, files, flags) from None
            flags |= asking.choose(error.questions[0])
        else:
            if flags != typed:
                print(f"\nWithout the questions: {asking.command(files, flags)}\n", file=sys.stderr)
            return starter


def _arguments(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags as the arguments of `init_study`."""
    arguments = _DEFAULTS | flags | {"ask": True}
    with suppress(KeyError, ValueError):
        arguments["reserve"] = float(flags["reserve"])
    arguments["overwrite"] = arguments.pop("force")
    for flag in _NEEDED.keys() & flags.keys():
        arguments[flag] = _series(f"--{flag}", flags[flag])
    if flags.get("missing") == ["none"]:
        arguments["missing"] = []
    if isinstance(flags.get("column"), list) and len(flags["column"]) == 1:
        arguments["column"] = flags["column"][0]
    return arguments


def _lacking_numbers(files: list[str], flags: dict[str, Any]) -> InputError:
    """The capacity or demand that is missing, with whatever else would be asked next."""
    from aohr_pyomo.analyses.init_questions import UnansweredError, read_inflow
    from aohr_pyomo.cli import asking

    lacking = [flag for flag in _NEEDED if flag not in flags]
    problems = [f"--{flag}: missing; give the {_NEEDED[flag].lower()}" for flag in lacking]
    whole = dict.fromkeys(lacking, "NUMBER") | flags
    arguments = _arguments(flags)
    options = {key: value for key, value in arguments.items() if key not in _OF_THE_STUDY}
    try:
        read_inflow(files, arguments["study_unit"], options)
    except UnansweredError as error:
        return InputError(*problems, *asking.report(error, files, whole).problems)
    except InputError as error:
        return InputError(*problems, *error.problems)
    return InputError(*problems, f"    {asking.command(files, whole)}")

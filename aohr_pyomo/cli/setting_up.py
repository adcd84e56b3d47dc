"""The command that makes a study."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import aohr_pyomo as aohr
from aohr_pyomo.cli.options import numbers
from aohr_pyomo.cli.terminal import Terminal
from aohr_pyomo.errors import InputError
from aohr_pyomo.support.words import number, percent

Text = str | None


def _series(flag: str, text: str) -> float | list[float]:
    values = numbers(flag, text)
    if len(values) not in (1, 12):
        raise InputError(f"{flag}: give one number with no commas in it, or twelve from January")
    return values if values[1:] else values[0]


def init(
    terminal: Terminal,
    file: Annotated[
        Path, Argument(metavar="FILE", help="Daily or monthly flows, as text or xlsx.")
    ],
    capacity: Annotated[str, Option(help="Active capacity: one number, or twelve from January.")],
    demand: Annotated[str, Option(help="Demand a month: one number, or twelve from January.")],
    out: Annotated[Path, Option(metavar="STUDY", help="The study file to write.")] = Path(
        "study.toml"
    ),
    column: Annotated[Text, Option(help="The column to read, if there are several.")] = None,
    unit: Annotated[Text, Option(help="The file's unit, such as m3/s, cfs or ML/d.")] = None,
    study_unit: Annotated[str, Option(help="The unit of capacity, demand and results.")] = "Mm3",
    max_shortage: Annotated[float, Option(help="The largest cut allowed, as a fraction.")] = 1.0,
    min_reliability: Annotated[float, Option(help="The least share of months met.")] = 0.0,
    name: Annotated[Text, Option(help="The study's title.")] = None,
    start: Annotated[Text, Option(metavar="YYYY-MM", help="The first month to use.")] = None,
    end: Annotated[Text, Option(metavar="YYYY-MM", help="The last month to use.")] = None,
    sheet: Annotated[Text, Option(help="The workbook's sheet.")] = None,
    where: Annotated[Text, Option(metavar="COLUMN=VALUE", help="The rows to keep.")] = None,
    date_order: Annotated[
        Text, Option(metavar="dmy|mdy|ymd", help="How dates are written.")
    ] = None,
    water_year: Annotated[Text, Option(metavar="start|end", help="Which year names it.")] = None,
    decimal: Annotated[Text, Option(metavar=".|,", help="The decimal mark.")] = None,
    encoding: Annotated[Text, Option(help="A legacy code page, such as cp1251.")] = None,
    missing: Annotated[
        list[str] | None, Option(metavar="CODE", help="A missing-value code, or none; repeatable.")
    ] = None,
    fill: Annotated[Text, Option(metavar="linear|seasonal", help="Fill gaps this way.")] = None,
    duplicates: Annotated[
        Text, Option(metavar="first|last|mean|sum", help="For rows that share a date.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace the study file if it exists.")] = False,
) -> None:
    """Make a study from a flow file."""
    starter = aohr.init_study(
        file,
        out,
        capacity=_series("--capacity", capacity),
        demand=_series("--demand", demand),
        study_unit=study_unit,
        name=name,
        start=start,
        end=end,
        max_shortage=max_shortage,
        min_reliability=min_reliability,
        overwrite=force,
        column=column,
        unit=unit,
        sheet=sheet,
        where=where,
        date_order=date_order,
        water_year=water_year,
        decimal=decimal,
        encoding=encoding,
        missing=[] if missing == ["none"] else missing or None,
        fill=fill,
        duplicates=duplicates,
    )
    read = starter.understood
    terminal.notify(starter.study.notices)
    terminal.say(
        f"Column:   {read['column']}",
        f"Period:   {read['start']} to {read['end']} ({read['months']:,} months)",
        f"Step:     {read['step']}",
        f"Unit:     {read['file_unit']}" + ("" if unit else " (assumed; --unit sets the file's)"),
        f"Inflow:   {number(read['mean_annual_inflow'])} {study_unit} a year on average",
        f"Demand:   {percent(read['demand_to_inflow'])} of mean annual inflow",
        f"Capacity: {percent(read['capacity_to_inflow'])} of mean annual inflow",
        f"Wrote {out}. Next: aohr compare {shlex.quote(str(out))}",
    )
    terminal.result(read)

"""Reading the inflow for `init`, and finding in one run everything that its file leaves open."""

import os
import shlex
import subprocess
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from aohr_pyomo.errors import InputError
from aohr_pyomo.records import SeriesFile
from aohr_pyomo.records.calendar import MONTH, STEPS
from aohr_pyomo.records.reading import Kind, Reading, read_series
from aohr_pyomo.records.series.values import suspected_code
from aohr_pyomo.records.source import Answer, QuestionError, one_of
from aohr_pyomo.study.balance import NetInflow
from aohr_pyomo.support.io.toml_tables import checked

Options = Mapping[str, Any]  # the keyword arguments of `init_study` that bear on the inflow
_NOT_OF_A_SERIES = (
    "storage",
    "storage_unit",
    "storage_at",
    "outflow",
    "step",
    "start",
    "end",
    "ask",
)
_USUAL_RATES = ("m3/s", "cfs", "ML/d", "L/s")
_MOST_QUESTIONS = 20
_MOST_CHOICES = 8


@dataclass(frozen=True)
class Column:
    """The inflow, or one of the series that it is derived from, with the settings that read it."""

    source: SeriesFile
    reading: Reading


class UnansweredError(InputError):
    """Everything that a file leaves open. `answers` is the first choice of each question.

    There are no `answers` if those choices would end in another refusal.
    """

    def __init__(
        self, *problems: str, questions: Sequence[QuestionError] = (), answers: Answer | None = None
    ) -> None:
        super().__init__(*problems)
        self.questions = list(questions)
        self.answers = answers or {}


def read_inflow(
    paths: list[str],
    study_unit: str,
    options: Options,
    use: Callable[[list[Column], Options], object] = lambda columns, options: None,
) -> list[Column]:
    """The inflow, or else the storage and then the outflows.

    After a question, reading goes on with its first choice, to find the questions behind it.
    The answers are then tried with `use`, so that none is offered that it would refuse.
    """
    questions: list[QuestionError] = []
    answers: Answer = {}
    problems: list[str] = []
    for _ in range(_MOST_QUESTIONS):
        try:
            columns = _read_once(paths, study_unit, {**options, **answers})
            if questions:
                use(columns, {**options, **answers})
        except InputError as error:
            choices = error.choices if isinstance(error, QuestionError) else []
            if not choices and not questions:
                raise
            problems += [problem for problem in error.problems if problem not in problems]
            if not choices or any(choices == asked.choices for asked in questions):
                break
            questions.append(QuestionError(*error.problems, choices=choices))
            problems.append(f"    {_shown(choices)}")
            answers |= choices[0]
        else:
            if not questions:
                return columns
            raise UnansweredError(*problems, questions=questions, answers=answers)
    raise UnansweredError(*problems, questions=questions)


def as_flags(options: Options, before: Sequence[str] = ()) -> str:
    """These options as they are typed in this system's shell."""
    words = list(before)
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        for one in (value or ["none"]) if isinstance(value, list | tuple) else [value]:
            words += [flag] if one is True else [flag, str(one)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _shown(choices: list[Answer]) -> str:
    text = "  or  ".join(as_flags(choice) for choice in choices[:_MOST_CHOICES])
    others = len(choices) - _MOST_CHOICES
    return f"{text}  or one of {others:,} more" if others > 0 else text


def _listed(values: object) -> list[str]:
    if isinstance(values, list | tuple):
        return [str(value) for value in values]
    return [] if values is None else [str(values)]


def _read_once(paths: list[str], study_unit: str, options: Options) -> list[Column]:
    """Stops at the first question."""
    settings = {key: value for key, value in options.items() if key not in _NOT_OF_A_SERIES}
    settings["file"] = paths[0] if len(paths) == 1 else paths
    storage = options.get("storage")
    outflows = _listed(options.get("outflow"))
    derived = storage or outflows or options.get("storage_unit") or options.get("storage_at")
    if derived and (not storage or not outflows or options.get("column")):
        raise InputError("to derive inflow, give both --storage and --outflow, and no --column")
    columns: list[Column] = []
    for name in [storage, *outflows] if storage else [None]:
        own = settings | {"fill": _fill_of(name, options)}
        is_storage = bool(storage) and not columns
        if name:
            own["column"] = name
        if is_storage:
            own["unit"] = options.get("storage_unit")
        source = checked(SeriesFile, own, paths[0] if paths else "file")
        try:
            columns.append(_read(source, study_unit, "storage" if is_storage else "flow"))
            if options.get("ask"):
                _ask_about_doubts(columns[-1], study_unit)
        except QuestionError as question:
            raise _for_column(question, name, options) from None
    _check_gaps(columns, options)
    return columns


def _fill_of(column: str | None, options: Options) -> str | None:
    """A fill is for every column, or as COLUMN=METHOD for one of a derived inflow's."""
    names = [
        name.casefold()
        for name in _listed(options.get("storage")) + _listed(options.get("outflow"))
    ]
    methods: dict[str, str] = {}
    for fill in _listed(options.get("fill")):
        name, _, method = fill.rpartition("=")
        if name and name.casefold() not in names:
            raise InputError(f"--fill {fill}: {name!r} is not given as --storage or --outflow")
        if methods.setdefault(name.casefold(), method) != method:
            raise InputError(
                f"--fill {fill}: give one fill, or one for each column as COLUMN=METHOD"
            )
    general = methods.get("")
    if column and column == options.get("storage") and general == "zero":
        general = None
    return methods.get((column or "").casefold(), general)


def _read(source: SeriesFile, study_unit: str, kind: Kind) -> Column:
    try:
        return Column(source, read_series(source, Path(), study_unit, kind))
    except QuestionError as question:
        if not question.settled:
            raise
        told = source.model_copy(update=question.choices[0])
        return Column(told, read_series(told, Path(), study_unit, kind))


def _ask_about_doubts(column: Column, study_unit: str) -> None:
    """What a saved study is only warned of, a new one must settle."""
    record = column.reading.record
    if record.unit_assumed and record.resolution != MONTH and not record.level:
        raise QuestionError(
            f"{record.origin}: the file states no unit for its {record.step} values; give it. "
            f"It is {study_unit} only if each is the volume of one {record.resolution.noun}",
            choices=one_of("unit", [*_USUAL_RATES, study_unit]),
        )
    values = column.reading.series.values
    code = suspected_code(values) if column.source.missing != () else None
    if code is not None and (count := int((values == code).sum())) > 1:
        raise QuestionError(
            f"{record.origin}: {count:,} cells hold {code:.10g}, which stands apart from every "
            "other value; say whether it marks a gap, or whether none does",
            choices=[{"missing": [f"{code:.10g}"]}, {"missing": []}],
        )


def _check_gaps(columns: list[Column], options: Options) -> None:
    """Raise what the study would of its period. A wrong step or period is left to the study."""
    records = [column.reading.record for column in columns]
    step = STEPS.get(str(options["step"]).lower())
    if step is None:
        return
    storage = options.get("storage")
    storage_at = options.get("storage_at") or "end"
    inflow = NetInflow(records[0], tuple(records[1:]), storage_at) if storage else records[0]
    low, high = inflow.span(step)
    try:
        first = step.parse(options["start"]) if options.get("start") else low
        last = step.parse(options["end"], last=True) if options.get("end") else high
    except InputError:
        return
    if not low <= first <= last <= high:
        return
    complete = inflow.complete(first, last, step)
    # Once the outflows have passed, whatever else a derived inflow lacks is its storage's.
    named = [*zip(_listed(options.get("outflow")), records[1:], strict=True), (storage, inflow)]
    for name, series in named:
        try:
            series.between(first, last, step, complete)
        except QuestionError as question:
            raise _for_column(question, name, options) from None


def _for_column(question: QuestionError, column: str | None, options: Options) -> QuestionError:
    """The question with its choices as `init`'s options. `column` is part of a derived inflow."""
    is_storage = column == options.get("storage")
    choices = []
    for choice in map(dict, question.choices):
        if choice.get("missing"):
            choice["missing"] = [*_listed(options.get("missing")), *_listed(choice["missing"])]
        if column and "fill" in choice:
            others = [
                one for one in _listed(options.get("fill")) if not one.startswith(f"{column}=")
            ]
            choice["fill"] = [*others, f"{column}={choice['fill']}"]
        if column and is_storage and "unit" in choice:
            choice["storage_unit"] = choice.pop("unit")
        if column and "column" in choice:
            meant = choice.pop("column")
            if not isinstance(meant, str):
                continue  # only a study file joins the columns of a derived inflow
            outflows = [meant if name == column else name for name in _listed(options["outflow"])]
            choice = {"storage": meant} if is_storage else {"outflow": outflows}
        if "file" not in choice:
            choices.append(choice)
    return QuestionError(*question.problems, choices=choices)

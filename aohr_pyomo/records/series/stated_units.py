"""A series' unit, checked against those that its file names."""

import math
import re
import unicodedata
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import Step
from aohr_pyomo.records.formats.grid import cell, joined, quoted
from aohr_pyomo.records.layout.table import Cells, Table
from aohr_pyomo.records.parsing.vocabulary import FLOW, UNIT, fold, is_level, names_unit, words_in
from aohr_pyomo.records.source import QuestionError, one_of
from aohr_pyomo.records.units import DEPTHS, RATES, VOLUMES, Unit, parse_unit, recognise
from aohr_pyomo.support.arrays import Ints

_BREAK = re.compile(r"[()\[\]{}<>（）:：;=\"|\n]|,(?!000)")
# In running text these are more often words, initials or Portuguese months than units.
_WORDLIKE = re.compile(r"l|升|mc|ham|cum|cf|cmd|gal|bg|mg|af|ml|gl|方|tmc|sfd")
_EASTERN = re.compile(r"(?<=[\u4e00-\u9fff])(?<![万亿百])(?=[万亿百]|立方|[a-zA-Z1])")
_SOME_RATE = re.compile(r"[^\s(\[/]+/(s|se[cgk]|d|day)\b")


class _Statement(NamedTuple):
    """The units that a file names for one column of one table, each with its spelling."""

    table: Table
    column: int
    units: list[tuple[str, Unit]]
    own: bool  # they are said of this very column, and not just near it

    def allows(self, unit: Unit, step: Step) -> bool:
        return any(_same(unit, other, step) for _, other in self.units)


def choose_unit(
    cells: Cells, given: str | None, study_unit: str, kind: str, step: Step, notices: list[str]
) -> tuple[Unit, bool]:
    """The unit of the values, checked against what the file says, and whether it is assumed."""
    spelling = given or ("mm" if kind == "depth" else study_unit)
    try:
        unit = parse_unit(spelling)
    except InputError as error:
        raise InputError(f"{cells.name}: {error}") from None
    measures = "depth" if kind == "depth" else "volume"
    if unit.measures != measures or (kind == "storage" and unit.per):
        allowed = {"flow": f"{VOLUMES}, {RATES}", "depth": DEPTHS, "storage": VOLUMES}[kind]
        raise InputError(
            f'{cells.name}: unit = "{spelling}" is not a unit of {kind}; use one of {allowed}'
        )
    each = []
    for (table, column), rows in zip(cells.pieces, cells.rows, strict=True):
        each += _stated(table, column, table.lines[rows], kind)
    # A note among the rows may change the unit that the heading gave.
    for (before, _), (table, column) in pairwise(cells.pieces):
        found = [one for line in table.title for one in _units_in(line, prose=True)]
        follows = table.header is before.header and table.lines[0] > before.lines[0]
        if follows and any(own.per for _, own in found):
            each.append(_Statement(table, column, found, own=False))
    odd = [statement for statement in each if not statement.allows(unit, step)]
    table, column = cells.pieces[0]
    rate = _SOME_RATE.search(" ".join(table.header.labels[column]))
    if rate and not (given or each):
        raise InputError(
            f"{cells.name} gives its values in {quoted(rate[0])}, which is not a known unit; set "
            f'unit = "..." to one of {RATES}'
        )
    if not odd:
        return unit, not (given or each)
    table, column, found, own = odd[0]
    named, other = found[0]
    says = f"{table.grid.name} gives {quoted(table.header.names[column])} in {named}"
    if not all(statement.allows(other, step) for statement in each):
        raise InputError(f"{says}, unlike the other parts of the record; bring them to one unit")
    if given:
        notices.append(f'{says}, but it was read with unit = "{given}".')
        return unit, False
    if other.measures != measures or (kind == "storage" and other.per):
        raise InputError(
            f"{says}, which is not a unit of {kind}; choose another column, or set "
            f'unit = "{spelling}" if the file is wrong'
        )
    raise QuestionError(
        f'{says}, not {spelling}; set unit = "{named}", or the unit it is really in',
        choices=one_of("unit", list(dict.fromkeys(name for name, _ in found))),
        settled=own and all(_same(other, one, step) for _, one in found),
    )


def _stated(table: Table, column: int, lines: Ints, kind: str) -> list[_Statement]:
    """From the nearest place that names a unit: the heading, a column of units, the notes."""
    # Beside a column m2, m3 is the third member of an ensemble.
    labels = [
        text
        for text in table.header.labels[column]
        if "3" not in text or text.replace("3", "2", 1) not in table.header.names
    ]
    headed = [unit for text in labels for unit in _units_in(text)]
    measures = "depth" if kind == "depth" else "volume"
    statements = []
    unit_columns = _unit_columns(table)
    for k, (owners, by_name) in unit_columns.items():
        # A lone column that is headed just "Unit" may serve all the series of one kind.
        shared = len(unit_columns) == 1 and not by_name and _one_kind(table, [column, *owners])
        if column not in owners and not shared:
            continue
        for text in dict.fromkeys(table.texts(k, lines)):
            units = _units_in(text)
            if units and (column in owners or units[0][1].measures == measures):
                own = column in owners or bool(FLOW.search(words_in(table.header.names[column])))
                statements.append(_Statement(table, column, headed + units, own))
    if statements or headed:
        return statements or [_Statement(table, column, headed, own=True)]
    noted = _noted(table, column, kind)
    return [noted] if noted.units else []


def _one_kind(table: Table, columns: list[int]) -> bool:
    return len({is_level(table.header.names[k]) for k in columns}) == 1


@lru_cache(maxsize=8)
def _unit_columns(table: Table) -> dict[int, tuple[list[int], bool]]:
    """Each column of units, the series that it speaks of, and whether its name says which."""
    names = table.header.names
    ends = [table.grid.rows[line] for line in table.lines[[0, len(table.lines) // 2, -1]]]
    found = []
    for k in table.columns:
        has_rate = any("3/" in cell(row, k) and _units_in(cell(row, k)) for row in ends)
        if k not in table.values and k not in table.runs and (has_rate or names_unit(names[k])):
            found.append(k)
    series = [k for k in table.columns if k not in found]
    owners = {}
    for k in found:
        rest = _parts(UNIT.sub(" ", words_in(names[k])))
        alike = [other for other in series if rest and rest <= _parts(words_in(names[other]))]
        exact = [other for other in alike if rest == _parts(words_in(names[other]))]
        before = [other for other in table.values if other < k][-1:]
        after = [other for other in table.values if other > k][:1]
        units_lead = found[0] < min(table.values, default=0)
        owners[k] = exact or alike or (after if units_lead else before), bool(alike)
    return owners


def _parts(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", fold(text)))


def _noted(table: Table, column: int, kind: str) -> _Statement:
    """The units in the notes around a table, but for those of another column."""
    header = table.header
    alone = len(table.values) == 1
    # A legend describes each column on a line that repeats the parts of its name.
    parts = _parts(header.names[column])
    others = [_parts(header.names[k]) for k in table.values[:30] if k != column]
    # The first rows are over all of a page's tables.
    top = [joined(row) for row in table.grid.rows[: min(table.lines[0], 5)] if table.runs]
    for notes in (table.title[-200:], [*header.notes[-200:], table.grid.sheet or ""], top):
        legend = [note for note in notes if parts <= _parts(note)]
        general = [
            note
            for note in notes
            if not any(other and other <= _parts(note) for other in others)
            or (kind == "flow" and FLOW.search(fold(note)))
        ]
        labelled = [note for note in general if UNIT.search(fold(note))]
        of_all = _one_kind(table, table.values)
        for lines, own in ((legend, True), (labelled, of_all), (general, alone)):
            found = [unit for note in lines for unit in _units_in(note, prose=True)]
            found = [(name, unit) for name, unit in found if _could_measure(unit, kind)]
            if found:
                return _Statement(table, column, found, own)
    # "Unit: cm" over a lone series is no altitude.
    lines = [line for note in table.title for line in note.split("\n") if alone]
    found = [unit for line in lines if line[:5].lower() == "unit:" for unit in _units_in(line)]
    return _Statement(table, column, found, own=True)


def _could_measure(unit: Unit, kind: str) -> bool:
    """Notes give altitudes and gauge heights in metres or feet, which is no series' unit."""
    if kind == "depth":
        return unit.measures == "depth" and unit.size < 100
    return unit.measures == "volume" and not (kind == "storage" and unit.per)


def _same(one: Unit, other: Unit, step: Step) -> bool:
    return (
        one.measures == other.measures
        and (one.per or step.name) == (other.per or step.name)
        and math.isclose(one.size, other.size)
    )


@lru_cache(maxsize=4096)
def _units_in(text: str, *, prose: bool = False) -> list[tuple[str, Unit]]:
    """Each unit named in a heading, or in a line of notes, with its spelling."""
    found: list[tuple[str, Unit]] = []
    if len(text) == 1 or not re.search(r"[^\W\d]", unicodedata.normalize("NFKC", text)):
        return found  # traces may be lettered, and L or M among them is no unit
    # A file that was saved or read in the wrong encoding has lost the ³ of m³/s.
    for phrase in _BREAK.split(re.sub(r"\bm[^ -~³]/s", "m3/s", text[:300])):
        words = re.split(r"[\s_]+", _EASTERN.sub(" ", phrase).strip(" *.#"))
        start = 0
        while start < len(words):
            for stop in range(min(len(words), start + 6), start, -1):
                spelling = " ".join(words[start:stop])
                # Column names cannot hold a slash everywhere: flow_ML_day, Q_m3_s.
                rate = " ".join(words[start : stop - 1]) + "/" + words[stop - 1]
                unit = recognise(spelling)
                if unit is None and not prose and stop == len(words):
                    unit = recognise(rate)
                    spelling = rate
                if unit and _is_meant(unit, spelling, words[:start], words[stop:], prose):
                    found.append((_as_setting(spelling), unit))
                    start = stop - 1
                    break
            start += 1
    return found


def _is_meant(unit: Unit, spelling: str, before: list[str], after: list[str], prose: bool) -> bool:
    if prose and before and re.fullmatch(r"[\d.,]+", before[-1]):
        return False  # a quantity, such as a capacity or an altitude
    if not before and not after:
        return True
    if unit.measures == "depth":
        return not after and spelling.lower() not in ("m", "in")
    if _WORDLIKE.fullmatch(spelling.lower()):
        return (spelling in ("ML", "GL", "AF")) if prose else (not after and len(spelling) > 1)
    return True


def _as_setting(spelling: str) -> str:
    """Headings are careless of case, and nobody records a river in millilitres."""
    return re.sub(r"\bmm(?=\^?[3³])", "Mm", re.sub(r"\bm[lL]\b", "ML", spelling))

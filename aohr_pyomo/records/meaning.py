"""What a column's digits stand for: its decimal mark and its unit."""

import math
import re
from functools import lru_cache
from itertools import chain, islice

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.grid import cell, quoted
from aohr_pyomo.records.labels import units_in
from aohr_pyomo.records.numbers import decimal_mark, has_mark
from aohr_pyomo.records.table import Table
from aohr_pyomo.records.units import DEPTHS, RATES, VOLUMES, Unit, parse_unit
from aohr_pyomo.records.words import fold

_UNIT_WORD = re.compile(r"\b(units?|unite|unidad(es|e)?|unita|einheit|eenheid)\b|单位")


def choose_decimal(table: Table, column: int, cells: list[str]) -> tuple[str, list[str]]:
    """The decimal mark, and a notice if the cells leave room for doubt."""
    example = next(filter(has_mark, cells), None)
    if example is None:
        return ".", []
    separator, mark = table.grid.separator, "," if "," in example else "."
    if found := decimal_mark(cells):
        return found, []
    if separator == "," and mark == ".":
        return ".", []
    if found := _usual_mark(table):
        return found, []
    # From here on every mark is followed by exactly three digits.
    place = f"{table.place(table.column(column).index(example), column)}: {quoted(example)}"
    uniform = not any(text.lstrip("-").isdecimal() and text != "0" for text in cells)
    if mark == "." and uniform and separator != ";":
        return ".", []
    if separator == "," or (mark == "." and uniform):
        read = example.replace(",", "")
        return ".", [f'{place} was read as {read}; if that is wrong, set decimal = ",".']
    raise InputError(
        f"{place} could be {example.replace(mark, '')} or {example.replace(mark, '.')}; "
        'give the decimal mark as decimal = "." or decimal = ","'
    )


@lru_cache(maxsize=1)
def _usual_mark(table: Table) -> str | None:
    return decimal_mark(islice(chain.from_iterable(table.rows), 20_000))


def choose_unit(
    table: Table, column: int, row: int, given: str | None, study_unit: str, kind: str, daily: bool
) -> tuple[Unit, list[str]]:
    """The unit of the values, checked against whatever the file says of it."""
    spelling = given or ("mm" if kind == "depth" else study_unit)
    try:
        unit = parse_unit(spelling)
    except InputError as error:
        raise InputError(f"{table.grid.name}: {error}") from None
    measures = "depth" if kind == "depth" else "volume"
    if unit.measures != measures or (kind == "storage" and unit.per):
        allowed = {"flow": f"{VOLUMES}, {RATES}", "depth": DEPTHS, "storage": VOLUMES}[kind]
        raise InputError(
            f'{table.grid.name}: unit = "{spelling}" is not a unit of {kind}; use one of {allowed}'
        )
    stated = _stated(table, column, row, measures)
    if not stated or any(_same(unit, other, daily) for _, other in stated):
        return unit, []
    named, other = stated[0]
    says = f"{table.grid.name} gives {quoted(table.header.names[column])} in {named}"
    if given:
        return unit, [f'{says}, but it was read with unit = "{given}".']
    if other.measures != measures:
        raise InputError(
            f"{says}, which is not a unit of {kind}; choose another column, or set "
            f'unit = "{spelling}" if the file is wrong'
        )
    raise InputError(f'{says}, not {spelling}; set unit = "{named}", or the unit it is really in')


def _stated(table: Table, column: int, row: int, measures: str) -> list[tuple[str, Unit]]:
    """From the nearest place that names a unit: the heading, a column of units, the notes."""
    header = table.header
    texts = header.labels[column][:]
    texts += [
        cell(table.rows[row], k)
        for k, name in enumerate(header.names[:30])
        if k != column and _UNIT_WORD.search(fold(name).replace("_", " "))
    ]
    if found := [unit for text in texts for unit in units_in(text)]:
        return found
    # A legend describes each column on a line that repeats the parts of its name.
    parts = set(re.findall(r"[^\W_]+", fold(header.names[column])))
    notes = [*header.notes[-200:], table.grid.sheet or ""]
    legend = [note for note in notes if parts <= set(re.findall(r"[^\W_]+", fold(note)))]
    for lines in (legend, [note for note in notes if _UNIT_WORD.search(fold(note))], notes):
        found = [unit for line in lines for unit in units_in(line, prose=True)]
        # Notes give altitudes and gauge heights in metres or feet, which say nothing of a series.
        found = [(name, unit) for name, unit in found if unit.measures == measures]
        if found := [one for one in found if measures == "volume" or one[1].size < 100]:
            return found
    return []


def _same(one: Unit, other: Unit, daily: bool) -> bool:
    step = "day" if daily else "month"
    return (
        one.measures == other.measures
        and (one.per or step) == (other.per or step)
        and math.isclose(one.size, other.size)
    )

"""The column that a series is read from."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import islice, pairwise

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.grid import cell, listed, quoted
from aohr_pyomo.records.numbers import is_absent, is_number
from aohr_pyomo.records.table import Table
from aohr_pyomo.records.words import fold, role


def value_columns(table: Table) -> list[int]:
    """The columns that hold measurements rather than dates, names, codes or row numbers."""
    if table.across:
        return [0]
    found = []
    for column in range(len(table.header.names)):
        texts = list(islice(_present(table, column), 20))
        if column in table.keys or 2 * sum(map(is_number, texts)) < max(1, len(texts)):
            continue
        if not (all(map(str.isdecimal, texts)) and _is_label(table, column, texts)):
            found.append(column)
    return found


def _present(table: Table, column: int) -> Iterator[str]:
    for row, line in zip(table.rows, table.lines, strict=True):
        # Cells that spilled past the headings do not make a column.
        spilled = line in table.ragged and not table.header.labels[column]
        if (text := cell(row, column)) and not is_absent(text) and not spilled:
            yield text


def _is_label(table: Table, column: int, texts: list[str]) -> bool:
    """Whether a column of whole numbers names or counts its rows."""
    name = table.header.names[column]
    counts = len(texts) > 2 and all(int(b) == int(a) + 1 for a, b in pairwise(texts))
    if role(name) == "site":
        # "Upper gauge" may as well head that gauge's flows.
        return counts or column < table.keys[0] or len(set(texts)) <= len(texts) / 2
    unnamed = not table.header.labels[column] or name.startswith("Unnamed")
    return role(name) is not None or (
        unnamed and column < min(table.keys) and (counts or len(set(texts)) == 1 < len(texts))
    )


def choose_column(tables: list[Table], wanted: str | None) -> tuple[Table, int]:
    if wanted is None:
        found = [(table, column) for table in tables for column in value_columns(table)]
    else:
        found = columns_named(tables, wanted)
    if len(found) == 1:
        return found[0]
    check_one_sheet([table for table, _ in found])
    grid = (found[0][0] if found else tables[0]).grid
    name = grid.name if found or len(tables) == 1 else grid.file
    if found:
        names = [table.header.names[column] for table, column in found]
        if len(set(names)) == 1:
            raise InputError(
                f"{name}: several tables have a column {quoted(names[0])}, the second from "
                f"{grid.spot(found[1][0].lines[0])}; keep one table in a file or sheet"
            )
        raise InputError(
            f"{name}: several columns could be the series: {listed(names, 40)}; "
            f'choose one, such as column = "{names[0]}"'
        )
    if wanted is None:
        raise no_values(tables[0])
    names = [table.header.names[k] for table in tables for k in value_columns(table)]
    if tables[0].across:
        raise InputError(f'{name}: the table holds one series; remove column = "{wanted}"')
    nearest = get_close_matches(wanted, names, 1)
    hint = f' Did you mean column = "{nearest[0]}"?' if nearest else ""
    others = f"set column to one of {listed(dict.fromkeys(names), 40)}" if names else "add it"
    raise InputError(f"{name}: there is no column {quoted(wanted)}; {others}.{hint}")


def no_values(table: Table) -> InputError:
    return InputError(
        f"{table.grid.place(table.lines[0])}: there are dates from here on, but no column of "
        f"numbers among {listed(table.header.names)}; check the export, or name the series with "
        'column = "..."'
    )


def check_one_sheet(tables: list[Table]) -> None:
    sheets = list(dict.fromkeys(table.grid.sheet or "" for table in tables))
    if len(sheets) > 1:
        raise InputError(
            f"{tables[0].grid.file}: several sheets could hold the series: {listed(sheets)}; "
            f'choose one, such as sheet = "{sheets[0]}"'
        )


def _bare(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"[(\[].*?[)\]]", "", fold(name))))


def columns_named(tables: list[Table], wanted: str) -> list[tuple[Table, int]]:
    """The columns of this name: exactly, else in any case, else without unit, else by label."""
    columns = [
        (table, column, name)
        for table in tables
        for column, name in enumerate(table.header.names)
        if column not in table.keys
    ]
    for form in (str, fold, lambda name: _bare(name) if name != wanted else fold(name)):
        if found := [(table, k) for table, k, name in columns if form(name) == form(wanted)]:
            return found
    return [
        (table, k) for table, k, _ in columns if fold(wanted) in map(fold, table.header.labels[k])
    ]

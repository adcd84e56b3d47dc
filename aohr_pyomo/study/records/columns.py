"""The column and the rows that a series is read from."""

import re
from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np

from aohr_pyomo.arrays import Ints
from aohr_pyomo.errors import InputError
from aohr_pyomo.study.records.grid import cell, listed, quoted
from aohr_pyomo.study.records.numbers import is_absent, is_number
from aohr_pyomo.study.records.table import Table
from aohr_pyomo.study.records.words import fold, role


def value_columns(table: Table) -> list[int]:
    """The columns that hold measurements rather than dates, names, codes or row numbers."""
    if table.across:
        return [0]
    found = []
    for column, name in enumerate(table.header.names):
        texts = [text for text, _ in zip(_present(table, column), range(20), strict=False)]
        if column in table.keys or 2 * sum(map(is_number, texts)) < max(1, len(texts)):
            continue
        whole = all(text.isdecimal() for text in texts)
        counting = whole and len(texts) > 2 and texts[:20] in (_count(0, texts), _count(1, texts))
        unnamed = not table.header.labels[column] or name.startswith("Unnamed")
        if not (whole and role(name)) and not (counting and unnamed and column < table.keys[0]):
            found.append(column)
    return found


def _present(table: Table, column: int) -> Iterator[str]:
    return (text for row in table.rows if (text := cell(row, column)) and not is_absent(text))


def _count(start: int, texts: list[str]) -> list[str]:
    return [str(start + index) for index in range(len(texts))]


def choose_column(tables: list[Table], wanted: str | None) -> tuple[Table, int]:
    if wanted is None:
        found = [(table, column) for table in tables for column in value_columns(table)]
    else:
        found = _matches(tables, wanted)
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


def _matches(tables: list[Table], wanted: str) -> list[tuple[Table, int]]:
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


def choose_rows(table: Table, where: str | None) -> Ints:
    """The rows of one site. Rows of several are refused rather than mixed."""
    rows = np.arange(len(table.rows))
    for condition in where.split(";") if where else ():
        name, _, value = (part.strip() for part in condition.partition("="))
        found = _matches([table], name)
        if len(found) != 1:
            raise InputError(
                f'{table.grid.name}: where = "{where}" must name one of the columns '
                f"{listed(table.header.names)}"
            )
        texts = table.column(found[0][1])
        equal = {text for text in set(texts) if fold(text) == fold(value)}
        kept = rows[[texts[row] in equal for row in rows]]
        if not len(kept):
            raise InputError(
                f'{table.grid.name}: no row fits where = "{where}"; {quoted(name)} holds '
                f"{listed(dict.fromkeys(texts[row] for row in rows))}"
            )
        rows = kept
    _check_one_site(table, rows, where)
    return rows


def _check_one_site(table: Table, rows: Ints, where: str | None) -> None:
    stamps = [table.stamps[row] for row in rows]
    repeats = len(stamps) - len(set(stamps))
    names = table.header.names
    for column in sorted(range(len(names)), key=lambda k: role(names[k]) != "site")[:30]:
        named = role(names[column]) == "site"
        if column in table.keys or not (named or repeats > 11):
            continue
        texts = [cell(table.rows[row], column) for row in rows]
        sites = [text for text in dict.fromkeys(texts) if text]
        if not 1 < len(sites) <= len(texts) / 6 or re.search(r"\d:\d\d", sites[0]):
            continue
        # Whatever it is called, a column that tells the repeated dates apart names the series.
        apart = len(set(zip(stamps, texts, strict=True))) - len(set(stamps)) >= 0.45 * repeats
        coded = role(names[column]) == "flag" or not any(map(is_number, sites))
        if (named and (repeats or not any("." in text for text in sites))) or (apart and coded):
            setting = "; ".join(filter(None, [where, f"{names[column]}={sites[0]}"]))
            raise InputError(
                f"{table.place(rows[texts.index(sites[1])], column)}: the rows belong to several "
                f"series, for {quoted(names[column])} holds {listed(sites)}; choose one, such as "
                f'where = "{setting}"'
            )

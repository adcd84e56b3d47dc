"""The rows of one site. Rows of several are refused rather than mixed."""

import re
from collections import Counter
from itertools import groupby

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.columns import columns_named
from aohr_pyomo.records.grid import cell, listed, quoted
from aohr_pyomo.records.numbers import is_number
from aohr_pyomo.records.table import Table
from aohr_pyomo.records.words import fold, role
from aohr_pyomo.support.arrays import Ints


def choose_rows(table: Table, where: str | None, combining: bool) -> Ints:
    rows = np.arange(len(table.rows))
    for condition in where.split(";") if where else ():
        name, _, value = (part.strip() for part in condition.partition("="))
        found = columns_named([table], name)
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
    _check_one_site(table, rows.tolist(), where, combining)
    return rows


def _check_one_site(table: Table, rows: list[int], where: str | None, combining: bool) -> None:
    stamps = [table.stamps[row] for row in rows]
    dates = len(set(stamps))
    repeats, names = len(stamps) - dates, table.header.names
    for column in sorted(range(len(names)), key=lambda k: role(names[k]) != "site")[:30]:
        named = role(names[column]) == "site"
        if column in table.keys or not (named or (repeats > 2 and not combining)):
            continue
        texts = [cell(table.rows[row], column) for row in rows]
        # A name that occurs once or twice is a slip of typing, and many names are measurements.
        sites = [text for text, count in Counter(texts).items() if text and count > 2]
        if len(sites) < 2 or len(set(texts)) > len(texts) / 3 or re.search(r"\d:\d\d", sites[0]):
            continue
        tells_apart = len(set(zip(stamps, texts, strict=True))) - dates > 0.2 * repeats
        in_turn = len(list(groupby(filter(set(sites).__contains__, texts)))) == len(sites)
        coded = named or role(names[column]) == "flag" or not any(map(is_number, sites))
        if (named and in_turn) or (coded and tells_apart):
            setting = "; ".join(filter(None, [where, f"{names[column]}={sites[0]}"]))
            other = "" if named else ', or combine them with duplicates = "sum" or "mean"'
            raise InputError(
                f"{table.place(rows[texts.index(sites[1])], column)}: the rows belong to several "
                f"series, for {quoted(names[column])} holds {listed(sites)}; choose one, such as "
                f'where = "{setting}"{other}'
            )

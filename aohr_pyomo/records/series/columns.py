"""The column that a series is read from, and any other in which it continues."""

import re
from difflib import get_close_matches
from itertools import islice

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.formats.grid import listed, quoted
from aohr_pyomo.records.layout.table import Cells, Piece, Table, present
from aohr_pyomo.records.parsing.vocabulary import (
    FLOW,
    INFLOW,
    LEVEL,
    OUTFLOW,
    STORAGE,
    VALUE,
    bare,
    fold,
    is_level,
    names_unit,
    role,
    unjoined,
)
from aohr_pyomo.records.series.values import rough_values
from aohr_pyomo.records.source import Answer, QuestionError, one_of


def by_name(pieces: list[Piece]) -> dict[str, list[Piece]]:
    """Columns of one name are pages of one series, until their rows show otherwise."""
    found: dict[str, list[Piece]] = {}
    for table, column in pieces:
        found.setdefault(table.header.names[column], []).append((table, column))
    return found


def choose_column(
    tables: list[Table], pieces: list[Piece], wanted: str | None, flow: bool
) -> list[Piece]:
    """The one series among `pieces`, which are those that the settings leave open."""
    found = by_name(pieces)
    grid = (pieces[0][0] if pieces else tables[0]).grid
    levels = [name for name, own in found.items() if _is_level(own[0])]
    if flow and found and wanted is None and len(levels) == len(found):
        raise InputError(
            f"{grid.name}: there is no flow here, only a storage or level in {listed(levels)}; "
            "export the flows, derive them from storage and outflow, or name the column if it does "
            "hold flows"
        )
    # In several files, the same name may be spelled in several ways.
    if len(found) == 1 or (wanted and found and len({table for table, _ in pieces}) == len(pieces)):
        return pieces
    if found:
        advice, choices = _offer(found, flow)
        raise QuestionError(
            f"{grid.name}: several columns could be the series: {advice}", choices=choices
        )
    if wanted is None:
        raise InputError(
            f"{grid.place(tables[0].lines[0])}: there are dates from here on, but no column of "
            f"numbers among {listed(tables[0].header.names)}; check the export, or name the series "
            'with column = "..."'
        )
    names = [table.header.names[k] for table in tables for k in table.values]
    if tables[0].runs and len(set(names)) == 1:
        raise InputError(f'{grid.name}: the table holds one series; remove column = "{wanted}"')
    fit = [t.header.names[k] for t in tables for k in t.values if not (flow and _is_level((t, k)))]
    nearest = get_close_matches(wanted, fit, 1)
    hint = f' Did you mean column = "{nearest[0]}"?' if nearest else ""
    others = f"set column to one of {listed(dict.fromkeys(names), 40)}" if names else "add it"
    place = grid.name if grid is tables[-1].grid else grid.file
    raise QuestionError(
        f"{place}: there is no column {quoted(wanted)}; {others}.{hint}",
        choices=one_of("column", list(dict.fromkeys([*nearest, *fit, *names]))),
    )


def _is_level(piece: Piece) -> bool:
    return is_level(" ".join(piece[0].header.labels[piece[1]]))


def _offer(found: dict[str, list[Piece]], flow: bool) -> tuple[str, list[Answer]]:
    """Only a name that says what it holds is suggested: any other may be a level, or a code."""
    fit = {name: unjoined(name) for name, own in found.items() if _is_level(own[0]) != flow}
    leaving = [name for name, text in fit.items() if OUTFLOW.search(text)]
    likely = [
        name
        for words in ((INFLOW, FLOW, VALUE) if flow else (LEVEL, VALUE))
        for name, text in fit.items()
        if words.search(text) and name not in leaving
    ]
    staying = [name for name in fit if name not in leaving]
    names = list(dict.fromkeys([*likely, *staying, *found]))
    # A command to copy must not take a level or a release for the inflow.
    choices = one_of("column", names) if staying else []
    table, column = found[names[0]][0]
    later = continuation(table, column)
    if later is not None and staying:
        both = [names[0], table.header.names[later]]
        advice = "choose one, or if the record continues from one to another, join them with "
        advice += f"column = [{listed(both)}]"
        return f"{listed(found, 40)}; {advice}", [{"column": both}, *choices]
    if likely:
        return f'{listed(found, 40)}; choose one, such as column = "{names[0]}"', choices
    firsts = ", ".join(next(present(*own[0]), "") for own in islice(found.values(), 12))
    advice = f'{listed(found, 40)}, which start with {firsts}; choose one with column = "NAME"'
    levels = [name for name in found if name not in fit]
    if flow and levels and leaving:
        advice += ", or derive inflow from storage and outflow"
        storages = [name for name in levels if STORAGE.search(unjoined(name))]
        # A total beside its parts would be counted twice, and a demand is not let out.
        parts = [name for name in leaving if not re.search("demand|evap|loss", fit[name])]
        outflows = [name for name in parts if re.search("total|out ?flow", fit[name])][:1] or parts
        if storages and outflows:
            choices.insert(0, {"storage": storages[0], "outflow": outflows})
    return advice, choices


def holds_no_series(table: Table, column: int) -> str | None:
    """Why a column of numbers is not worth asking about, if it is not."""
    texts = list(islice(present(table, column), 12))
    if table.runs or len(texts) < 12:
        return None
    if all(text.startswith("-9") for text in texts):
        return "has no values" if np.isnan(rough_values(table, column)).all() else None
    name = unjoined(table.header.names[column])
    measured = any(words.search(name) for words in (FLOW, OUTFLOW, LEVEL, VALUE))
    if measured or not all(re.fullmatch(r"\d+(\.0)?", text) for text in texts):
        return None
    steps = np.diff(rough_values(table, column))
    return "counts the rows" if max(np.mean(steps == 1), np.mean(steps == -1)) > 0.9 else None


def worth_asking(pieces: list[Piece]) -> list[Piece]:
    """Without the row counters and the columns of nothing but codes, if there is any other."""
    found = by_name(pieces)
    idle = {
        name
        for name, own in found.items()
        if len(found) > 1 and all(holds_no_series(table, column) for table, column in own)
    }
    return [(table, k) for table, k in pieces if table.header.names[k] not in idle] or pieces


def columns_named(tables: list[Table], wanted: str | None) -> list[Piece]:
    """By name: exactly, else in any case, else without unit; then by label, or by position."""
    if wanted is None:
        return [(table, column) for table in tables for column in table.values]

    def nearness(table: Table, k: int) -> list[bool]:
        name = table.header.names[k]
        labels = table.header.labels[k]
        own = fold(wanted)
        placed = [f"{label} column {k + 1}" for label in ("", name, *labels)]
        plain = bare(name), fold(re.sub(r"[(\[].*?[)\]]", "", name))
        return [name == wanted, fold(name) == own, own in plain, own in map(fold, labels + placed)]

    found: list[Piece] = []
    for table in tables:  # a later page may spell the name otherwise
        columns = {k: nearness(table, k) for k in table.columns}
        ways = ([(table, k) for k, near in columns.items() if near[way]] for way in range(4))
        found += next(filter(None, ways), [])
    return found


def doubts(cells: Cells, wanted: bool, flow: bool) -> list[str]:
    """Notices of whatever suggests that another series was meant."""
    table = cells.table
    notices = []
    names = table.header.names
    labels = table.header.labels
    others = [names[k] for k in table.columns if k not in table.values and labels[k]]
    empty = [name for name in others if not role(name) and not names_unit(name)]
    if empty and not wanted and not table.runs:
        read = listed(names[k] for k in table.values if not holds_no_series(table, k))
        notices.append(f"{cells.name}: read {read}; there are no numbers in {listed(empty, 5)}.")
    for k in table.values if not wanted and len(table.values) > 1 else ():
        why = holds_no_series(table, k)
        if why and (table, k) not in cells.pieces:
            notices.append(f"{cells.name}: left out {quoted(names[k])}, which {why}.")
    words = {t: fold(" ".join(_described(t, k))) for t, k in cells.pieces}
    levels = [t for t, text in words.items() if is_level(text)]
    flows = {t.grid for t, text in words.items() if FLOW.search(text)}
    if flow and levels and flows and levels[0].grid not in flows:
        raise InputError(
            f"{levels[0].grid.name}: this speaks of a storage or level, unlike the other parts of "
            "the record; replace it with the flows, or leave it out"
        )
    if flow and levels[:1] == [table]:
        notices.append(
            f"Warning: {cells.name} speaks of a storage or level, but is read as a flow."
        )
    return notices


def _described(table: Table, column: int) -> list[str]:
    labels = table.header.labels[column]
    return labels + table.title if table.runs or not labels else labels


def continuation(table: Table, column: int) -> int | None:
    """A column that has values where this one has none, and seems to be the same quantity."""
    names = table.header.names
    others = [k for k in table.values[:30] if _kind(names[k]) == _kind(names[column])]
    if len(others) < 2:
        return None
    own = rough_values(table, column)
    has_own = ~np.isnan(own)
    if has_own.all() or not has_own.any():
        return None
    for k in others:
        if k == column or not _dated_alike(table, column, k):
            continue
        other = rough_values(table, k)
        has_other = ~np.isnan(other)
        if not np.any(has_other & ~has_own):
            continue
        both = has_own & has_other & (own != 0)
        if both.any():
            # Where both have a value, one record agrees with itself.
            same = np.median(np.abs(other[both] / own[both] - 1)) < 0.03
        else:
            # One hands over to the other, at about the same size.
            sizes = [np.abs(own[has_own]).mean(), np.abs(other[has_other]).mean()]
            same = max(sizes) < 4 * min(sizes)
        if same:
            return k
    return None


def _kind(name: str) -> tuple[bool, bool]:
    """A small reservoir's outflow is close to its inflow, but does not continue it."""
    return is_level(name), bool(OUTFLOW.search(unjoined(name)))


def _dated_alike(table: Table, one: int, other: int) -> bool:
    return list(table.run(one).values()) == list(table.run(other).values())


def first_in_each_table(named: list[list[Piece]]) -> list[Piece]:
    """Of the pieces of several columns, each table's first."""
    firsts: dict[Table, int] = {}
    for pieces in named:
        for table, column in pieces:
            firsts.setdefault(table, column)
    return list(firsts.items())


def same_rows(cells: Cells, pieces: list[Piece]) -> Cells:
    """The same rows in another column, in the tables that have it."""
    columns = dict(pieces)
    moved = [(table, columns.get(table, column)) for table, column in cells.pieces]
    for (table, column), (_, other) in zip(cells.pieces, moved, strict=True):
        if not _dated_alike(table, column, other):
            raise InputError(
                f"{table.grid.name}: {quoted(table.header.names[other])} has other dates than "
                f"{quoted(table.header.names[column])}, so they cannot be joined; name one column"
            )
    return Cells(moved, cells.rows)

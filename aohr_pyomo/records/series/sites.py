"""The rows of one site. Rows of several are refused rather than mixed."""

import re
from collections import Counter
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.formats.grid import listed, quoted
from aohr_pyomo.records.layout.row_dates import packed
from aohr_pyomo.records.layout.table import Cells, Piece, Table
from aohr_pyomo.records.parsing.numbers import is_number
from aohr_pyomo.records.parsing.titles import other_site, undated_title
from aohr_pyomo.records.parsing.vocabulary import (
    DATE_ROLES,
    INFLOW,
    PLACE,
    VALUE,
    fold,
    names_unit,
    role,
    unjoined,
)
from aohr_pyomo.records.series.columns import columns_named
from aohr_pyomo.records.source import Answer, QuestionError, SeriesFile, one_of

_SEVERAL = "the rows belong to several series, for"
_COMBINE = ', or set duplicates: "first" or "last" for versions of one series, "sum" for its parts'


class _SiteColumn(NamedTuple):
    """A column that shows the rows to be of several series."""

    name: str
    sites: list[str]
    row: int  # the first of the second site
    headed: bool  # its heading says that it names sites
    fitness: tuple[bool, ...]


def choose_rows(pieces: list[Piece], source: SeriesFile) -> Cells:
    """Rows are numbered through all the tables."""
    tables = [table for table, _ in pieces]
    each = [packed(np.maximum(t.stamps, min(t.run(k).values()))).tolist() for t, k in pieces]
    dates = [date for own in each for date in own]
    titles = _titles(tables, each)
    owners = np.repeat(np.arange(len(tables)), list(map(len, each)))
    lines = np.concatenate([table.lines for table in tables])
    rows = np.arange(len(lines))
    for condition in source.where.split(";") if source.where else ():
        name, _, value = (part.strip() for part in condition.partition("="))
        texts = _labels(tables, name, dates)
        form = re.escape(fold(value))
        if not texts and fold(name) == "title":
            texts = np.array([" / ".join(title[::-1]) for title in titles], object)[owners].tolist()
            form = rf".*(?<![a-z\d]){form}(?![a-z\d]).*"
        if not texts:
            raise InputError(
                f'{tables[0].grid.name}: where = "{source.where}" must name the title, or one of '
                f"the columns {listed(tables[0].header.names[k] for k in tables[0].columns)}"
            )
        equal = {text for text in set(texts) if re.fullmatch(form, fold(text))}
        kept = rows[[texts[row] in equal for row in rows]]
        if not len(kept):
            raise InputError(
                f'{tables[0].grid.name}: no row fits where = "{source.where}"; {quoted(name)} '
                f"holds {listed(dict.fromkeys(texts[row] for row in rows))}"
            )
        rows = kept
    if found := _telling_column(tables, dates, rows.tolist(), source):
        place = tables[owners[found.row]].grid.place(lines[found.row])
        # Of a day's Max, Mean and Min, or a site's level and inflow, one is the likeliest.
        sites = sorted(
            found.sites,
            key=lambda site: not (INFLOW.search(fold(site)) or VALUE.search(fold(site))),
        )
        kept_so_far = f"{source.where}; " if source.where else ""
        settings = [f"{kept_so_far}{found.name}={site}" for site in sites]
        raise QuestionError(
            f"{place}: {_SEVERAL} {quoted(found.name)} holds {listed(found.sites)}; choose one, "
            f'such as where = "{settings[0]}"{"" if found.headed else _COMBINE}',
            choices=one_of("where", settings),
        )
    used, starts = np.unique(owners[rows], return_index=True)
    parts = np.split(rows, starts[1:])
    cells = Cells(
        [pieces[number] for number in used],
        [part - owners.searchsorted(number) for number, part in zip(used, parts, strict=True)],
    )
    _check_pages(cells, [titles[k] for k in used], [{dates[k] for k in p} for p in parts], source)
    return cells


def _labels(tables: list[Table], name: str, dates: list[int]) -> list[str]:
    """What a column says of each row. A name that is written once covers the rows of its block."""
    texts: list[str] = []
    for table in tables:
        found = [column for _, column in columns_named([table], name)]
        if len(found) != 1 or found[0] in table.runs:
            return []
        column = found[0]
        texts += table.texts(column)
    before = column < min(table.runs or [max(table.keys)]) and role(name) != "flag"
    if "" not in texts or not (before or role(name) == "site"):
        return texts
    texts = [re.sub(r"^[(（].*", "", text) for text in texts]  # a remark, not a new name
    # A block runs until a date comes again. Its name may stand in the middle, as a merged cell's.
    starts = [0]
    seen: set[int] = set()
    for row, date in enumerate(dates):
        if date in seen:
            starts.append(row)
            seen.clear()
        seen.add(date)
    spread = []
    label = ""
    for first, stop in pairwise([*starts, len(texts)]):
        names = set(texts[first:stop]) - {""}
        label = min(names) if len(names) == 1 and not texts[0] else label
        for text in texts[first:stop]:
            label = text or label
            spread.append(label)
    return spread


def _telling_column(
    tables: list[Table], dates: list[int], rows: list[int], source: SeriesFile
) -> _SiteColumn | None:
    """Of the columns that tell the rows apart, the one that best names their sites."""
    table = tables[0]
    names = table.header.names
    stamps = [dates[row] for row in rows]
    # A name that occurs once or twice is a slip of typing, and many names are measurements.
    least = 1 if table.runs else 3
    repeats = len(stamps) - len(set(stamps))
    found = []
    for column in sorted(table.columns, key=lambda k: role(names[k]) != "site")[:30]:
        named = role(names[column]) == "site" and column not in table.values
        if not named and (
            repeats < least or source.duplicates or role(names[column]) in DATE_ROLES
        ):
            continue
        every = _labels(tables, names[column], dates)
        texts = [every[row] for row in rows] if every else []
        sites = [text for text, count in Counter(texts).items() if text and count >= least]
        if len(sites) < 2 or least * len(set(texts)) > len(texts) or re.search(r"\d:\d", sites[0]):
            continue
        parted = len(set(zip(stamps, texts, strict=True))) - len(set(stamps))
        in_turn = len(list(groupby(filter(set(sites).__contains__, texts)))) == len(sites)
        beside = column <= max(table.keys, default=0) + 1 and table.values != [column]
        counts = beside and all(map(str.isdecimal, sites))
        coded = role(names[column]) or counts or not any(map(is_number, sites))
        if (named and in_turn) or (coded and parted > 0.2 * repeats):
            name = names[column]
            fitness = (
                not names_unit(name),
                named or bool(PLACE.search(unjoined(name))),
                parted >= 0.95 * repeats,
                role(name) != "flag",
            )
            found.append(_SiteColumn(name, sites, rows[texts.index(sites[1])], named, fitness))
    return max(found, key=lambda column: column.fitness, default=None)


def _written(answer: Answer) -> str:
    return ", ".join(f'{setting} = "{value}"' for setting, value in answer.items())


def _repeats(own: set[int], seen: set[int], table: Table) -> bool:
    return 2 * len(own & seen) > len(own) > (0 if table.runs else 2)


def _titles(tables: list[Table], dates: list[list[int]]) -> list[list[str]]:
    """Each table's title. The later pages of a series have the very list of its first."""
    titles: list[list[str]] = []
    title = undated_title(tables[0].title)
    seen: set[int] = set()
    for table, before, own in zip(tables, [tables[0], *tables], map(set, dates), strict=False):
        text = undated_title(table.title)
        headed = table.header is not before.header
        if _repeats(own, seen, table) or other_site(title, text, headed):
            title = text or [*title]
            seen = set()
        seen |= own
        titles.append(title)
    return titles


def _check_pages(
    cells: Cells, titles: list[list[str]], dates: list[set[int]], source: SeriesFile
) -> None:
    """The pages of one record have other dates, and the same site."""
    first, column = cells.pieces[0]
    seen: set[int] = set()
    last = first
    for (table, _), title, own in zip(cells.pieces, titles, dates, strict=True):
        # The sheets of a range were named as one record, whatever their titles say.
        ranged = table.grid is not last.grid and source.sheet
        again = _repeats(own, seen, table) and not source.duplicates
        if again or (other_site(titles[0], title) and not (source.rows or ranged)):
            telling = [line for line in titles[0] if line not in title and '"' not in line]
            cures = one_of("where", [f"title={line}" for line in telling[-1:]])
            if table.grid is not first.grid:
                part = first.grid.part
                cures.append({"sheet": part} if part else {"file": first.grid.file})
            elif table.lines[0] > last.lines[-1]:
                cures.append({"rows": f"{first.lines[0] + 1}:{last.lines[-1] + 1}"})
            else:
                cures = [{"column": f"column {column + 1}"}]
            why = "table" if again else "title"
            join: Answer = {"duplicates": "first"} if again else {"rows": "1:"}
            raise QuestionError(
                f"{table.grid.place(table.lines[0])}: {_SEVERAL} here is another {why}; choose "
                f"one, such as {' or '.join(map(_written, cures))}, or join them with "
                f"{_written(join)}",
                choices=[*cures, join],
            )
        seen |= own
        last = table

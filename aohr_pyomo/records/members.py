"""The members of an ensemble, in a file that may also hold summaries and other sites."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from fnmatch import fnmatch
from itertools import zip_longest
from pathlib import Path

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.files import Book, books_in
from aohr_pyomo.records.formats.grid import listed
from aohr_pyomo.records.layout.page import read_page
from aohr_pyomo.records.layout.table import Piece, Table
from aohr_pyomo.records.parsing.dates import parse_date
from aohr_pyomo.records.parsing.vocabulary import STATISTICS, SUMMARY, is_level, role, words_in
from aohr_pyomo.records.reading import candidate_columns, read_each
from aohr_pyomo.records.record import Record
from aohr_pyomo.records.source import QuestionError, SeriesFile
from aohr_pyomo.records.units import parse_unit

_MEMBER = re.compile(
    r"\b(members?|ens|ensemble|trace|reali[sz]ation|replicate|run|sample|number)\b"
)
_NO_TRACE = re.compile(
    r"\b(mean|median|avg|average|m(ax|in)(imum)?|std|stdev|sd|spread|lower|upper|total|obs|observed"
    r"|observations?|climatology|lead|step|lat|latitude|lon|longitude)\b"
)
_SHARE = re.compile(r"\d ?(%|th\b|pct)|pct ?\d")
_QUANTILE = re.compile(r"(?:^| )[pq] ?(?:0 )?(\d\d?)(?: \d)?(?: |$)")
_CONTROL = re.compile(r"\b(control|ctrl|cf|c00|hres|det|deterministic)\b")


def read_members(
    source: SeriesFile, unit: str, site: str | None, node: str, notices: list[str]
) -> dict[str, Record]:
    """Each member's flows at the `site`, which a file of several may also name after the `node`."""
    books = [_with_dates_down(book, source) for book in books_in(source, Path())]
    named = _series_in(candidate_columns(books, source, flow=True))
    file = books[0].name
    members = _without_summaries(list(named))
    if not members:
        raise InputError(
            f"{file}: {listed(named)} are summaries, and no river follows a mean or a quantile "
            "from one date to the next; download the forecast's members"
        )
    members = _of_one_site(members, site, node, file)
    if left_out := [name for name in named if name not in members]:
        notices.append(f"{file}: left out {listed(left_out)}, as summaries or other series.")
    return _read(books, {name: named[name] for name in members}, source, unit)


def family(name: str) -> str:
    """A member's name without its number. Five digits or more are a gauge's code."""
    repeated, _, position = name.rpartition(" column ")
    if repeated and position.isdecimal():
        return repeated
    return " ".join(re.findall(r"[^\W\d_]+|\d{5,}", name))


def _with_dates_down(book: Book, source: SeriesFile) -> Book:
    """A table with a row for each member, under a row of dates, is turned on its side."""
    if len(book.pages) != 1 or any(table.values for table in book.tables):
        return book
    grid = book.pages[0].grid
    for top, row in enumerate(grid.rows[:50]):
        if len(row) > 2 and all(map(parse_date, row[1:])):
            columns = zip_longest(*filter(any, grid.rows[top:]), fillvalue="")
            rows = [list(column) for column in columns]
            rows[0][0] = "date"
            turned = replace(grid, rows=grid.rows[:top] + rows)
            return book._replace(pages=[read_page(turned, source.lines)])
    return book


def _series_in(pieces: list[Piece]) -> dict[str, list[Piece]]:
    """A series is a column, or the rows of a column that have the same member and site."""
    named = defaultdict(list)
    for table, column in pieces:
        labels = _label_columns(table)
        if column in labels:
            continue
        heading = [table.header.names[column]]
        if labels and len({k for own, k in pieces if own is table} - set(labels)) == 1:
            heading = []
        rows = defaultdict(list)
        for row, texts in enumerate(zip(*map(table.texts, labels), strict=True)):
            rows[" ".join([*heading, *texts])].append(row)
        for name, own in rows.items():
            part = replace(table, lines=table.lines[own], stamps=table.stamps[own])
            named[name].append((part, column))
        if not labels:
            named[heading[0]].append((table, column))
    return named


def _label_columns(table: Table) -> list[int]:
    """Those that say which member and site a row belongs to."""
    names = table.header.names
    labels = [
        k
        for k in table.columns
        if k not in table.runs and (role(names[k]) == "site" or _MEMBER.search(words_in(names[k])))
    ]
    dates = len(set(map(tuple, table.stamps.tolist())))
    # A label changes among the rows of one date, and each of its values has a row for every date.
    return [k for k in labels if 1 < len(set(table.texts(k))) <= len(table.lines) / dates][:4]


def _without_summaries(names: list[str]) -> list[str]:
    sizes = Counter(map(family, names))
    ranks = {name: int(found[1]) for name in names if (found := _QUANTILE.search(words_in(name)))}
    # P10 and P90 are quantiles, unless P1, P2, P3 and so on number the members.
    quantiles = {} if {1, 2, 3} <= set(ranks.values()) else ranks

    def is_summary(name: str) -> bool:
        words = words_in(name)
        if name in quantiles or _SHARE.search(words) or STATISTICS.search(words):
            return True
        # "Mean flow 1", "Mean flow 2" and so on are members all the same.
        is_numbered = sizes[family(name)] > 2
        return is_level(name) or bool(
            not is_numbered and (_NO_TRACE.search(words) or SUMMARY.search(words))
        )

    return [name for name in names if not is_summary(name)]


def _of_one_site(names: list[str], site: str | None, node: str, file: Path) -> list[str]:
    sizes = Counter(map(family, names))
    if site:
        pattern = f"*{site.lower()}*"
        if chosen := [n for n in names if fnmatch(n.lower(), pattern) or family(n) == site]:
            return chosen
        raise InputError(f'{file}: no trace fits site = "{site}"; it has {listed(sizes)}')
    if own := [n for n in names if f" {words_in(node)} " in f" {words_in(n)} "]:
        return own
    (largest, size), *others = sizes.most_common()
    if size > 1 and others and others[0][1] == size:
        raise InputError(
            f"{file}: has traces for each of {listed(sizes)}; choose one, such as "
            f'site = "{largest}", or site = "*" if all are of one river'
        )
    if size > 2 and 3 * size >= 2 * len(names):
        return [n for n in names if family(n) == largest or _CONTROL.search(words_in(n))]
    return names


def _read(
    books: list[Book], named: dict[str, list[Piece]], source: SeriesFile, unit: str
) -> dict[str, Record]:
    """A unit that the file states is taken, and readings within a day make that day's flow."""
    table, _ = next(iter(named.values()))[0]
    hourly = _is_hourly(table) and not source.duplicates
    settings = source
    if hourly:
        is_rate = source.unit and parse_unit(source.unit).per
        settings = source.model_copy(update={"duplicates": "mean" if is_rate else "sum"})
    try:
        traces = read_each(books, named, settings, unit)
    except QuestionError as question:
        if not question.settled:
            raise
        return _read(books, named, source.model_copy(update=question.choices[0]), unit)
    if hourly and next(iter(traces.values())).unit_assumed:
        raise InputError(
            f'{books[0].name}: has several readings a day, and states no unit; set unit = "m3/s", '
            "or the unit that it is in"
        )
    return traces


def _is_hourly(table: Table) -> bool:
    """Whether the first date comes again, at another time of day."""
    same_day = table.lines[(table.stamps == table.stamps[len(table.lines) // 2]).all(axis=1)]
    times = {
        found[0]
        for line in same_day
        if (found := re.search(r"\d\d?:\d\d", " ".join(table.grid.rows[line][:5])))
    }
    return len(times) == len(same_day) > 1

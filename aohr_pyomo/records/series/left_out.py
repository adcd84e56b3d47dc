"""The numbers that a reading leaves out: each is a summary, metadata or another series."""

import re
from collections import Counter
from itertools import chain, groupby, pairwise

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.files import Book
from aohr_pyomo.records.formats.grid import Grid, cell, counted, joined, listed, quoted
from aohr_pyomo.records.layout.page import Page
from aohr_pyomo.records.layout.table import Cells, Piece
from aohr_pyomo.records.parsing.dates import READERS, parse_date
from aohr_pyomo.records.parsing.numbers import is_number
from aohr_pyomo.records.parsing.titles import is_summary, period_in, undated_title
from aohr_pyomo.records.parsing.vocabulary import SITE, STATISTICS, fold, is_level, month_named
from aohr_pyomo.records.source import QuestionError, SeriesFile, one_of


def check_sheets(book: Book, pieces: list[Piece], source: SeriesFile) -> None:
    """The sheets that were named must all hold the series. Of others, just one may."""
    sizes = Counter[Grid]()
    for table, column in pieces:
        sizes[table.grid] += len(table.lines) * len(table.run(column))
    if not book.pages:
        raise InputError(f"{book.name}: there is no sheet or table in it; export the record again")
    if not any(page.tables for page in book.pages):
        raise _no_table(max(book.pages, key=_numbers), source)
    for page in book.pages if source.sheet else ():
        if not page.tables:
            raise _no_table(page, source)
        # A sheet that is headed alike and has no values yet is named in a notice.
        if sizes and not sizes[page.grid] and any(table.values for table in page.tables):
            raise InputError(
                f"{page.grid.name}: the series is in other sheets but not in this one; head it "
                f'alike, or narrow sheet = "{source.sheet}"'
            )
    # A sheet that could not be read may be the one that was meant.
    least = max(24, sizes.total() / 2) if sizes and not source.column else float("inf")
    unread = {page.grid: count for page in book.pages if (count := _numbers(page)) > least}
    grids = unread | sizes
    if len(grids) > 1 and not source.sheet:
        names = [
            grid.part or ""
            for grid in sorted(grids, key=lambda grid: (is_level(grid.part or ""), -grids[grid]))
        ]
        periods = [period_in([name], False)[0] for name in names]
        years = sorted({period.year for period in periods if period})
        by_year = len(years) > 1
        ends = years if by_year else [grid.part for grid in sizes]
        # Pages of one record start on different dates, unlike a site's flows and its levels.
        starts = {table.grid: tuple(table.stamps[0]) for table, _ in reversed(pieces)}
        span = f"{ends[0]}:{ends[-1]}" if ends else ""
        is_ranged = by_year or len(set(starts.values())) == len(ends) > 2
        ranged = f'a range, such as sheet = "{span}", or ' if is_ranged else ""
        raise QuestionError(
            f"{book.name}: several sheets could hold the series: {listed(names)}; choose {ranged}"
            f'one, such as sheet = "{names[0]}"',
            choices=one_of("sheet", [span, *names] if is_ranged else names),
        )


def _numbers(page: Page) -> int:
    return sum(is_number(text) for line in page.loose[:5000] for text in page.grid.rows[line])


def _is_year(row: list[str]) -> bool:
    year = READERS["year"](next(filter(None, row)))
    return bool(year and 999 < year.year < 2500)


def _is_period(text: str) -> bool:
    return bool(month_named(text) or (not is_number(text) and READERS["third"](text)))


def _has_decimal_years(rows: list[list[str]]) -> bool:
    """Whether one of the first columns runs on as 1985.04, 1985.13, 1985.21 does."""
    for column in range(3):
        texts = [cell(row, column).replace(",", ".") for row in rows]
        years = [float(text) for text in texts if re.fullmatch(r"[12]\d{3}(\.\d+)?", text)]
        steps = [abs(late - early) for early, late in pairwise(years)]
        if 2 * sum(0 < step < 0.51 for step in steps) > len(rows):
            return True
    return False


def _no_table(page: Page, source: SeriesFile) -> InputError:
    grid = page.grid
    rows = [page.grid.rows[line] for line in page.loose]
    if source.rows and not rows:
        return InputError(f'{grid.name}: rows = "{source.rows}" holds no dated row; correct it')
    if not rows:
        return InputError(f"{grid.name}: there is only text, and no dated rows; export it again")
    years = {
        next(filter(None, row)) for row in rows[:500] if _is_year(row) and sum(map(bool, row)) < 6
    }
    if _has_decimal_years(rows[:500]):
        cause = "is dated by a decimal year, which names no one day; write dates as 1985-09-30"
    elif page.yearless:
        cause = (
            'has a month or day, but no one year for it; write "Year 1985" above the table, or '
            "name the sheet or file after its year, and see that the two agree. Twelve values that "
            "repeat every year go in the study itself, as a list"
        )
    elif 2 * len(years) > len(rows[:500]):
        cause = "is a year, with no dated rows within it; give months or shorter steps"
    else:
        cause = (
            "has no date that could be read; write dates as 1985-09 or 1985-09-30, or head their "
            "parts Year, Month and Day"
        )
    line = page.loose[[*map(len, rows)].index(len(rows[len(rows) // 2]))]  # the first of the body
    return InputError(
        f"{grid.place(line)}: {quoted(joined(grid.rows[line]))} {cause}", *grid.notices
    )


def check_loose(page: Page) -> None:
    """Stop at a block of undated numbers that is neither a summary nor metadata."""
    rows = page.grid.rows
    dated = {line for table in page.tables for line in table.lines.tolist()}
    key = min(page.tables[0].keys, default=0)
    first = min(dated)
    strays = [k for k in page.loose if _is_stray(rows[k], rows[k - 1], key, k < first)]
    blocks = []
    serious = []
    lost = 0
    for _, run in groupby(enumerate(strays), lambda pair: pair[1] - pair[0]):
        block = [line for _, line in run]
        numbers = sum(is_number(text) for line in block for text in rows[line])
        touches = block[0] - 1 in dated or block[-1] + 1 in dated
        # A narrow table of its own is a summary, if of years, calendar months or percentiles.
        years = {next(filter(None, rows[line])) for line in block if _is_year(rows[line])}
        ranked = STATISTICS.search(fold(joined(rows[block[0] - 1])))
        if (ranked or len(block) in (12, len(years))) and not touches and numbers < 8 * len(block):
            continue
        blocks.append(block)
        lost += numbers
        # A first row with a month but no year may mean that years stand beside middle rows.
        opens = block[-1] + 1 == first and any(map(_is_period, rows[block[-1]][: key + 3]))
        headed = len(block) > 1 and sum(map(_is_period, rows[block[0] - 1])) > 11
        if opens:
            raise InputError(
                f"{page.grid.place(block[0])}: {quoted(joined(rows[block[0]]))} has no year; write "
                "each year and month on its first row, or remove this one"
            )
        if headed or (len(block) > 3 and (touches or numbers > 26)):
            serious.append(block)
    count = sum(map(len, blocks))
    read = sum(len(t.lines) * len(t.run(k)) for t in page.tables for k in t.values)
    if serious or lost > max(12, read) or count > max(1, min(12, len(dated)), len(dated) / 4):
        line = max(serious or blocks, key=len)[0]
        kept = [k + 1 for k in dated if (k < line) == (line > first)]
        cure = "title each table with its year" if page.yearless else "date them like the others"
        raise QuestionError(
            f"{page.grid.place(line)}: the numbers in {counted(count, 'row')} such as this "
            f"({quoted(joined(rows[line]))}) have no date that could be read; {cure}, or leave "
            f'them out with rows = "{min(kept)}:{max(kept)}"',
            choices=[{"rows": f"{min(kept)}:{max(kept)}"}],
        )


def _is_stray(row: list[str], before: list[str], key: int, above: bool) -> bool:
    """Not a comment, a numbered footnote or dated metadata, nor introduced by other words."""
    lead = next(filter(None, row))
    label = cell(row, key)
    footnote = is_number(lead) and sum(map(is_number, row)) == 1 < sum(map(bool, row))
    if lead[0] in "#%" or footnote or is_summary(row) or (above and parse_date(label)):
        return False
    dateish = re.fullmatch(r"\d.*|\D{0,12}(19|20)\d\d", label) and any(row[key + 1 :])
    # Summaries have a word each, whereas a site has its name on every row.
    sited = lead in before[: key + 1] and sum(map(is_number, row)) > 1
    return bool(dateish or sited or _is_period(lead) or not re.search(r"[^\W\d_]", lead))


def passed_over(pages: list[Page], cells: Cells) -> list[str]:
    """Notices of the numbers that stand where the series might."""
    firsts = {table.grid: (table, column) for table, column in reversed(cells.pieces)}
    skipped = []
    for page in (page for page in pages if page.grid in firsts):
        table, column = firsts[page.grid]
        top = max(table.header.rows, default=table.lines[0] - 2)
        key = min(table.keys, default=0)
        for line in page.loose:
            row = page.grid.rows[line]
            within = line > top or cell(row, key)[:1].isdecimal()
            if within and any(is_number(cell(row, k)) for k in table.run(column)):
                skipped.append((page.grid.place(line).removeprefix(f"{cells.name}, "), row))
    notices = []
    if skipped:
        spot, row = skipped[0]
        notices.append(
            f"{cells.name}: left out {counted(len(skipped), 'row')} with no date in the record "
            f"({spot} reads {quoted(joined(row))})."
        )
    unused = [page for page in pages if page.grid not in firsts and (page.loose or page.tables)]
    if unused:
        names = listed(page.grid.part or page.grid.file for page in unused)
        notices.append(f"{cells.name}: nothing was read from {names}.")
    return notices


def joined_and_left(pages: list[Page], pieces: list[Piece], cells: Cells) -> list[str]:
    """Notices of where the series may go on under another name, or another may be joined to it."""
    read = {table for table, _ in pieces}
    first, column = cells.pieces[0]
    notices = []
    beside = (page.tables for page in pages if not read.isdisjoint(page.tables))
    left = [table for table in chain.from_iterable(beside) if table not in read and table.values]
    if left:
        count = counted(sum(len(table.lines) for table in left), "dated row")
        notices.append(
            f"{left[0].grid.place(left[0].lines[0])}: left out {count} under other headings "
            f"({listed((left[0].header.names[k] for k in left[0].values), 3)})."
        )
    if min(first.run(column).values()).year > 0:
        later = [first.header.names[k] for k in first.columns if k > max(first.run(column))]
        later = [name for name in later if not (name.startswith("column") or is_summary([name]))]
        if later:
            notices.append(f"{cells.name}: left out {listed(later)}, which names no year.")
    known = set(undated_title(first.title))
    for table, _ in cells.pieces[1:]:
        # A page has notes of its own, but one among the rows may start something else.
        new = [line for line in undated_title(table.title) if line not in known]
        if new and (table.header is first.header or SITE.search(new[-1])):
            place = table.grid.place(table.lines[0])
            return [*notices, f"{place}: the rows under {quoted(new[-1])} were joined to the rest."]
    return notices

"""A text file's cells, parted by a separator or lined up with spaces."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.formats.grid import MAX_ROWS, MAX_YEARS, Grid, sample
from aohr_pyomo.records.parsing.dates import ANY_ORDER, Stamp, parse_date
from aohr_pyomo.records.parsing.numbers import is_number
from aohr_pyomo.records.parsing.vocabulary import month_named, role
from aohr_pyomo.support.io.text import decode

# In order of trust: commas and spaces also occur inside numbers and dates.
_SEPARATORS = ("\t", ";", "|", ",", "，", " ")
_ZRXP = re.compile(r"\|\*\||;\*;|^#(?=RINVAL|ZRXP)")


def split_text(data: bytes, path: Path, encoding: str | None) -> Grid:
    """A text file's cells. Web pages, JSON and files that are too long are refused."""
    text, guessed = decode(data, path, encoding)
    if not text.strip():
        raise InputError(f"{path}: the file is empty; export or download it again")
    if re.match(r"\s*<[!?a-zA-Z]+[ >]", text[:500]) and text.rstrip()[-1] == ">":
        raise InputError(
            f"{path}: this is a web page or XML; export the record as CSV, or paste its table "
            "into a spreadsheet"
        )
    if re.match(r"\s*(\[\s*[\[{]|\{\s*\"[^\"\n]*\"\s*:)", text[:500]):
        raise InputError(f"{path}: this is JSON; export the record as CSV, a date and value a row")
    if text.count("\n") > MAX_ROWS:
        raise InputError(
            f"{path}: the file has more than {MAX_ROWS:,} lines; keep only the site and years "
            "that the study needs, in daily or monthly rows"
        )
    lines = _without_padding(text.split("\n"))
    notices: tuple[str, ...] = ()
    if guessed:
        notices = (
            f"{path.name} is not Unicode and was read as {guessed}; if names look wrong, "
            'give its code page, such as encoding = "cp1251".',
        )
    zrxp = {
        k: _zrxp(line) for k, line in enumerate(lines) if line[:1] == "#" and _ZRXP.search(line)
    }
    separator = " " if zrxp else _separator(lines)
    _refuse_early(lines, separator, path)
    if separator == " ":
        rows, ragged = split_on_spaces(lines)
        rows = [zrxp.get(index, row) for index, row in enumerate(rows)]
        return Grid(str(path), rows, None, separator, ragged, notices)
    _join_wrapped_cells(lines, separator)
    rows = [_split(line, separator) for line in lines]
    return Grid(str(path), rows, None, separator, notices=notices)


def _without_padding(lines: list[str]) -> list[str]:
    """A tab after every comma or semicolon only lines the columns up."""
    probes = [lines[index] for index in sample(len(lines), 30) if "\t" in lines[index]]
    for mark in ",;":
        padded = sum(len(re.findall(f"{mark} *\t", line)) == line.count("\t") for line in probes)
        if 2 * padded > len(probes):
            return [line.replace("\t", " ") for line in lines]
    return lines


def _zrxp(line: str) -> list[str]:
    """This format's header runs each key into its value, and may name the columns."""
    if layout := re.match(r"#LAYOUT\((.*?)\)", line):
        return layout[1].split(",")
    line = re.sub("(SANR|SNAME|CNAME)", r"station \1 ", line).replace("CUNIT", "unit: ")
    return [_ZRXP.sub("\n", line.replace("RINVAL", "missing code "))]


def _separator(lines: list[str]) -> str:
    probes = [lines[index][:400] for index in sample(len(lines), 30)]
    scores = {
        mark: sum(looks_like_data(_split(line, mark)) for line in probes if _has(line, mark))
        for mark in _SEPARATORS
    }
    if not any(scores.values()):
        return max(_SEPARATORS[:-1], key=lambda mark: sum(mark in line for line in probes))
    return next(mark for mark in _SEPARATORS if scores[mark] >= 0.6 * max(scores.values()))


def _refuse_early(lines: list[str], separator: str, path: Path) -> None:
    """Spare the wait for a file whose two ends show it to be far too long."""
    if len(lines) < 200_000:
        return
    ends = [_dates_in(lines[500:524], separator), _dates_in(lines[-524:-500], separator)]
    if all(len(stamps) == 24 for stamps in ends):
        first, last = (one[0].day if one[0].form == ANY_ORDER else one[0].year for one in ends)
        step = "daily" if len({stamp.day for stamp in ends[0]}) > 12 else "monthly"
        if abs(last - first) > MAX_YEARS[step]:
            raise InputError(
                f"{path}: the dates span more than {MAX_YEARS[step]:,} years, which is the limit "
                f"for {step} rows; shorten the record"
            )


def _dates_in(lines: list[str], separator: str) -> list[Stamp]:
    texts = [text for line in lines for text in _split(line, separator)[:5]]
    return [stamp for stamp in map(parse_date, texts) if stamp]


def _has(line: str, mark: str) -> bool:
    return mark in line or (mark == " " and "\t" in line)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return words_of(line)
    if '"' not in line:
        return [text.strip() for text in line.split(separator)]
    # Line by line, so that a stray quote in a title cannot swallow the table.
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    if len(cells) == 1:
        # A spreadsheet took the whole line for one cell.
        cells = [text.strip('"') for text in cells[0].split(separator)]
    return [text.strip() for text in cells]


def _join_wrapped_cells(lines: list[str], separator: str) -> None:
    """Put a quoted cell that holds line breaks on one line, and keep the line numbers."""
    mark = re.escape(separator)
    opens = re.compile(f'(^|{mark})"[^"]*$')
    closes = re.compile(f'[^"]*(?<!{mark})"({mark}|$)')
    for index, line in enumerate(lines):
        if line.count('"') % 2 == 0:
            continue
        for last in range(index + 1, min(index + 40, len(lines))):
            if '"' not in lines[last]:
                continue
            if not (opens.search(lines[index]) and closes.match(lines[last])):
                break
            lines[index : last + 1] = [" ".join(lines[index : last + 1])] + [""] * (last - index)
            if lines[index].count('"') % 2 == 0:
                break


# A time stays with its date, and a bracketed unit with its name.
_WORD = re.compile(
    r'"[^"]*"|(?i:water year|date +time)'
    r"|\S+(?:\s+\d\d?:\d\d\S*(?: [AP]M\b)?| [(\[][^()\[\]]*[)\]])?"
)
_Ruler = Callable[[int, int], set[int]]  # the columns that a word from here to there may be in


def words_of(line: str) -> list[str]:
    """A line's cells, where spaces part them."""
    return [word.strip('"') for word in _WORD.findall(line)]


def looks_like_data(cells: list[str]) -> bool:
    """Whether a row holds a date, or several numbers or months."""
    cells = cells[:16]
    if len(cells) > 1 and any(map(parse_date, cells)):
        return True
    return sum(bool(is_number(text) or month_named(text)) for text in cells) > 1


def split_on_spaces(lines: list[str]) -> tuple[list[list[str]], frozenset[int]]:
    """The rows, and those of unusual length that do not line up, and so are in doubt."""
    lines = [re.sub(r"^[#%!]+", lambda marks: "".ljust(len(marks[0])), line) for line in lines]
    rows = list(map(words_of, lines))
    probes = [index for index in sample(len(rows), 200) if looks_like_data(rows[index])]
    widths = Counter(len(rows[index]) for index in probes)
    width = max(widths, key=widths.__getitem__, default=0)
    full = [index for index in probes if len(rows[index]) == width]
    # One space between words is no evidence of fixed columns.
    fixed = any("  " in lines[index].strip() for index in full)
    ruler = _by_edges([lines[index] for index in full])
    months = [k for k in probes if sum(bool(month_named(text)) for text in rows[k]) > 11]
    if fixed and months and len(rows[months[0]]) > width:
        # No row fills every column, so only the headings show where they are.
        by_heading = _by_heading(lines[months[0]])
        wider = len(rows[months[0]])
        if all(_line_up(lines[index], by_heading, wider) for index in full[:20]):
            ruler = by_heading
            width = wider
            full = []
    numeric = [not full or any(is_number(rows[n][k]) for n in full) for k in range(width)]

    ragged = set()
    for index, row in enumerate(rows):
        if len(row) in (0, width):
            continue
        phrases = re.split(r"\s{2,}|\t", lines[index].strip())
        if width == 2 < len(row) and role(row[0]) == "date":
            rows[index] = [row[0], " ".join(row[1:])]
        elif len(phrases) == width and not any(map(is_number, row)):
            rows[index] = phrases
        elif fixed and (placed := _line_up(lines[index], ruler, width)):
            rows[index] = placed
        elif not _only_flags_differ(row, numeric):
            ragged.add(index)
    return rows, frozenset(ragged)


def _by_edges(lines: list[str]) -> _Ruler:
    """A word starts or ends where a word of a full row does."""
    edges: dict[tuple[int, int], set[int]] = {}
    for line in lines:
        for column, word in enumerate(_WORD.finditer(line)):
            for edge in enumerate(word.span()):
                edges.setdefault(edge, set()).add(column)
    return lambda start, end: edges.get((0, start), set()) | edges.get((1, end), set())


def _by_heading(line: str) -> _Ruler:
    """A word is under the heading whose middle is nearest its own."""
    middles = [sum(word.span()) for word in _WORD.finditer(line)]

    def nearest(start: int, end: int) -> set[int]:
        gaps = [abs(start + end - middle) for middle in middles]
        return {column for column, gap in enumerate(gaps) if gap == min(gaps)}

    return nearest


def _line_up(line: str, ruler: _Ruler, width: int) -> list[str] | None:
    row = [""] * width
    previous = -1
    for word in _WORD.finditer(line):
        columns = ruler(word.start(), word.end())
        marked = f"{row[previous]} {word[0]}" if row else ""
        if len(columns) == 1 and min(columns) > previous:
            previous = min(columns)
            row[previous] = word[0].strip('"')
        elif not columns and word[0] in "#*" and is_number(marked):
            row[previous] = marked
        else:
            return None
    return row


def _only_flags_differ(row: list[str], numeric: list[bool]) -> bool:
    return (
        not any(numeric[len(row) :])
        and not any(map(is_number, row[len(numeric) :]))
        and all(is_number(text) == usual for text, usual in zip(row, numeric, strict=False))
    )

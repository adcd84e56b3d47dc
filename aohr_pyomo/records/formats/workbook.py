"""The sheets of an Excel or OpenDocument workbook as grids."""

import io
import re
import zipfile
import zlib
from datetime import date
from fnmatch import fnmatch
from pathlib import Path

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.formats.grid import Grid, NumberCell, listed
from aohr_pyomo.records.parsing.vocabulary import fold

MAX_UNPACKED_BYTES = 300_000_000
MAX_CELLS = 50_000_000


def read_sheets(data: bytes, path: Path, sheet: str | None) -> tuple[list[Grid], list[str]]:
    """The named sheets, or else every visible one; and the names of the others."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if data.startswith(b"PK"):
            _check_size(data, path)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            sheets = [one for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
            every = [one.name for one in sheets]
            names = [one.name for one in sheets if one.visible == SheetVisibleEnum.Visible]
            names = names if sheet is None else sheets_named(sheet, every, path)
            chosen = (book.get_sheet_by_name(name, load_merged_cells=False) for name in names)
            cells = [one.to_python(False) for one in chosen]
    except InputError:
        raise
    except (CalamineError, zipfile.BadZipFile, zlib.error, OSError, RuntimeError, ValueError):
        raise InputError(
            f"{path}: this cannot be opened as a workbook. "
            "If it is damaged or has a password, save it again as .xlsx or CSV"
        ) from None
    grids = [
        Grid(str(path), [[_text(value) for value in row] for row in rows], name)
        for name, rows in zip(names, cells, strict=True)
    ]
    return grids, [name for name in every if name not in names]


def sheets_named(sheet: str, names: list[str], path: Path) -> list[str]:
    """By a name, a pattern, a range of years, or a range in the workbook's order."""
    folded = [fold(name) for name in names]
    first, _, last = (fold(end) for end in sheet.partition(":"))
    found = [name for name in names if name == sheet] or [
        name for name in names if fold(name) == fold(sheet) or fnmatch(fold(name), fold(sheet))
    ]
    if first.isdecimal() and last.isdecimal() and not (len(first) == 2 and first > last):
        numbers = {name: int(n[1]) for name in names if (n := re.match(r"\D*(\d+)", fold(name)))}
        low, high = sorted((int(first), int(last)))
        if {low, high} <= set(numbers.values()):
            # With "1973" at hand, "1973 peaks" is not meant.
            plain = {int(name) for name in folded if name.isdecimal()}
            found = [
                name
                for name, number in numbers.items()
                if low <= number <= high
                and (re.search(r"^\d+$|续|cont", fold(name)) or number not in plain)
            ]
    elif first in folded and last in folded:
        low, high = sorted((folded.index(first), folded.index(last)))
        found = names[low : high + 1]
    if not found:
        raise InputError(
            f'{path}: there is no sheet "{sheet}"; set sheet to one of {listed(names)}'
        )
    return found


def _check_size(data: bytes, path: Path) -> None:
    """Before loading: a sheet is held as a full rectangle, however few of its cells are used."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        too_large = sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                with archive.open(name) as part:
                    extent = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
                if extent:
                    width = sum(26**k * (code - 64) for k, code in enumerate(extent[1][::-1]))
                    too_large |= width * int(extent[2]) > MAX_CELLS
    if too_large:
        raise InputError(
            f"{path}: the workbook is too large to read; copy the record alone into a new "
            "workbook, or save its sheet as CSV"
        )


def _text(value: object) -> str:
    if isinstance(value, float):
        return NumberCell(repr(value).removesuffix(".0"))
    if isinstance(value, date):
        return value.isoformat()
    return " ".join(str(value).split())

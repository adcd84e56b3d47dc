"""The sheets of an Excel or OpenDocument workbook as grids."""

import io
import re
import zipfile
import zlib
from datetime import date
from pathlib import Path

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.grid import Grid, NumberCell, listed
from aohr_pyomo.records.words import fold

MAX_UNPACKED_BYTES = 300_000_000
MAX_CELLS = 50_000_000


def is_workbook(data: bytes) -> bool:
    """By content, because agencies serve text as .xls and people rename files."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(data: bytes, path: Path, sheet: str | None) -> list[Grid]:
    """The named sheet, or else every visible one."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if data.startswith(b"PK"):
            _check_size(data, path)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            sheets = [one for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
            if sheet is None:
                names = [one.name for one in sheets if one.visible == SheetVisibleEnum.Visible]
            else:
                names = [_find(sheet, [one.name for one in sheets], path)]
            cells = [book.get_sheet_by_name(name).to_python(False) for name in names]
    except InputError:
        raise
    except (CalamineError, zipfile.BadZipFile, zlib.error, OSError, RuntimeError, ValueError):
        raise InputError(
            f"{path}: this cannot be opened as a workbook. If it is a zip archive, unpack it; "
            "if it is damaged or has a password, save it again as .xlsx or CSV"
        ) from None
    return [
        Grid(str(path), [[_text(value) for value in row] for row in rows], name)
        for name, rows in zip(names, cells, strict=True)
    ]


def _find(sheet: str, names: list[str], path: Path) -> str:
    for name in names:
        if name == sheet or (sheet not in names and fold(name) == fold(sheet)):
            return name
    raise InputError(f'{path}: there is no sheet "{sheet}"; set sheet to one of {listed(names)}')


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

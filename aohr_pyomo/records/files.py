"""From a study's `file` to pages of tables, parsed once for as long as a file stays the same."""

import glob
import gzip
import io
import re
import zipfile
import zlib
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.formats.grid import Grid
from aohr_pyomo.records.formats.text import split_text
from aohr_pyomo.records.formats.workbook import read_sheets, sheets_named
from aohr_pyomo.records.layout.page import Page, read_page
from aohr_pyomo.records.layout.table import Table
from aohr_pyomo.records.source import SeriesFile
from aohr_pyomo.support.io.text import MAX_BYTES, file_version, read_bytes

_OTHER_FORMATS = {
    b"%PDF": "a PDF file; copy its table into a spreadsheet, or ask the agency for CSV",
    **dict.fromkeys(
        (b"CDF\x01", b"CDF\x02", b"\x89HDF"), "NetCDF or HDF; export the series as CSV"
    ),
    **dict.fromkeys((b"Rar!", b"7z\xbc\xaf", b"\xfd7zXZ"), "an archive, but not zip; unpack it"),
}


class Book(NamedTuple):
    """One file."""

    path: Path
    name: Path  # as the study gives it
    pages: list[Page]
    unopened: list[str]  # the sheets that are hidden, or that `sheet` leaves out

    @property
    def tables(self) -> list[Table]:
        """The tables of all its pages."""
        return [table for page in self.pages for table in page.tables]


def books_in(source: SeriesFile, folder: Path) -> list[Book]:
    """Each file that `source` names, once."""
    books = {}
    for text in [source.file] if isinstance(source.file, str) else source.file:
        for name in _matches(text.replace("\\", "/"), folder):
            path = folder / name
            pages, unopened = _parse(
                path.absolute(),
                name,
                file_version(path),
                source.sheet,
                source.encoding,
                source.lines,
            )
            books[path.resolve()] = Book(path, name, pages, unopened)
    return list(books.values())


def _matches(text: str, folder: Path) -> list[Path]:
    if not re.search(r"[*?]", text) or (folder / text).exists():
        return [Path(text)]
    found = sorted(glob.glob(text.replace("[", "[[]"), root_dir=folder))  # noqa: PTH207
    # Neither a study nor the lock that Excel keeps beside an open file is a record.
    records = [Path(one) for one in found if not re.search(r"~\$|\.toml$", one)]
    if records:
        return records
    raise InputError(f"{folder / text}: no file fits this pattern; check it and the folder")


@lru_cache(maxsize=8)
def _parse(
    location: Path,
    path: Path,
    version: object,
    sheet: str | None,
    encoding: str | None,
    lines: range,
) -> tuple[list[Page], list[str]]:
    """Messages give `path` as the study does, since notices end up in reports sent to others."""
    try:
        grids, unopened = _grids(read_bytes(location), path, sheet, encoding)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError):
        raise InputError(
            f"{path}: this cannot be opened as a workbook or an archive; it is cut short or has a "
            "password, so download or save it again"
        ) from None
    return [read_page(grid, lines) for grid in grids], unopened


def _grids(
    data: bytes, path: Path, sheet: str | None, encoding: str | None, packed: bool = False
) -> tuple[list[Grid], list[str]]:
    """By content, because agencies serve text as .xls and people rename files."""
    if data.startswith(b"\x1f\x8b"):
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        _check_unpacked(len(data), path)
    for start, what in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{path}: this is {what}")
    if data.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX", name)]
        if not packed and names and not {"[Content_Types].xml", "content.xml"} & set(names):
            return _members(archive, names, path, sheet, encoding)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_sheets(data, path, sheet)
    if sheet is not None:
        raise InputError(f'{path}: a text file has no sheets; remove sheet = "{sheet}"')
    return [split_text(data, path, encoding)], []


def _members(
    archive: zipfile.ZipFile, names: list[str], path: Path, sheet: str | None, encoding: str | None
) -> tuple[list[Grid], list[str]]:
    """The files of an archive stand for its sheets, unless it holds just one workbook."""
    books = [name for name in names if name.lower().endswith((".xls", ".xlsx", ".ods"))]
    inner = sheet if len(books) == 1 and (len(names) == 1 or sheet not in names) else None
    chosen = names
    if inner:
        chosen = books
    elif sheet:
        chosen = sheets_named(sheet, names, path)
    _check_unpacked(sum(archive.getinfo(name).file_size for name in chosen), path)
    grids: list[Grid] = []
    for name in chosen:
        try:
            found, _ = _grids(archive.read(name), path / name, inner, encoding, packed=True)
        except InputError:
            # A licence or a map may come with the record.
            if sheet or len(names) == 1 or name.lower().endswith((".csv", ".zip", *books)):
                raise
            continue
        grids += [replace(grid, member=name) for grid in found]
    return grids, [name for name in names if name not in {grid.member for grid in grids}]


def _check_unpacked(size: int, path: Path) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path}: this unpacks to more than the limit of {MAX_BYTES // 10**6} MB; keep only "
            "the site and years that the study needs"
        )

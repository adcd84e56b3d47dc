"""From a path to the tables in it, parsed once for as long as the file stays the same."""

from functools import lru_cache
from pathlib import Path

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.delimited import split_text
from aohr_pyomo.records.grid import Grid, listed, quoted
from aohr_pyomo.records.layout import find_layout
from aohr_pyomo.records.long import long_tables
from aohr_pyomo.records.source import SeriesFile
from aohr_pyomo.records.table import Table
from aohr_pyomo.records.wide import bare_years, days_across, months_across, years_across
from aohr_pyomo.records.workbook import is_workbook, read_sheets
from aohr_pyomo.support.text import file_version, read_bytes


def tables_in(source: SeriesFile, folder: Path) -> list[Table]:
    name = Path(source.file.replace("\\", "/"))
    path = folder / name
    version = file_version(path)
    return _parse(path.absolute(), name, version, source.sheet, source.encoding, source.water_year)


@lru_cache(maxsize=8)
def _parse(
    location: Path,
    path: Path,
    version: object,
    sheet: str | None,
    encoding: str | None,
    water_year: str | None,
) -> list[Table]:
    """Messages give `path` as the study does, since notices end up in reports sent to others."""
    data = read_bytes(location)
    if is_workbook(data):
        grids = read_sheets(data, path, sheet)
    elif sheet is not None:
        raise InputError(f'{path}: a text file has no sheets; remove sheet = "{sheet}"')
    else:
        grids = [split_text(data, path, encoding)]
    tables = [table for grid in grids for table in _tables(grid, water_year)]
    if not tables:
        raise _no_table(path, grids)
    return tables


def _tables(grid: Grid, water_year: str | None) -> list[Table]:
    if wide := months_across(grid, water_year) or years_across(grid, water_year):
        return [wide]
    layout = find_layout(grid)
    if layout is None:
        return [bare] if (bare := bare_years(grid)) else []
    return [days_across(table) or table for table in long_tables(grid, layout, water_year)]


def _no_table(path: Path, grids: list[Grid]) -> InputError:
    if len(grids) != 1:
        found = f"{path}: no sheet has dated rows ({listed(grid.sheet or '' for grid in grids)})"
    elif lines := [index for index, row in enumerate(grids[0].rows) if any(row)]:
        line = lines[len(lines) // 2]
        text = quoted((grids[0].separator or ", ").join(grids[0].rows[line]))
        found = f"{grids[0].name}: there are no dated rows; {grids[0].spot(line)} reads {text}"
    else:
        found = f"{grids[0].name}: there are no rows"
    return InputError(
        f"{found}. A record needs values beside a column of dates such as 1985-09 or 1985-09-30, "
        "or beside columns headed Year and Month, or in a table of years by all twelve months. "
        "Twelve values that repeat every year go in the study itself, as a list"
    )

"""Flow files, as agencies and spreadsheets save them, read into monthly volumes.

1. `files` makes a grid of text (`delimited`, `workbook`) and finds the tables in it (`layout`,
   `header`, `long`, `wide`).
2. `reading` picks a series (`columns`, `sites`) and settles its dates (`timeline`), its decimal
   mark and unit (`meaning`) and its values (`numbers`).
3. `monthly` gathers it into a `Record` of whole months, with whatever is wrong in any of them.
"""

from aohr_pyomo.records.reading import read_record, read_traces
from aohr_pyomo.records.record import Record
from aohr_pyomo.records.source import SeriesFile

__all__ = ["Record", "SeriesFile", "read_record", "read_traces"]

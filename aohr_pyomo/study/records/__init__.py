"""Flow files, as agencies and spreadsheets save them, read into monthly volumes.

grid (delimited, workbook)   the file as rows of text
tables (layout, header, wide)   which rows and columns hold dates, names and values
timeline, columns, numbers, labels   what the dates, values and stated units mean
monthly, record   whole months, and what is wrong with any of them
"""

from aohr_pyomo.study.records.reading import read_record, read_traces
from aohr_pyomo.study.records.record import Record
from aohr_pyomo.study.records.source import SeriesFile

__all__ = ["Record", "SeriesFile", "read_record", "read_traces"]

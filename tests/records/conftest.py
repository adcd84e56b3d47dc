import openpyxl
import pytest

from aohr_pyomo.records import SeriesFile, read_record
from aohr_pyomo.records.calendar import month_label


class Read:
    """A file's whole record, in the terms the tests state it."""

    def __init__(self, record):
        values, filled = record.between(record.start, record.end)
        self.record, self.start, self.values = record, month_label(record.start), values.tolist()
        self.notices = " ".join(record.notices + filled)


@pytest.fixture
def record(tmp_path):
    """Save text, bytes or a dict of sheets, and read it in a study whose unit is Mm3."""

    def save_and_read(content, kind="flow", **settings):
        # A new name each time, since files written within one tick of the clock look unchanged.
        stem = f"flows{len(list(tmp_path.iterdir()))}"
        path = tmp_path / (stem + (".xlsx" if isinstance(content, dict) else ".csv"))
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for name, rows in content.items():
                sheet = book.create_sheet(name)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_record(SeriesFile(file=path.name, **settings), tmp_path, "Mm3", kind)

    return save_and_read


@pytest.fixture
def read(record):
    return lambda content, **settings: Read(record(content, **settings))

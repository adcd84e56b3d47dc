"""A table's dates read together: their order, their century and their step."""

import re
from dataclasses import dataclass

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import days_in, month_label
from aohr_pyomo.records.dates import ANY_ORDER, NO_DAY, PLAIN, SHORT_YEAR
from aohr_pyomo.records.grid import MAX_YEARS, cell, quoted
from aohr_pyomo.records.numbers import is_number
from aohr_pyomo.records.table import Table
from aohr_pyomo.support.arrays import Flags, Ints

# Fixed, not taken from the clock, so that a study gives the same result in any year.
LATEST_SHORT_YEAR = 2040
_ORDERS = {"dmy": [2, 1, 0], "mdy": [2, 0, 1], "ymd": [0, 1, 2]}
_FIRST = {"dmy": "day", "mdy": "month", "ymd": "year"}


@dataclass(frozen=True)
class Timeline:
    daily: bool
    rows: Ints  # the table's rows that are in use
    ticks: Ints  # for each of them, its month's number or its day's
    notices: tuple[str, ...]

    def months(self, ticks: Ints) -> Ints:
        if not self.daily:
            return ticks
        return ticks.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) + 12 * 1970

    def label(self, tick: int) -> str:
        return str(np.datetime64(int(tick), "D")) if self.daily else month_label(int(tick))


@dataclass(frozen=True)
class _Reading:
    months: Ints
    days: Ints
    valid: Flags
    short: bool

    @property
    def ticks(self) -> Ints:
        return first_days(self.months) + np.maximum(self.days, 1) - 1

    @property
    def coverage(self) -> float:
        """How much of their span the dates fill, as months or as days."""
        months, days = np.unique(self.months), np.unique(self.ticks)
        steps = months if len(months) == len(days) else days
        return len(steps) / (np.ptp(steps) + 1)


def first_days(months: Ints) -> Ints:
    return (months - 12 * 1970).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def read_timeline(table: Table, rows: Ints, date_order: str | None) -> Timeline:
    stamps = np.array(table.stamps, dtype=np.int64)[rows]
    if len(table.keys) != 1 and stamps[0, 0] > 1 and stamps[:, 0].max() < 100:
        # A column of years from 62 is of this era; a synthetic record counts from 1.
        stamps[:, 3] = SHORT_YEAR if stamps[-1, 0] > 1 or stamps[:, 0].min() == 0 else PLAIN
    reading, notices = _choose_order(table, rows, stamps, date_order)
    for row in rows[~reading.valid]:
        # Tables with 31 days in every month leave the impossible ones empty.
        cells = table.rows[row][:1] if table.across else table.rows[row]
        values = [text for column, text in enumerate(cells) if column not in table.keys]
        if any(is_number(text) and not text.startswith("-9") for text in values):
            mixed = stamps[rows == row][0, 3] == ANY_ORDER
            cure = ', and write every date in one order, such as date_order = "dmy"' * int(mixed)
            raise InputError(f"{_date_at(table, row)} is not a date; correct it{cure}")
    rows, months, days = (one[reading.valid] for one in (rows, reading.months, reading.ticks))
    if not len(rows):
        raise InputError(f"{table.grid.name}: no row has a date that exists; check the dates")
    if reading.short:
        notices.append(
            f"{table.grid.name} has two-digit years, read as {months.min() // 12} to "
            f"{months.max() // 12}; write four digits if that is wrong."
        )
    daily = _is_daily(table, months, days)
    step = "daily" if daily else "monthly"
    if np.ptp(months) >= 12 * MAX_YEARS[step]:
        raise InputError(
            f"{table.grid.name}: the dates run from {month_label(months.min())} "
            f"({table.grid.spot(table.lines[rows[months.argmin()]])}) to "
            f"{month_label(months.max())} ({table.grid.spot(table.lines[rows[months.argmax()]])}), "
            f"and the limit for {step} rows is {MAX_YEARS[step]:,} years; shorten the record, "
            "or correct the date if it is mistyped"
        )
    if not table.across:
        _check_unswapped(table, rows, months, reading.days[reading.valid])
        if re.search(r"[T ](1[3-9]|2[0-3]):[03]0\S*(Z|UTC|\+00:?00)$", _date_text(table, rows[0])):
            notices.append(
                f"{_date_at(table, rows[0])} is in UTC and was taken as written; if it stands for "
                "local midnight of the next day, export the record in local time."
            )
    return Timeline(daily, rows, days if daily else months, tuple(notices))


def _date_text(table: Table, row: int) -> str:
    if table.across:
        return "-".join(map(str, table.stamps[row][:3]))
    return " ".join(cell(table.rows[row], key) for key in table.keys)


def _date_at(table: Table, row: int) -> str:
    return f"{table.place(row, (*table.keys, 0)[0])}: {quoted(_date_text(table, row))}"


def _read(stamps: Ints, order: str) -> _Reading:
    loose = stamps[:, 3] == ANY_ORDER
    years, months, days = np.where(loose[:, None], stamps[:, _ORDERS[order]], stamps[:, :3]).T
    # Years 0001 to 0099 of a synthetic record are followed by 0100.
    short = (stamps[:, 3] == SHORT_YEAR) | (loose & (years < 100) & (years.max() != 100))
    short &= ~(loose & np.any(loose & (years >= 100) & (years < 1000)))
    if short.any():
        run = np.rint(np.unwrap(years[short], period=100)).astype(np.int64)
        years[short] = run + (LATEST_SHORT_YEAR - run.max()) // 100 * 100
    number = 12 * years + months - 1
    valid = (months >= 1) & (months <= 12) & (days <= days_in(number)) & (days != 0)
    return _Reading(number, days, valid, bool(short.any()))


def _choose_order(
    table: Table, rows: Ints, stamps: Ints, setting: str | None
) -> tuple[_Reading, list[str]]:
    loose = stamps[:, 3] == ANY_ORDER
    if setting or not loose.any():
        return _read(stamps, setting or "ymd"), []
    readings = {order: _read(stamps, order) for order in _ORDERS}
    most = max(reading.valid.sum() for reading in readings.values())
    readings = {order: one for order, one in readings.items() if one.valid.sum() == most}
    one, *others = readings.values()
    differ = np.flatnonzero(np.any([one.ticks != other.ticks for other in [one, *others]], axis=0))
    if not len(differ) or not one.valid.all():
        return one, []
    example = _date_at(table, rows[differ[0]])
    settings = " or ".join(f'date_order = "{order}"' for order in readings)
    # 01/02, 01/03, ... for years on end are months, not the first twelve days of each January.
    regular = [order for order, reading in readings.items() if reading.coverage > 0.8]
    if len(regular) == 1 and len(np.unique(one.ticks)) > 12:
        return readings[regular[0]], [
            f"{example} was read with the {_FIRST[regular[0]]} first, the only order that gives "
            f'an unbroken record; date_order = "{regular[0]}" confirms it.'
        ]
    ways = " and ".join(f"{_FIRST[order]}-first" for order in readings)
    raise InputError(f"{example} and the other dates read both {ways}; set {settings}")


def _is_daily(table: Table, months: Ints, days: Ints) -> bool:
    distinct, month_count = np.unique(days), len(np.unique(months))
    gaps = np.diff(distinct)
    undated = all(stamp.day == NO_DAY for stamp in table.stamps)
    if not undated and len(gaps) and np.mean(gaps == 1) >= 0.5:
        return True
    usual = np.median(gaps) if len(gaps) else 30
    if len(distinct) <= 1.2 * month_count and (usual < 80 or len(gaps) < 3):
        return False
    raise InputError(
        f"{table.grid.name}: the rows from {table.grid.spot(table.lines[0])} are about "
        f"{usual:.0f} days apart; give a row for every day or for every month"
    )


def _check_unswapped(table: Table, rows: Ints, months: Ints, days: Ints) -> None:
    """A spreadsheet in another locale swaps day and month wherever it can, and leaves no gap."""

    def disorder(keys: Ints) -> int:
        return int(min((np.diff(keys) < 0).sum(), (np.diff(keys) > 0).sum()))

    written = 32 * months + days
    can_swap = (days >= 1) & (days <= 12)
    swapped = np.where(can_swap, 32 * (months - months % 12 + days - 1) + months % 12 + 1, written)
    if disorder(written) > 1 and disorder(swapped) == 0 and not can_swap.all():
        raise InputError(
            f"{_date_at(table, rows[np.argmax(written != swapped)])} and other dates are out of "
            "order, as when a spreadsheet swaps day and month; export the record again with "
            "dates as YYYY-MM-DD"
        )

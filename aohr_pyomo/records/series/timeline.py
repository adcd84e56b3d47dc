"""A series' dates read together: their order, their century and their step."""

import re
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import DAY, MONTH, TEN_DAY, WEEK, Step, days_in, month_label
from aohr_pyomo.records.formats.grid import MAX_YEARS, cell
from aohr_pyomo.records.layout.table import Cells
from aohr_pyomo.records.parsing import dates
from aohr_pyomo.records.parsing.dates import (
    ANY_ORDER,
    FORM,
    MONTH_OF,
    NAMED,
    NTH,
    SHORT_YEAR,
    SPANNED,
    WEEK_OF,
    YEAR,
)
from aohr_pyomo.records.parsing.numbers import is_number
from aohr_pyomo.records.parsing.vocabulary import bare, month_named, role
from aohr_pyomo.records.record import ADJECTIVES
from aohr_pyomo.records.source import Answer, QuestionError, SeriesFile, one_of
from aohr_pyomo.support.arrays import Flags, Ints

_ORDERS = {"dmy": [2, 1, 0], "mdy": [2, 0, 1], "ymd": [0, 1, 2]}
_FIRST = {"dmy": "day", "mdy": "month", "ymd": "year"}


@dataclass(frozen=True)
class Timeline:
    """The periods of a series, and the one that each of its cells belongs to."""

    step: Step
    edges: Ints  # the first day of every period from the earliest, then the day after the last
    used: Ints  # the cells whose dates exist
    slots: Ints  # the period of each of them
    notices: tuple[str, ...]

    def label(self, slot: int) -> str:
        """A period as YYYY-MM, or as its first day."""
        day = int(self.edges[slot])
        return month_label(int(MONTH.containing(day))) if self.step == MONTH else DAY.label(day)


@dataclass(frozen=True)
class _Reading:
    months: Ints
    days: Ints  # of the month, or -1
    valid: Flags

    @property
    def ticks(self) -> Ints:
        return MONTH.first_day(self.months) + np.maximum(self.days, 1) - 1

    @property
    def coverage(self) -> float:
        """How much of their span the dates fill, as months or as days."""
        months = np.unique(self.months)
        days = np.unique(self.ticks)
        steps = months if len(months) == len(days) else days
        return len(steps) / (np.ptp(steps) + 1)


def read_timeline(cells: Cells, source: SeriesFile) -> Timeline:
    """Settle the order, century and step of the cells' dates, or refuse with what is open."""
    stamps = cells.stamps()
    form, thirds, weeks = stamps[:, [FORM, dates.THIRD, dates.WEEK_OF]].T
    _check_one_step(cells, stamps)
    notices = to_calendar_years(cells, stamps, source)
    own, said = _choose_order(cells, stamps, source.date_order)
    if np.any((form == SHORT_YEAR) | ((form == ANY_ORDER) & (stamps[:, :3].max(axis=1) < 100))):
        said.append(short_years(cells, own.months // 12))
    used, month, day = _existing(cells, stamps, own)
    ticks = MONTH.first_day(month) + np.maximum(day, 1) - 1
    if thirds[0] > 0:
        step = TEN_DAY
    elif weeks[0] > 0:
        step = WEEK
    else:
        step = _step_of(cells, ticks, day)
    most = MAX_YEARS["monthly" if step == MONTH else "daily"]
    if np.ptp(month) >= 12 * most:
        raise InputError(
            f"{cells.name}: the dates run from {month_label(month.min())} "
            f"({cells.spot(used[month.argmin()])}) to {month_label(month.max())} "
            f"({cells.spot(used[month.argmax()])}), and the limit for {ADJECTIVES[step]} rows is "
            f"{most:,} years; shorten the record, or correct the date if it is mistyped"
        )
    if form[0] >= 0 and not cells.table.runs:
        _check_unswapped(cells, used, month, day)
        _check_own_years(cells, month // 12, bool(source.column))
        if re.search(r'[T ](1[3-9]|2[0-3]):[03]0\S*(Z|UTC|\+00:?00)"$', cells.date_at(0)):
            said.append(
                f"{cells.date_at(0)} is in UTC and was taken as written; if it stands for local "
                "midnight of the next day, export the record in local time."
            )
    first, last = step.containing([ticks.min(), ticks.max()])
    edges = step.first_day(np.arange(first, last + 2))
    if step == WEEK:
        ticks, edges, how = _weeks(cells, stamps[used], ticks, edges)
        said.append(f"{cells.name}: {how}.")
    return Timeline(step, edges, used, edges.searchsorted(ticks, "right") - 1, (*notices, *said))


def _check_one_step(cells: Cells, stamps: Ints) -> None:
    _, months, days, _, nth, thirds, weeks, *_ = stamps.T
    steps = np.select([thirds > 0, weeks > 0, np.maximum(nth, days) > 0], [1, 2, 3])
    if len(cells.pieces) > 1 and np.ptp(steps):
        lines = cells.table.lines + 1
        raise InputError(
            f"{cells.date_at(int(np.argmax(steps != steps[0])))} is at another step than "
            f'{cells.date_at(0)}; choose one table, with sheet = "NAME" or such as '
            f'rows = "{lines[0]}:{lines[-1]}"'
        )
    if max(months.max(), weeks.max()) < 0 and nth.max() <= 31:
        raise InputError(f"{cells.name}: this column has a value for each year only; remove column")


def _existing(cells: Cells, stamps: Ints, own: _Reading) -> tuple[Ints, Ints, Ints]:
    """The cells whose dates exist, with their months and days once every label has had its say."""
    years, months, _, form, nth, thirds, weeks, *_ = stamps.T
    yearly = months < 0  # a day or week that has no month counts from 1 January
    month = np.where(yearly, 12 * years, own.months)
    labelled = np.array([nth, 10 * thirds - 9, 7 * weeks - 6])
    day = np.select(list(labelled > 0), list(labelled), own.days)
    length = MONTH.first_day(month + np.where(yearly, 12, 1)) - MONTH.first_day(month)
    valid = (own.valid | yearly) & (day <= length)
    for index in np.flatnonzero(weeks == 53).tolist():
        # Most ISO years have none, and a table pads its place as it does 30 February's.
        iso = date(2000 + years[index] % 400, 12, 28).isocalendar().week == 53
        valid[index] = is_number(cells.text(index)) and (iso or not _pads(cells.text(index)))
    for index in np.flatnonzero(~valid).tolist():
        # Tables with 31 days in every month leave the impossible ones empty.
        text = cells.text(index)
        labelled_day = max(nth[index], weeks[index]) > 0
        if is_number(text) and not (_pads(text) and (labelled_day or text[0] == "-")):
            cure = {
                ANY_ORDER: ', and write every date in one order, such as date_order = "dmy"',
                -1: ", or if months count from the start of a water year, set first_month = N",
            }.get(form[index], "")
            raise InputError(f"{cells.date_at(index)} is not a date; correct it{cure}")
    if not valid.any():
        raise InputError(f"{cells.name}: no row has a date that exists; check the dates")
    return np.flatnonzero(valid), month[valid], day[valid]


def _pads(text: str) -> bool:
    return text.startswith("-9") or not text.strip("0.,")


def _read(stamps: Ints, order: str) -> _Reading:
    loose = stamps[:, FORM] == ANY_ORDER
    years, months, days = np.where(loose[:, None], stamps[:, _ORDERS[order]], stamps[:, :3]).T
    # Years 0001 to 0099 of a synthetic record are followed by 0100.
    short = (stamps[:, FORM] == SHORT_YEAR) | (loose & (years < 100) & (years.max() != 100))
    short &= ~(loose & np.any(loose & (years >= 100) & (years < 1000)))
    if short.any():
        years[short] = centuries(years[short])
    number = 12 * years + months - 1
    valid = (months >= 1) & (months <= 12) & (days <= days_in(number)) & (days != 0)
    return _Reading(number, days, valid)


def _choose_order(cells: Cells, stamps: Ints, setting: str | None) -> tuple[_Reading, list[str]]:
    if not np.any(stamps[:, FORM] == ANY_ORDER):
        idle = f'{cells.name}: date_order = "{setting}" has no effect, for no date leaves it open.'
        return _read(stamps, "ymd"), [idle] if setting else []
    readings = {order: _read(stamps, order) for order in ([setting] if setting else _ORDERS)}
    # Where the days have labels of their own, each row is dated by the first of its month.
    across = stamps[0, dates.NTH] > 0
    fits = {
        order: (one.valid.sum(), across and np.ptp(one.days) == 0)
        for order, one in readings.items()
    }
    readings = {order: one for order, one in readings.items() if fits[order] == max(fits.values())}
    one, *others = readings.values()
    differ = np.flatnonzero(np.any([one.ticks != other.ticks for other in [one, *others]], axis=0))
    if not len(differ) or not one.valid.all():
        return one, []
    example = cells.date_at(differ[0])
    settings = " or ".join(f'date_order = "{order}"' for order in readings)
    # 01/02, 01/03, ... for years on end are months, not the first twelve days of each January.
    regular = [order for order, reading in readings.items() if reading.coverage > 0.8]
    if len(regular) == 1 and len(np.unique(one.ticks)) > 12:
        return readings[regular[0]], [
            f"{example} was read with the {_FIRST[regular[0]]} first, the only order that gives "
            f'an unbroken record; date_order = "{regular[0]}" confirms it.'
        ]
    ways = " and ".join(f"{_FIRST[order]}-first" for order in readings)
    raise QuestionError(
        f"{example} and the other dates read both {ways}; set {settings}",
        choices=one_of("date_order", list(readings)),
    )


def _step_of(cells: Cells, ticks: Ints, days: Ints) -> Step:
    distinct = np.unique(ticks)
    gaps = np.diff(distinct)
    usual = np.median(gaps) if len(gaps) else 30
    if days.max() > 0 and len(gaps) and np.mean(gaps == 1) >= 0.5:
        return DAY
    # A period may be dated by any one of its days, so long as that is the same throughout.
    starts, ends = (WEEK.containing(distinct + k) != WEEK.containing(distinct) for k in (-1, 1))
    if usual < 9 and (starts.all() or ends.all() or not np.any(gaps % 7)):
        return WEEK
    alike = (
        len(np.unique(np.minimum(days, 28))) <= 3 or np.isin(days, (5, 6, 15, 16, 24, 25, 26)).all()
    )
    if 8 <= usual <= 11 and alike and np.diff(TEN_DAY.containing(distinct)).all():
        return TEN_DAY
    monthly = len(distinct) <= 1.2 * len(np.unique(MONTH.containing(distinct)))
    quarterly = usual >= 80 and len(gaps) >= 3
    four_weekly = len(gaps) >= 2 and np.all(gaps == 28)
    if monthly and usual > 21 and not (quarterly or four_weekly):
        return MONTH
    raise InputError(
        f"{cells.name}: the rows from {cells.spot(0)} are about {usual:.0f} days apart; give a row "
        "for every day, week, ten-day period (from the 1st, 11th and 21st) or month"
    )


def _weeks(cells: Cells, stamps: Ints, ticks: Ints, edges: Ints) -> tuple[Ints, Ints, str]:
    """A day in each row's week, the edges of the weeks, and which kind of week they are."""
    years = stamps[:, dates.YEAR]
    weeks = stamps[:, dates.WEEK_OF]
    if weeks[0] < 0:
        table = cells.table
        ending = any(
            re.search(r"(?i)(\b|_)end|\bw/e\b", table.header.names[key]) for key in table.keys
        )
        if np.any((ticks - ticks[0]) % 7) or (np.isin(ticks, edges).all() and not ending):
            return ticks, edges, "weeks count from 1 January, and the 52nd takes the odd days"
        if ending:
            ticks = ticks - 6
            how = "each week ends on its date"
        else:
            how = 'each week starts on its date; if it ends then, head the dates "Week ending"'
    elif weeks.max() == 48 and np.ptp(years[weeks == 48]):
        raise InputError(
            f"{cells.name}: every year ends at week 48, so these seem to be quarters of months; "
            "give months instead"
        )
    elif weeks.max() < 53 and stamps[0, dates.NAMED] < 0:
        return ticks, edges, "weeks count from 1 January, and the 52nd takes the odd days"
    else:
        january = MONTH.first_day(12 * years)
        mondays = january + 3 - (january + 6) % 7 + 7 * (weeks - 1)  # week 1 holds 4 January
        if np.any(MONTH.containing(mondays + 3) // 12 != years):
            odd = MONTH.first_day(12 * np.arange(years.min(), years.max() + 1)) + 364
            edges = np.union1d(edges, odd[odd < edges[-1]])
            return ticks, edges, "weeks count from 1 January, and the 53rd is the odd day or two"
        ticks = mondays
        how = "weeks were read as ISO weeks, from Monday"
    return ticks, np.arange(ticks.min(), ticks.max() + 8, 7), how


def _check_unswapped(cells: Cells, used: Ints, months: Ints, days: Ints) -> None:
    """A spreadsheet in another locale swaps day and month wherever it can, and leaves no gap."""

    def disorder(keys: Ints) -> int:
        return int(min((np.diff(keys) < 0).sum(), (np.diff(keys) > 0).sum()))

    written = 32 * months + days
    can_swap = (days >= 1) & (days <= 12)
    swapped = np.where(can_swap, 32 * (months - months % 12 + days - 1) + months % 12 + 1, written)
    if disorder(written) > 1 and disorder(swapped) == 0 and not can_swap.all():
        raise InputError(
            f"{cells.date_at(used[np.argmax(written != swapped)])} and other dates are out of "
            "order, as when a spreadsheet swaps day and month; export the record again with "
            "dates as YYYY-MM-DD"
        )


def _check_own_years(cells: Cells, years: Ints, chosen: bool) -> None:
    """A spreadsheet gives a year to cells that show only a month or a day.

    Years that head columns count only if one was `chosen`, since they also name traces.
    """
    table, column = cells.pieces[0]
    names = table.header.names
    written = [name for name in names if re.fullmatch(r"(19|20)\d\d", name)]
    written = written if chosen and len(written) > 1 and names[column] in written else []
    written += [text for k in table.columns if role(names[k]) == "year" for text in table.texts(k)]
    others = {int(text) for text in written if re.fullmatch(r"\d{4}", text)}
    if np.ptp(years) == 0 and any(abs(year - years[0]) > 1 for year in others):
        raise InputError(
            f"{cells.date_at(0)} and every other date is in {years[0]}, but the table names other "
            "years; write the dates whole, or as text without a year"
        )


# Fixed, not taken from the clock, so that a study gives the same result in any year.
LATEST_SHORT_YEAR = 2040
_WHICH = (
    'so 1990 could be 1989/90 or 1990/91; set water_year = "end" for the first or '
    'water_year = "start" for the second'
)
_ENDS = one_of("water_year", ["end", "start"])
_BOTH = 'first_month = {} and water_year = "end" (if 1990 is 1989/90) or "start"'


class _Era(NamedTuple):
    name: str
    years: range  # that a record may have in it
    sign: str  # in the headings or the title
    offset: int | None  # none where its months differ too


_ERAS = (
    _Era("Taiwan's era", range(1, 140), "民[國国]", 1911),
    _Era("Taiwan's era", range(100, 140), "[一-鿿]", 1911),
    _Era("the Buddhist era", range(2430, 2610), r"[ก-๛]|\bB\.E\b|Buddhist", -543),
    _Era("the Solar Hijri calendar", range(1300, 1440), "[؀-ۿ]|Hijri|Shamsi|Jalali", None),
)


def centuries(years: Ints) -> Ints:
    """Two-digit years in full, so that they run on and end by `LATEST_SHORT_YEAR`."""
    run = np.rint(np.unwrap(years, period=100)).astype(np.int64)
    return run + (LATEST_SHORT_YEAR - run.max()) // 100 * 100


def short_years(cells: Cells, years: Ints) -> str:
    """The notice of the century that two-digit years were given."""
    return (
        f"{cells.name} has two-digit years, read as {years.min()} to {years.max()}; write four "
        "digits if that is wrong."
    )


def to_calendar_years(cells: Cells, stamps: Ints, source: SeriesFile) -> list[str]:
    """Changes `stamps`, and returns any notice."""
    notices = _from_era(cells, stamps)
    years = stamps[:, YEAR]
    # A column of years from 62 is of this era; a synthetic record counts from 1.
    short = years[0] > 1 and years.max() < 100 and (years[-1] > 1 or years.min() == 0)
    if stamps[0, FORM] < 0 and short:
        years[:] = centuries(years)
        notices.append(short_years(cells, years))
    _pair_years(cells, stamps)
    return notices + _water_years(cells, stamps, source)


def _from_era(cells: Cells, stamps: Ints) -> list[str]:
    table = cells.table
    field = YEAR
    if stamps[0, FORM] == ANY_ORDER:
        field = int(stamps[:, :3].max(axis=0).argmax())
    years = stamps[:, field]
    words = " ".join([*table.header.names, *table.title])
    fitting = [era for era in _ERAS if years.max() in era.years and np.ptp(years) < 99]
    shown = [era for era in fitting if re.search(era.sign, words)]
    said = f"{cells.name} has the years {years.min()} to {years.max()}"
    if shown:
        era = shown[0]
        if era.offset is None:
            raise InputError(f"{said}, of {era.name}; convert the dates to the Gregorian calendar")
        years += era.offset
        return [f"{said}, of {era.name}, read as {years.min()} to {years.max()}."]
    if fitting and fitting[-1] is not _ERAS[0]:
        return [f"{said}, read as they are; if they are of {fitting[-1].name}, convert them."]
    return []


def _water_years(cells: Cells, stamps: Ints, source: SeriesFile) -> list[str]:
    table, line, column = cells.locate(0)
    place = table.grid.place(min(table.header.rows, default=line))
    years = stamps[:, YEAR]
    months = stamps[:, MONTH_OF]
    title = " ".join(table.title)
    heading = next((table.header.names[key] for key in table.keys), "")
    titled = re.search(rf"(?i)((water|hydrologic\w*) year)\W*{years[0]}", title)
    heading = titled[1] if titled and role(heading) != "year" else heading
    above = (cell(table.grid.rows[row], column) for row in table.header.rows if table.runs)
    heading = "WY" if any(text.startswith("WY") for text in above) else heading
    spanned = stamps[:, SPANNED].max() > 0
    whole = stamps[0, FORM] >= 0
    watery = not whole and (spanned or role(heading) == "water year")
    if not whole and months[0] < 0:
        _count_from_new_year(place, stamps, source, watery)
        return []
    first = 1 if whole else _first_period(years, months, 12)
    numbered = not whole and first == 1 and stamps[0, NAMED] < 0
    if source.first_month and (numbered or (watery and first == 1)):
        first = source.first_month
        months[:] = (months + first - 2) % 12 + 1 if numbered else months
    elif source.first_month not in (None, first):
        raise InputError(f"{place}: the file gives calendar months; remove first_month")
    elif numbered and (shift := _other_months(cells, months) or _titled_months(title)):
        raise QuestionError(
            f"{place}: a title or another column counts the months otherwise, so these seem to be "
            f"a water year's; set {_BOTH.format(shift + 1)}, or first_month = 1 if they are not",
            choices=[*_from_month(shift + 1), {"first_month": 1}],
        )
    elif first == 1 and watery:
        raise QuestionError(
            f"{place}: the years are water years, but nothing shows which month starts one; give "
            f"the months' names in their order, or if that is October, set {_BOTH.format(10)}",
            choices=_from_month(10),
        )
    if first == 1:
        idle = f'{place}: water_year = "{source.water_year}" has no effect on calendar years.'
        cure = " If month 1 is not January, set first_month too." if numbered else ""
        return [idle + cure] if source.water_year else []
    notices = []
    if spanned and source.water_year:
        notices.append(
            f'{place}: water_year = "{source.water_year}" has no effect, for both years are given.'
        )
    if not spanned and not source.water_year:
        if first != 10 or bare(heading) not in ("wy", "water year", "wateryear"):
            raise QuestionError(
                f"{place}: the years start in month {first}, {_WHICH}", choices=_ENDS
            )
        notices.append(
            f"{place}: each water year was taken to end in September of the year that names it, "
            'as in the United States; if it starts in that year, set water_year = "start".'
        )
    _shift(years, months < first, named_by_start=spanned or source.water_year == "start")
    return notices


def _from_month(month: int) -> list[Answer]:
    return [{"first_month": month, **end} for end in _ENDS]


def _pair_years(cells: Cells, stamps: Ints) -> None:
    """A start year and an end year in two columns say what 1989/90 says in one."""
    table = cells.table
    years = table.stamps[:, YEAR]
    for column in table.columns[:30] if stamps[0, FORM] < 0 else ():
        texts = [text.removesuffix(".0") for text in table.texts(column, table.lines[:400])]
        if column in table.runs or not all(re.fullmatch(r"\d{4}", text) for text in texts):
            continue
        ahead = set((np.array(texts, dtype=int) - years[:400]).tolist())
        if ahead in ({1}, {-1}) and len(set(texts)) > 1:
            stamps[:, SPANNED] = 1
            if ahead == {-1}:
                stamps[:, YEAR] -= 1
            return


def _count_from_new_year(place: str, stamps: Ints, source: SeriesFile, watery: bool) -> None:
    """Weeks and days of the year count from 1 January, though a water year may group them."""
    years = stamps[:, YEAR]
    spanned = stamps[:, SPANNED].max() > 0
    field, count = (WEEK_OF, 52) if stamps[0, WEEK_OF] > 0 else (NTH, 365)
    first = _first_period(years, stamps[:, field], count)
    if first >= count or (first == 1 and (watery or source.water_year or source.first_month)):
        raise InputError(
            f"{place}: the weeks or days do not count from 1 January of the year beside them; give "
            "their dates, or if they do, head the years Year and remove the water-year settings"
        )
    if first > 1 and not (spanned or source.water_year):
        raise QuestionError(f"{place}: the years start at number {first}, {_WHICH}", choices=_ENDS)
    if first > 1:
        after_new_year = stamps[:, field] < first
        _shift(years, after_new_year, named_by_start=spanned or source.water_year == "start")


def _shift(years: Ints, after_new_year: Flags, *, named_by_start: bool) -> None:
    """Turn water years into calendar years, in place."""
    if named_by_start:
        years[after_new_year] += 1
    else:
        years[~after_new_year] -= 1


def _first_period(years: Ints, periods: Ints, count: int) -> int:
    """A water year shows in that the year's first period follows its last under one label."""
    orders: dict[int, list[int]] = {}
    for year, period in dict.fromkeys(zip(years.tolist(), periods.tolist(), strict=True)):
        orders.setdefault(year, []).append(period)
    for year, order in sorted(orders.items()):
        for run in (order, order[::-1]):
            in_turn = all(b == a + 1 or (b == 1 and a >= count) for a, b in pairwise(run))
            if in_turn and 1 in run[1:]:
                return run[-1] % 12 + 1 if count == 12 and year + 1 in orders else run[0]
    return 1


def _titled_months(title: str) -> int:
    """How far a title such as "June to May" moves the year's start."""
    for span in re.findall(r"([^\W\d]+) ?(?: to |[-–]) ?([^\W\d]+)", title):
        first, last = map(month_named, span)
        if first and first - 1 == last:
            return last
    return 0


def _other_months(cells: Cells, months: Ints) -> int:
    """By how much a second column of months is ahead of those that date the rows."""
    table = cells.table
    rows = [
        one.grid.rows[line]
        for (one, _), kept in zip(cells.pieces, cells.rows, strict=True)
        for line in one.lines[kept[:400]]
    ][:400]
    for column in table.columns[:30] if not table.runs and len(table.columns) > 1 else ():
        texts = [cell(row, column) for row in rows]
        if len(texts) > 11 and all(text.isdecimal() and 0 < int(text) < 13 for text in texts):
            shifts = (np.array(texts, dtype=int) - months[: len(texts)]) % 12
            if np.ptp(shifts) == 0 and len(set(texts)) > 1:
                return int(shifts[0])
    return 0

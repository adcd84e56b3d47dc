"""A series' dates read together: their order, their century and their step."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import DAY, MONTH, TEN_DAY, WEEK, Step, days_in, month_label
from aohr_pyomo.records.formats.grid import MAX_YEARS
from aohr_pyomo.records.layout.table import Cells
from aohr_pyomo.records.parsing import dates
from aohr_pyomo.records.parsing.dates import ANY_ORDER, FORM, SHORT_YEAR
from aohr_pyomo.records.parsing.numbers import is_number
from aohr_pyomo.records.parsing.vocabulary import role
from aohr_pyomo.records.questions import QuestionError, one_of
from aohr_pyomo.records.record import ADJECTIVES
from aohr_pyomo.records.series.years import centuries, short_years, to_calendar_years
from aohr_pyomo.records.source import SeriesFile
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

"""A record keeps its own step, and gives any other without changing a volume."""

from datetime import date, timedelta

import pytest

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import DAY, MONTH, STEPS, TEN_DAY, WEEK


def counting(first, count):
    """Daily rows whose values run 1, 2, 3..."""
    return "date,q\n" + "".join(f"{first + timedelta(n)},{n + 1}\n" for n in range(count))


def whole(record, step):
    return record.between(*record.span(step), step)[0].tolist()


def test_days_are_summed_into_the_whole_periods_of_each_step(record):
    found = record(counting(date(2001, 1, 30), 32))  # to 2 March
    assert found.resolution == DAY
    assert whole(found, DAY) == list(range(1, 33))
    assert whole(found, TEN_DAY) == [sum(range(3, 13)), sum(range(13, 23)), sum(range(23, 31))]
    assert WEEK.labels(found.span(WEEK)) == ["2001-02-05", "2001-02-19"]
    assert whole(found, WEEK) == [70, 119, 168]
    assert whole(found, MONTH) == [sum(range(3, 31))]


def test_months_are_spread_by_days(record):
    found = record("date,q\n2001-01,31\n2001-02,56\n")
    assert whole(found, TEN_DAY) == pytest.approx([10, 10, 11, 20, 20, 16])
    assert whole(found, WEEK)[3:6] == pytest.approx([7, 3 + 2 * 4, 14])


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_the_step_changes_no_volume(record, step):
    assert sum(whole(record(counting(date(2000, 1, 1), 366)), step)) == 366 * 367 / 2


def test_a_storage_is_each_periods_last_value(record):
    found = record(counting(date(2001, 1, 1), 31).replace("01-05,5", "01-05,"), kind="storage")
    assert whole(found, TEN_DAY) == [10, 20, 31]
    with pytest.raises(InputError, match="gap at 2001-01-05"):
        whole(found, DAY)
    assert whole(record("date,k\n2001-01,9\n", kind="storage"), TEN_DAY) == [9, 9, 9]


def test_a_gap_beside_a_partial_month_is_filled_from_its_real_neighbours(record):
    text = (
        counting(date(2001, 1, 30), 32).replace("02-01,3", "02-01,").replace("02-28,30", "02-28,")
    )
    assert whole(record(text, fill="linear"), MONTH) == [sum(range(3, 31))]

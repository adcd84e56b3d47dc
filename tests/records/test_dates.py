from datetime import date, timedelta

import pytest

from aohr_pyomo.errors import InputError


def monthly(spelling, count=15, year=1999):
    firsts = [date(year + n // 12, n % 12 + 1, 1) for n in range(count)]
    return "when;q\n" + "".join(f"{day:{spelling}};{n}\n" for n, day in enumerate(firsts))


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m", "%Y/%m", "%Y.%m", "%Y%m", "%YM%m", "%m/%Y", "%m.%Y", "%m--%Y", "%Y年%m月"),
        *("%Y-%m-%d", "%Y%m%d", "%Y-%m-15 12:00:00", "%Y-%m-%dT00:00Z", "28/%m/%Y", "%m/28/%Y"),
        *("%b %Y", "%B, %Y", "%Y-%b", "%b-%y", "%d-%b-%y", "%d%b%Y", "%B 1st, %Y", "%a, %d %b %Y"),
        *("%d/%m/%Y", "%m/%d/%Y 12:00:00 AM", "%d.%m.%y"),
    ],
)
def test_spellings(read, spelling):
    found = read(monthly(spelling))
    assert (found.start, found.values) == ("1999-01", list(range(15)))


def test_month_names_in_other_languages(read):
    text = "fecha;q\n1 de diciembre de 1990;1\njanv. 1991;2\n1. Februar 1991;3\nmarço 1991;4\n"
    assert read(text).values == [1, 2, 3, 4]


@pytest.mark.parametrize("year", ["0001", "1500", "2500", "10000"])
def test_years_beyond_timestamps(read, year):
    assert read(f"date,q\n{year}-01,1\n{year}-02,2\n").start == f"{year}-01"


def test_dates_that_read_both_ways_need_the_setting(read):
    text = monthly("%d/%m/%Y", count=12)
    with pytest.raises(InputError, match=r'line 3: "01/02/1999".*date_order = "dmy"'):
        read(text)
    found = read(text, date_order="dmy")
    assert (found.values, found.notices) == (list(range(12)), "")


def test_an_order_inferred_from_the_sequence_is_announced(read):
    assert 'date_order = "mdy"' in read(monthly("%m/%d/%Y")).notices


def test_two_digit_years_cross_centuries_and_are_announced(read):
    found = read(monthly("%b-%y", count=12 * 110, year=1905))
    assert (found.start, len(found.values)) == ("1905-01", 1320)
    assert "1905 to 2014" in found.notices


@pytest.mark.parametrize("wrong", ["1990-13", "1990-02-30", "1990-02-00"])
def test_impossible_dates(read, wrong):
    with pytest.raises(InputError, match=f'line 3: "{wrong}" is not a date'):
        read(f"date,q\n1990-01,1\n{wrong},2\n1990-03,3\n")


def test_a_mistyped_first_date_is_not_dropped_in_silence(read):
    found = read("date,q\n199O-01,1\n1990-02,2\n1990-03,3\n")
    assert (found.record.column, found.values) == ("q", [2, 3])
    assert "line 2" in found.notices


def test_days_and_months_swapped_by_a_spreadsheet(read):
    days = [date(2001, 1, 1) + timedelta(n) for n in range(365)]
    cells = [date(2001, d.day, d.month) if d.day <= 12 else f"{d:%d/%m/%Y}" for d in days]
    with pytest.raises(InputError, match="swaps day and month"):
        read({"Sheet1": [["date", "q"], *([cell, 1] for cell in cells)]})


@pytest.mark.parametrize("step", [5, 10, 14, 28, 91, 365])
def test_other_steps_are_refused(read, step):
    rows = "".join(f"{date(2000, 1, 1) + timedelta(step * n)},1\n" for n in range(20))
    with pytest.raises(InputError, match=f"about {step} days apart"):
        read("date,q\n" + rows)


def test_readings_within_a_day_are_combined_only_on_request(read):
    text = "time,q\n" + "".join(
        f"2001-02-{day:02d} {hour:02d}:00,{flow}\n"
        for day in range(1, 29)
        for hour, flow in ((0, 1), (12, 4))
    )
    with pytest.raises(InputError, match=r'within a day, set duplicates = "mean"') as caught:
        read(text, unit="m3/s")
    assert len(caught.value.problems) == 1
    assert read(text, unit="m3/s", duplicates="mean").values == pytest.approx([28 * 0.216])


@pytest.mark.parametrize(
    ("dates", "limit"),
    [
        (("0001-01", "0001-02", "0001-03", "10001-01"), "10,000"),
        (("1500-01-01", "1500-01-02", "1500-01-03", "2000-01-01"), "500"),
    ],
)
def test_limits_on_length(read, dates, limit):
    with pytest.raises(InputError, match=f"line 5.*is {limit} years"):
        read("date,q\n" + "".join(f"{text},1\n" for text in dates))


def test_a_far_longer_file_is_refused_before_it_is_parsed(read):
    rows = (f"{1 + n // 12:04d}-{n % 12 + 1:02d},1\n" for n in range(12 * 20_000))
    with pytest.raises(InputError, match="span more than 10,000 years"):
        read("".join(rows))


def test_a_time_may_come_before_its_date(read):
    days = "".join(f"00:00:00 {day:02d}/01/2011,2\n" for day in range(1, 32))
    assert read("Time and Date,q\n" + days).values == [62]


def test_packed_months_in_any_order(read):
    order = [7 * n % 24 for n in range(24)]
    rows = "".join(f"{2010 + n // 12}{n % 12 + 1:02d};{n}.5\n" for n in order)
    assert read("anomes;q\n" + rows).values == [n + 0.5 for n in range(24)]


def test_turkish_months_in_capitals(read):
    months = "EKİM;KASIM;ARALIK;OCAK;ŞUBAT;MART;NİSAN;MAYIS;HAZİRAN;TEMMUZ;AĞUSTOS;EYLÜL"
    found = read(f"SU YILI;{months}\n1972;{';'.join(map(str, range(20, 32)))}\n", water_year="end")
    assert (found.start, found.values[:2]) == ("1971-10", [20, 21])


def february(form, days):
    return "".join(f"{form.format(day)},2\n" for day in range(1, days + 1))


@pytest.mark.parametrize(
    ("content", "start", "values"),
    [
        ("วันที่,q\n" + february("{:02d}/02/2559", 29), "2016-02", [58]),
        ("Date (B.E.),q\n" + february("2556-02-{:02d}", 28), "2013-02", [56]),
        ("日期,進水量\n" + february("105/02/{:02d}", 29), "2016-02", [58]),
        ("年度,月,q\n101年,12,5\n102年,1,6\n", "2012-12", [5, 6]),
        ("民國,月,q\n90,12,5\n91,1,6\n", "2001-12", [5, 6]),
    ],
)
def test_years_of_another_era(read, content, start, values):
    found = read(content)
    assert (found.start, found.values) == (start, values) and " era" in found.notices


def test_years_that_only_look_like_another_eras_are_kept_with_a_notice(read):
    found = read("date,q\n2556-01,5\n2556-02,6\n")
    assert found.start == "2556-01" and "Buddhist" in found.notices
    with pytest.raises(InputError, match="Solar Hijri calendar; convert"):
        read("تاریخ,دبی\n" + february("1392/02/{:02d}", 31))


def test_korean_dates_in_their_code_page(read):
    assert read("일시,유입량\n2016년 07월,5\n2016년 08월,6\n").start == "2016-07"


def test_thai_months_of_a_buddhist_water_year(read):
    months = "เม.ย.,พ.ค.,มิ.ย.,ก.ค.,ส.ค.,ก.ย.,ต.ค.,พ.ย.,ธ.ค.,ม.ค.,ก.พ.,มี.ค."
    found = read(f"ปีน้ำ,{months}\n2557{',5.5' * 12}\n", water_year="start")
    assert found.start == "2014-04"


def test_a_year_that_a_spreadsheet_added_to_months_is_not_the_records(read):
    rows = "".join(f"{y},2024-{m:02d}-01,5.5\n" for y in (1990, 1991) for m in range(1, 13))
    with pytest.raises(InputError, match="in 2024, but the table names other years"):
        read("Year,Month,Q\n" + rows, duplicates="mean")

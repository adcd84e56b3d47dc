"""Numbers that a reading would leave out either have an explanation or stop it."""

import gzip

import pytest
from records.flows import DAYS

from aohr_pyomo.errors import InputError

ROWS = "".join(f"{2000 + n // 12}-{n % 12 + 1:02d},{n}\n" for n in range(24))
TABLE, VALUES = "date,q\n" + ROWS, list(range(24))
MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"


def numbers(first, count=12):
    return ",".join(str(first + n + 0.5) for n in range(count))


@pytest.mark.parametrize(
    "block",
    [
        "".join(f"kuu {n} 2002,5\n" for n in range(1, 7)).replace("kuu ", ""),
        "".join(f"{name} 2002,5\n" for name in ("tammi", "helmi", "maalis", "huhti")),
        "\n" + f"{numbers(1, 8)}\n" * 4,
    ],
)
def test_an_undated_block_stops_the_reading_until_rows_leaves_it_out(read, block):
    with pytest.raises(InputError, match=r'line 2[67].*rows = "2:25"'):
        read(TABLE + block)
    assert read(TABLE + block, rows="2:25").values == VALUES


@pytest.mark.parametrize(
    "footer",
    [
        "Mean,5\nMin,0\nMax,23\nQ95,1\nCount,24\n",
        "\nYear,Total\n2000,66\n2001,210\n",
        "\nMonth,Mean\n" + "".join(f"{name},6.5\n" for name in MONTHS.split(",")),
        "\nExceedance,Flow\n5%,22\n10%,21\n50%,12\n90%,2\n95%,1\n",
    ],
)
def test_summaries_are_left_out_with_a_notice(read, footer):
    found = read(TABLE + footer)
    assert found.values == VALUES and "left out" in found.notices


@pytest.mark.parametrize("note", ["gauge moved", "Station rebuilt", "Note:,new rating", "date,q"])
def test_a_note_among_the_rows_starts_no_other_series(read, note):
    text = "Station Mill\n" + TABLE.replace("2000-02", f"{note}\n2000-02")
    assert read(text).values == read(text, where="title=Mill").values == VALUES


def test_tables_of_two_sites_are_not_joined_even_if_their_years_differ(read):
    text = f"Upper\nYear,{MONTHS}\n2000,{numbers(0)}\n\nLower\nYear,{MONTHS}\n2001,{numbers(12)}\n"
    with pytest.raises(InputError, match=r'line 7.*where = "title=Upper" or rows = "3:3"'):
        read(text)
    assert read(text, where="title=lower").start == "2001-01"
    assert len(read(text, rows="1:").values) == 24


def test_a_sheet_that_cannot_be_read_may_be_the_one_that_was_meant(read):
    peaks = [["Year", *MONTHS.split(",")], [2000, *range(50, 62)]]
    days = [["Day", *MONTHS.split(",")], *([n, *[1.5] * 12] for n in range(1, 29))]
    with pytest.raises(InputError, match=r'several sheets.*sheet = "Daily"'):
        read({"Peaks": peaks, "Daily": days})
    with pytest.raises(InputError, match="no one year for it"):
        read({"Peaks": peaks, "Daily": days}, sheet="Daily")
    assert '"Area"' in read({"Flows": peaks, "Area": [[0, 0], [10, 2.5]]}).notices


@pytest.mark.parametrize(
    ("title", "sheet", "year"),
    [
        ("Flows in 1990", "Sheet1", 1990),
        ("Station no 2011, area 1985 km2, since 1956", "1990", 1990),
        ("Station no 2011, area 1985 km2, since 1956", "Sheet1", None),
        ("Year 1991", "1990", None),
        ("Means for 1961-1990", "Sheet1", None),
        ("Source: Ministry, 2019", "Sheet1", None),
    ],
)
def test_a_year_comes_from_a_title_only_if_nothing_else_could_be_it(read, title, sheet, year):
    book = {sheet: [[title], ["Month", "Q"], *([name, 1.5] for name in MONTHS.split(","))]}
    if year:
        assert read(book).start == f"{year}-01"
    else:
        with pytest.raises(InputError, match="no one year"):
            read(book)


@pytest.mark.parametrize(
    ("note", "gap"),
    [
        ("# missing values are marked 7", True),
        ("NoData value: 7", True),
        ("Missing days: 7", False),
    ],
)
def test_a_header_may_declare_a_missing_code(read, note, gap):
    found = read(f"{note}\n" + TABLE.replace(",6\n", ",8\n"), fill="linear")
    assert found.values[6:9] == ([8, 8, 8] if gap else [8, 7, 8])


def test_a_storage_is_never_offered_as_a_flow(read):
    both = "date,Storage (Mm3),Level,Q\n" + ROWS.replace(",", ",9.5,8.5,")
    with pytest.raises(InputError, match='such as column = "Q"'):
        read(both)
    with pytest.raises(InputError, match="only a storage or level"):
        read("date,Storage\n" + ROWS)
    assert "Warning" in read(both, column="Storage").notices


def test_a_column_headed_d_is_the_day_only_if_it_repeats_the_date(read):
    assert read("date,D\n2000-01,30\n2000-02,12\n").values == [30, 12]
    assert read("date,D,q\n2000-01-15,15,1\n2000-02-15,15,2\n").values == [1, 2]


def test_months_counted_within_a_water_year(read):
    text = f"Water Year,{','.join(map(str, range(1, 13)))}\n1990,{numbers(0)}\n"
    found = read(text, first_month=10, water_year="end")
    assert (found.start, found.values[0]) == ("1989-10", 0.5)
    with pytest.raises(InputError, match="remove first_month"):
        read(TABLE, first_month=10)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"values": [{"date": "2000-01", "q": 1}]}', "is JSON; export the record as CSV"),
        (b"%PDF-1.4 ...", "is a PDF file; copy its table"),
        (gzip.compress(TABLE.encode())[:40], "cut short"),
        ("t,q\nwet,1.5\ndry,2.5\n", "no date that could be read"),
    ],
    ids=["json", "pdf", "gzip", "dates"],
)
def test_a_refusal_names_its_one_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    "setting",
    [
        *({"date_order": "dmy"}, {"water_year": "end"}, {"decimal": ","}, {"encoding": "cp1250"}),
        *({"missing": [-5]}, {"fill": "linear"}, {"duplicates": "sum"}),
    ],
    ids=lambda setting: min(setting),
)
def test_a_setting_with_nothing_to_do_draws_a_notice(read, setting):
    found = read(TABLE, **setting)
    assert found.values == VALUES
    assert min(setting) in found.notices and "no effect" in found.notices


def test_a_year_that_is_written_once_dates_each_of_its_items(read):
    items = (("{},Max", 50), (",Mean", 20), (",Min", 0))
    rows = [
        f"{label.format(year)},{numbers(low)}\n" for year in (2000, 2001) for label, low in items
    ]
    text = f"Year,Item,{MONTHS}\n" + "".join(rows)
    with pytest.raises(InputError, match='"Item" holds "Max", "Mean", "Min"'):
        read(text)
    assert read(text, where="Item=Mean").values == [20.5 + n for n in range(12)] * 2


@pytest.mark.parametrize("top", ["Rok hydrologiczny,Miesiąc,Q", "Water year 2004\nMonth,Q"])
def test_months_numbered_in_a_water_year_are_not_taken_for_the_calendars(read, top):
    rows = "".join(f"{'2004,' * top.startswith('Rok')}{n},5.5\n" for n in range(1, 13))
    with pytest.raises(InputError, match="first_month = "):
        read(f"{top}\n{rows}")


def test_nothing_below_rows_can_spoil_the_reading(read):
    longer = "\n" + "".join(f"{n % 12 + 1},{n}.5,{n}.25\n" for n in range(200))
    assert read(TABLE + longer, rows="2:25").values == VALUES
    assert read(TABLE + longer, rows="14:25").values == VALUES[12:]
    with pytest.raises(InputError, match='rows = "40:50" holds no dated row'):
        read(TABLE, rows="40:50")


@pytest.mark.parametrize(
    "record_rows",
    [
        "Date,Q\n" + "".join(f"2003{n:02d},{n}.5\n" for n in range(1, 7)),
        f"Site,,{MONTHS}\n39001,2003,{numbers(1, 6)}\n",
        "Y,M,Q,WY\n" + "".join(f"2003,{n},{n}.5,2003\n" for n in range(1, 7)) + "Min,1\n",
    ],
)
def test_a_short_record_is_not_outweighed_by_its_summaries(read, record_rows):
    means = "".join(f"{month},4.5,6.5\n" for month in range(1, 13))
    found = read(f"{record_rows}\nMonth,Mean,Max\n{means}")
    assert (found.start, found.values) == ("2003-01", [n + 1.5 for n in range(6)])


@pytest.mark.parametrize(
    ("top", "row", "end"),
    [
        ("No,a,b,c,Q", "{n},{d.year},{d.month},{d.day},2.5", ""),
        ("Gauge datum 12.5 m\nStation Time Q", "39001 {d:%d %b %Y} 2.5", ""),
        ("Month Q", "{d:%d %b %Y} 2.5", ""),
        ("Year;2024\nwhen;Q", "{d:%Y%m%d};2.5", ""),
        ("Name,when,Q", "Mill,{d},2.5", "\nNotes\nDownloaded,2024-05"),
    ],
)
def test_metadata_that_looks_like_part_of_the_table(read, top, row, end):
    rows = "\n".join(row.format(n=n, d=day) for n, day in enumerate(DAYS[:90], 1))
    found = read(f"{top}\n{rows}\n{end}")
    assert (found.start, found.values) == ("2003-01", [77.5, 70, 77.5])


def test_rows_that_start_with_one_year_are_no_yearly_summary(read):
    early, late = ("".join(f"2003,{m},{d},2.5\n" for d in range(1, 32)) for m in (7, 8))
    with pytest.raises(InputError, match="line 2"):
        read(f"Months,Jan-Dec\n{early}Year,Month,Day,Q\n{late}")


def test_a_series_that_goes_on_under_another_name_is_pointed_out(read):
    found = read(TABLE.replace("2001-01", "date,flow\n2001-01"), column="q")
    assert found.values == VALUES[:12]
    assert 'line 15: left out 12 dated rows under other headings ("flow")' in found.notices


def test_rows_above_a_late_header_are_not_taken_for_metadata(read):
    with pytest.raises(InputError, match='"column 2", "q"'):
        read(ROWS.replace("2000-03", "date,q\n2000-03"))


def test_only_the_signs_that_a_legend_calls_missing_are_gaps(read):
    rows = "2000-01,4,*\n2000-02,0,$\n2000-03,8,*\n"
    assert read("# *:暫定値, $:欠測, -:未登録\n" + rows, fill="linear").values == [4, 6, 8]


def test_a_later_header_may_spell_the_name_otherwise(read):
    text = TABLE.replace("2001-01", "date,Q (Mm3)\n2001-01")
    assert read(text, column="q").values == VALUES


def test_what_is_joined_under_a_note_or_another_site_is_pointed_out(read):
    assert '"Forecast" were joined' in read(TABLE.replace("2001-01", "Forecast\n2001-01")).notices
    page = [["Year", *MONTHS.split(",")]]
    book = {
        str(year): [[f"Station {name}"], *page, [year, *[5.5] * 12]]
        for year, name in ((2000, "Mill"), (2001, "Ford"))
    }
    assert '"Station Ford" were joined' in read(book, sheet="2000:2001").notices


def test_a_last_column_that_names_no_year_is_pointed_out(read):
    rows = "".join(f"{name},5.5,6.5,7.5,6.5\n" for name in MONTHS.split(","))
    assert 'left out "Current", which' in read("Month,2000,2001,Current,Mean\n" + rows).notices


@pytest.mark.parametrize(("top", "lead"), [("Year 2024\n", ""), ("", "39001 ")])
def test_neither_a_stated_year_nor_a_site_number_dates_the_rows(read, top, lead):
    months = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
    rows = [f"{lead}01 {month} 2003 {n}.5\n" for n, month in enumerate(months.split())]
    found = read(top + "Station: Thames\n" + "".join(rows))
    assert (found.start, found.values) == ("2003-01", [n + 0.5 for n in range(12)])


def test_a_note_in_line_with_the_columns_hides_none_of_them(read):
    rows = "".join(f"2003-{month:02d} {670 + 3 * month} {month % 3}\n" for month in range(1, 13))
    with pytest.raises(InputError, match=r"several columns.* start with 673, 1"):
        read("Missing days 12\n" + rows)


def test_a_few_unheaded_months_are_not_called_yearly_rows(read):
    with pytest.raises(InputError, match="head their parts Year, Month and Day"):
        read("".join(f"2003,{month},{month}.5\n" for month in range(1, 7)))


def test_a_site_column_beside_a_numbered_gauge_is_no_series(read):
    assert read("Station,,39001\n39001,2003-01,5\n39001,2003-02,7\n").values == [5, 7]


def test_a_table_of_percentiles_is_a_summary_only_if_headed_so(read):
    rows = "Date,Flow\n" + "".join(f"2003-{month:02d},{month}\n" for month in range(1, 13))
    block = "".join(f"{rank},5.5\n" for rank in range(5, 100, 5))
    found = read(f"{rows}\nPercentile,Flow\n{block}")
    assert (found.values, "left out 19 rows" in found.notices) == ([*range(1, 13)], True)
    with pytest.raises(InputError, match="have no date"):
        read(f"{rows}\nMore,Flow\n{block}")


def test_a_line_with_some_empty_cells_is_not_called_empty(read):
    months = "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n"
    found = read(months + "2000,,,,,,,1,2,3,4,5,6\n2001,7,8,9,10,11,12,,,,,,\n")
    assert found.values == list(range(1, 13))
    assert "6 dates with no value before 2000-07 (the first gap is at line 2)" in found.notices


def test_a_sheet_with_no_values_yet_is_passed_over_and_named(read):
    sheets = {
        str(year): [["date", "Q"], *([f"{year}-{month:02}", flow] for month in range(1, 13))]
        for year, flow in ((2000, 5), (2001, 6), (2002, None))
    }
    found = read(sheets, sheet="2000:2002")
    assert found.values == [5] * 12 + [6] * 12
    assert 'nothing was read from "2002"' in found.notices


def test_a_column_of_publication_dates_begins_no_second_table(read):
    rows = [f"{2000 + k // 12}-{k % 12 + 1:02};5;2020-0{1 + k // 60}-01;45.5\n" for k in range(120)]
    found = read(f"date_obs;Q;date_prod;latitude\n{''.join(rows)}", column="Q")
    assert found.values == [5] * 120 and not found.notices


def test_a_comment_that_explains_the_year_column_is_no_heading(read):
    months = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
    rows = [f"{year} {' '.join(['500'] * 12)}\n" for year in (2000, 2001)]
    assert read(f"# Year field: Year\n# Yr {months}\n{''.join(rows)}").values == [500] * 24

"""One record written in random layouts is read as that record or refused, never as another."""

import random
from calendar import monthrange
from collections import Counter
from datetime import date

import numpy as np
import openpyxl

from aohr_pyomo.errors import InputError
from aohr_pyomo.records import SeriesFile, read_record

NAMES = (
    [f"{date(2000, month, 1):%b}" for month in range(1, 13)],
    [
        "janv.",
        "févr.",
        "mars",
        "avril",
        "mai",
        "juin",
        "juil.",
        "août",
        "sept.",
        "oct.",
        "nov.",
        "déc.",
    ],
    [f"{month}月" for month in range(1, 13)],
    list(range(1, 13)),
)
HEADINGS = (
    {"year": "Year", "month": "Month", "day": "Day", "third": "Dekad", "week": "Week"},
    {"year": "年", "month": "月", "day": "日", "third": "旬", "week": "周"},
    {"year": "Vuosi", "month": "Kuukausi", "day": "Päivä", "third": "", "week": "Vko"},
)
NOTES = (
    ["Flows of the river"],
    ["Catchment area", 1985, "km2"],
    ["Printed", "2024-05-01"],
    ["Station no", 2011],
    ["Datum", 412.3, 411.3],
    ["Gauged since 1956"],
    [],
)


def periods(step, years):
    """Each period's labels, and the days that it holds."""
    for year in years:
        days = [date(year, m, d + 1) for m in range(1, 13) for d in range(monthrange(year, m)[1])]
        groups = {}
        for number, day in enumerate(days):
            within = {
                "month": {"month": day.month},
                "day": {"month": day.month, "day": day.day},
                "third": {"month": day.month, "third": min((day.day - 1) // 10, 2) + 1},
                "week": {"week": min(number // 7, 51) + 1},
            }[step]
            groups.setdefault((("year", year), *within.items()), []).append(day)
        yield from ((dict(labels), held) for labels, held in groups.items())


def draw(rng):
    """A file, the settings that pick the record from it, and the record's monthly volumes."""
    step, first = rng.choice(["month", "third", "week", "day"]), rng.randrange(1950, 2020)
    years, size = range(first, first + rng.randint(1, 3)), rng.choice([10, 30, 2000])
    digits = rng.choice([None, 2])
    record = [(*one, round(rng.uniform(0.5, 1.1) * size, digits)) for one in periods(step, years)]
    volumes = Counter()
    for _, days, value in record:
        for day in days:
            volumes[day.year, day.month] += 0.0864 * value

    parts = list(record[0][0])
    across = rng.choice([None, *parts])
    titled = rng.choice([None, None, "title", "sheet"]) if across != "year" else None
    down = [part for part in parts if part != across and not (titled and part == "year")]
    if not down:
        down, titled = ["year"], None
    spelling = rng.choice(["{}", "{:%d.%m.%Y}", "{:%Y%m%d}", None, None, None])
    spelling = None if across or titled else spelling
    months, headings, once = rng.choice(NAMES), rng.choice(HEADINGS), rng.random() < 0.4
    thirds = rng.choice([("上旬", "中旬", "下旬"), ("I", "II", "III"), (1, 2, 3)])
    second = rng.choice([None, None, "column", "title"])
    sites = ["Alpha", "Beta"][:: rng.choice([1, -1])] if second else ["Alpha"]
    summary, total = rng.choice([None, "Mean", "Max", "平均", ""]), across and rng.random() < 0.5

    def word(part, number):
        return (
            {"month": months, "third": thirds}[part][number - 1]
            if part in ("month", "third")
            else number
        )

    def table(cells, named):
        columns = sorted({labels.get(across) for labels, _, _ in cells}) if across else [None]
        body = {}
        for site in named:
            for labels, days, value in cells:
                key = [spelling.format(days[0])] if spelling else [word(p, labels[p]) for p in down]
                row = body.setdefault((*[site] * (second == "column"), *key), {})
                row[labels.get(across)] = value if site == "Alpha" else value + 1
        top = ["Station"] * (second == "column") + (
            ["Date"] if spelling else [headings[p] for p in down]
        )
        rows, before = (
            [
                top
                + ([word(across, k) for k in columns] if across else ["Q"])
                + ["Total"] * bool(total)
            ],
            (),
        )
        for key, row in body.items():
            shown = [
                None if once and key[: n + 1] == before[: n + 1] else k for n, k in enumerate(key)
            ]
            rows.append([*shown, *map(row.get, columns), *[sum(row.values())] * bool(total)])
            before = key
        if summary is not None:
            rows.append([*[None] * (len(top) - 1), summary, *[size + 0.5] * len(columns)])
        return rows

    sheets = {}
    for named in [[site] for site in sites] if second == "title" else [sites]:
        for year in years if titled else [None]:
            rows = sheets.setdefault(str(year) if titled == "sheet" else "Flows", [])
            rows += rng.sample(NOTES, rng.randint(0, 3))
            rows += [[f"Station {named[0]}"]] * (second == "title")
            rows += [[rng.choice(["Year {}", "{}年", "{}", "Daily flows in {}"]).format(year)]] * (
                titled == "title"
            )
            rows += table([cell for cell in record if year in (None, cell[0]["year"])], named)
            rows += rng.sample(NOTES, rng.randint(0, 1))
    settings = {"sheet": f"{years[0]}:{years[-1]}"} if titled == "sheet" else {}
    if second:
        settings["where"] = f"{'Station' if second == 'column' else 'title'}=Alpha"
    if titled != "sheet" and rng.random() < 0.9:
        separator = rng.choice(",;\t")
        lines = (
            separator.join("" if c is None else str(c) for c in row) for row in sheets["Flows"]
        )
        sheets = "\n".join(lines)
    return sheets, settings, 12 * first, list(volumes.values())


def save(content, folder, seed):
    path = folder / f"layout{seed:05d}.{'csv' if isinstance(content, str) else 'xlsx'}"
    if isinstance(content, str):
        path.write_text(content, encoding="utf-8")
        return path
    book = openpyxl.Workbook(write_only=True)
    for name, rows in content.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def outcome(folder, seed):
    content, settings, start, volumes = draw(random.Random(seed))
    path = save(content, folder, seed)

    def read(**changes):
        source = SeriesFile(file=path.name, unit="m3/s", **settings | changes)
        try:
            record = read_record(source, folder, "Mm3")
            return record.start, record.between(record.start, record.end)[0]
        except InputError:
            return None

    if "where" in settings and read(where=None):
        return "read without asking which site"
    if not (found := read()):
        return "refused"
    same = (found[0], len(found[1])) == (start, len(volumes))
    return "read" if same and np.allclose(found[1], volumes, rtol=1e-12) else "misread"


def test_a_record_or_a_refusal(tmp_path):
    outcomes = {seed: outcome(tmp_path, seed) for seed in range(150)}
    assert {seed: one for seed, one in outcomes.items() if one not in ("read", "refused")} == {}
    # Refusing everything would pass the line above.
    assert Counter(outcomes.values())["refused"] < 0.25 * len(outcomes)

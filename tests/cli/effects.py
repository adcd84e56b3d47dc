"""Small inputs, and rows that run a command without a change to them and with it."""

import atexit
import copy
import io
import json
import re
import shutil
import tempfile
from collections import defaultdict
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import pandas as pd
import pytest
import tomli_w
from typer.main import get_command

from aohr_pyomo.analyses import verified_rules
from aohr_pyomo.cli import app
from aohr_pyomo.report import files
from aohr_pyomo.support.parallel import local
from aohr_pyomo.support.parallel.workers import Pool

from support import monthly, river

AOHR = get_command(app)
# Each command as it is run unless a row adds to it. A row's flag replaces the same flag here.
LINES = {
    "init": "flows.csv --column a --capacity 70 --demand 12 --out new.toml",
    "simulate": "study.toml --rule aohr.toml --out run.csv",
    "advise": "study.toml --rule aohr.toml --month 7 --storage 50 --inflow 2",
    "outlook": "study.toml --rule aohr.toml --month 7 --storage 50",
    "bound": "study.toml --solver dp",
    "derive": "--method sop",
    "verify": "--cases 2 --solver highs",
    "calibrate": "study.toml --evaluations 900 --out out.toml",
    "compare": "study.toml --evaluations 900 --methods aohr",
    "holdout": "study.toml --evaluations 900 --methods aohr --out out",
    "front": "study.toml --evaluations 900 --points 2",
    "stress": "study.toml --rule aohr.toml --inflow-factors 1 --demand-factors 1",
    "yield": "study.toml",
    "export": "study.toml --rule aohr.toml --out out",
}
NAMED_TABLES = "reservoirs|junctions|demands|supplies|transfers|stages|targets|forecast|options"
LAKE = "study.reservoirs.a"
ZONES = {"curves": [[50] * 12, [25] * 12], "rationing": [0.8, 0.5]}
RULES = {
    "sop": {},
    "rule-curves": ZONES,
    "taghian": ZONES,
    "aohr": ZONES | {"storage_penalties": [50, 60, 150], "shortage_penalties": [70, 80]},
    "shiau": {"curves": [[50] * 12], "weights": [0.5] * 12},
    "sdp": {"capacity": 70, "class_edges": [[9]] * 12, "water_values": [[[0.1, 0], [0, 0]]] * 12},
}
MPC = {
    "format": 1,
    "method": "mpc",
    "unit": "Mm3",
    "scenarios": 3,
    "months": 6,
    "doubt": 0.1,
    "seed": 0,
    "reservoirs": ["a"],
    "losses": [[0] * 12],
    "evaporation": [[0] * 12],
    "first_month": "2000-01",
    "inflows": [river(6).tolist()],
}
TOML = {
    "study": {
        "format": 1,
        "unit": "Mm3",
        "reservoirs": {"a": {"capacity": 70, "inflow": {"file": "flows.csv", "column": "a"}}},
        "demands": {"town": {"target": 12}},
    },
    "settings": {},
    "old": {},
    "mpc": MPC,
} | {name: {"format": 1, "method": name, "unit": "Mm3"} | keys for name, keys in RULES.items()}


@cache
def flow_files():
    table = pd.DataFrame({"a": monthly(river(6)), "b": monthly(river(6, 2))}).rename_axis("date")
    one, months = table[["a"]], "Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep"
    rows = [f"{year}-{month:02}" for year in (2000, 2001) for month in range(1, 13)]
    texts = {
        "flows.csv": table.to_csv(),
        "gap.csv": one.drop(one.index[5]).to_csv(),
        "twice.csv": pd.concat([one, 2 * one[-1:]]).to_csv(),
        "coded.csv": one.replace(one["a"].iloc[-1], 77).to_csv(),
        "sites.csv": "site,date,a\n" + "".join(f"{s},{r},{ord(s)}\n" for s in "XY" for r in rows),
        "marks.csv": "date;a\n" + "".join(f"{row};1,234\n" for row in rows),
        "order.csv": "date,a\n" + "".join(f"01/{r[5:]}/{r[:4]},5\n" for r in rows),
        "wide.csv": f"year,{months}\n" + "".join(f"{y}{',5' * 12}\n" for y in (2000, 2001)),
        "page.csv": one.rename(columns={"a": "Łódź"}).to_csv(),
        "days.csv": "date,a\n" + "".join(f"2001-01-{day:02},1\n" for day in range(1, 32)),
        "numbered.csv": "year,month,a\n" + "".join(f"{row.replace('-', ',')},5\n" for row in rows),
        "empty.py": "",
    }
    return {name: text.encode("cp1250") for name, text in texts.items()}


@cache
def folder():
    """One for all the runs, so that each flow file is parsed only once."""
    made = tempfile.TemporaryDirectory()
    atexit.register(made.cleanup)
    for name, data in flow_files().items():
        Path(made.name, name).write_bytes(data)
    return Path(made.name)


class Row(NamedTuple):
    """A change is a command line and the values of dotted keys, such as `study.unit`.

    `cures` marks a change without which the run is refused.
    """

    covers: str
    before: tuple[str, dict]
    after: tuple[str, dict]
    says: str | None
    cures: bool = False


def line_of(text):
    """`COMMAND [ARGUMENT] [FLAGS]`, laid over that command's usual line."""
    command, _, rest = text.partition(" ")
    parts = {}
    for part in re.split(r" (?=--)", f" {LINES[command]}") + re.split(r" (?=--)", f" {rest}"):
        if words := part.split():
            parts[words[0] if words[0].startswith("--") else ""] = words
    kept = [word for words in parts.values() if words[-1] != "-" for word in words]
    return " ".join([command, *kept])


def option(commands, change, beside="", says=None, keys=None, **more):
    """`--flag -` takes a flag off the usual line; `keys` are set in both runs."""
    flag = change.split()[0] if change.startswith("--") else "ARGUMENT"
    for command in commands.split():
        after = f"{beside} {change}" if change.startswith("--") else f"{change} {beside}"
        runs = [(line_of(f"{command} {words}"), keys or {}) for words in (beside, after)]
        yield Row(f"{command} {flag}", *runs, says, **more)


def key(name, value, line=None, beside=None, says=None, **more):
    """`name` begins with the file: study, settings or a method. `beside` is set in both runs."""
    file = name.partition(".")[0]
    line = line or ("simulate" if file == "study" else f"simulate --rule {file}.toml")
    line = line_of(line + " --settings settings.toml" * (file == "settings"))
    covers = re.sub(rf"\.({NAMED_TABLES})\.\w+", r".\1", name)
    runs = [(line, (beside or {}) | change) for change in ({}, {name: value})]
    yield Row(covers, *runs, says, **more)


def each(methods, name, *arguments, **more):
    for method in methods.split():
        yield from key(f"{method}.{name}", *arguments, **more)


def reading(name, value, file, cures=False, **beside):
    """A setting of a flow file, as an option of `init` and as a key of a series."""
    flags = " ".join(f"--{k.replace('_', '-')} {v}" for k, v in ({"column": "-"} | beside).items())
    yield from option("init", f"--{name.replace('_', '-')} {value}", f"{file} {flags}", cures=cures)
    series = {f"{LAKE}.inflow": {"file": file} | beside}
    (row,) = key(f"{LAKE}.inflow.{name}", value, beside=series, cures=cures)
    yield row._replace(covers=f"series.{name}")


def write_inputs(line, keys):
    for path in Path().iterdir():
        if path.name not in flow_files():
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    content = copy.deepcopy(TOML)
    for name, value in copy.deepcopy(keys).items():
        *tables, last = name.split(".")
        table = content
        for part in tables:
            table = table[int(part)] if part.isdecimal() else table.setdefault(part, {})
        table[last] = value
    for name, table in content.items():
        Path(f"{name}.toml").write_text(tomli_w.dumps(table), "utf-8")
    if "book.xlsx" in f"{line} {keys}":
        with pd.ExcelWriter("book.xlsx") as book:
            for sheet, column in (("one", "a"), ("two", "b")):
                pd.read_csv("flows.csv")[["date", column]].to_excel(
                    book, sheet_name=sheet, index=False
                )


def contents():
    """Every file but those that only record what was asked for."""
    found = {}
    for path in Path().rglob("*"):
        if path.is_file() and path.suffix != ".json":
            found[path] = path.read_bytes().partition(b"[provenance]")[0]
    return found


class Seen(NamedTuple):
    code: int
    result: object
    said: str


def run(words):
    """Typer's own runner would build every command again for each run."""
    stdout, stderr = io.StringIO(), io.StringIO()
    with redirect_stdout(stdout), redirect_stderr(stderr), pytest.raises(SystemExit) as done:
        AOHR.main(words)
    return done.value.code, stdout.getvalue(), stderr.getvalue()


@cache
def seen(line, keys):
    threaded = mock.patch.object(local, "ThreadPoolExecutor", wraps=local.ThreadPoolExecutor)
    pooled = mock.patch.object(Pool, "submit", autospec=True, side_effect=Pool.submit)
    # Drawing would take most of the time.
    drawing = mock.patch.multiple(
        files,
        comparison_page=mock.Mock(pages=lambda *_: {}),
        outlook_page=mock.Mock(render=lambda *_: ""),
        style=mock.Mock(as_svg=lambda *_: ""),
    )
    figures = mock.patch.object(files, "figures", return_value=defaultdict(str))
    verifying = mock.patch.object(verified_rules, "VERIFIED_PERIODS", 2)
    with chdir(folder()), drawing, figures, verifying:
        write_inputs(line, json.loads(keys))
        before = contents()
        with threaded as executors, pooled as submitted:
            code, stdout, stderr = run([*line.split(), "--json"])
        written = {path: data for path, data in contents().items() if data != before.get(path)}
    printed = json.loads(stdout) | {"notices": None}
    for trial in printed.get("solvers", ()):
        del trial["seconds"]
    threads = {call.args[0] for call in executors.call_args_list}
    threads |= {call.args[0].workers.cores for call in submitted.call_args_list}
    return Seen(code, (printed, written, threads), stderr)

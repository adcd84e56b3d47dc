import json
import re
import signal
import subprocess
import sys
import time
from functools import partial
from unittest import mock

import pandas as pd
import pytest
from typer.testing import CliRunner

import aohr_pyomo as aohr
from aohr_pyomo.cli import app
from aohr_pyomo.cli.terminal import Terminal
from aohr_pyomo.rules import AohrRule
from aohr_pyomo.support.io.output import as_json

from support import flat_rule, monthly, river


def run(line, *more, code=0):
    result = CliRunner().invoke(app, [*line.split(), *more], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return json.loads(result.stdout) if "--json" in line else result


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monthly(river(12)).rename("flow").rename_axis("date").to_csv("flows.csv")
    aohr.init_study("flows.csv", "s.toml", capacity=70, demand=12, max_shortage=0.6)
    aohr.save_rule(flat_rule(), "r.toml")
    return tmp_path


def test_from_a_flow_file_to_a_release(folder):
    days = pd.date_range("2000-01-15", "2003-12-31")
    pd.DataFrame({"Datum": days.strftime("%d.%m.%Y"), "Abfluss": "2,5"}).to_csv(
        "q.csv", sep=";", index=False
    )
    read = run("init q.csv --unit m3/s --capacity 40 --demand 7 --out new/s.toml --json")
    assert (read["start"], read["end"], read["step"]) == ("2000-02", "2003-12", "daily")
    assert read["mean_annual_inflow"] == pytest.approx(2.5 * 0.0864 * 1430 / 47 * 12)
    assert "2000-01" in read["notices"][0]
    methods = run("compare new/s.toml --out out --evaluations 2000 --json")["methods"]
    assert list(methods) == [
        "sop",
        "rule-curves",
        "shiau",
        "taghian",
        "aohr",
        "sdp",
        "robust",
        "bound",
    ]
    assert (folder / "out" / "report.html").is_file()
    advice = run("advise new/s.toml --rule out/aohr.toml --month 7 --storage 40 --inflow 20 --json")
    assert (advice["release"], advice["sub_rule"]) == (7, 1)


def test_simulate_writes_the_documented_columns(folder):
    metrics = run("simulate s.toml --rule r.toml --out run.csv --json")["metrics"]
    table = pd.read_csv("run.csv")
    assert list(table)[:7] == ["date", "inflow", "demand", "loss", "release", "spill", "storage"]
    assert metrics["volumetric_reliability"] == pytest.approx(table["release"].sum() / (12 * 144))
    assert json.loads((folder / "run.csv.json").read_text())["version"] == aohr.__version__


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        (
            "calibrate s.toml --method taghian --evaluations 9000 --out t.toml",
            "metrics feasible evaluations",
        ),
        (
            "calibrate s.toml --search ipso --start r.toml --evaluations 3000 --ensemble 20",
            "metrics",
        ),
        ("calibrate s.toml --method sdp --traces-file flows.csv", "ensemble_metrics"),
        ("bound s.toml --solver dp --out b.csv", "metrics"),
        ("verify --cases 5", "cases max_error max_kkt_residual"),
        ("verify s.toml --rule r.toml --solver highs --cases 5", "cases"),
        ("holdout s.toml --train-until 2005-12 --ensemble 20 --evaluations 900 --out h", "methods"),
        ("stress s.toml --rule r.toml --rule sop --traces 3 --out st", "breaking_points scenarios"),
        ("front s.toml --points 2 --evaluations 9000", "points"),
        ("compare s.toml --methods sop --rule r.toml", "methods recommended"),
        (
            "advise three-lakes --rule sop --month 1 --storage upper=1,lower=2,east=3"
            " --inflow upper=0 --inflow lower=0 --inflow east=0",
            "release reservoirs",
        ),
    ],
)
def test_each_command_has_text_within_100_columns_and_json(line, keys):
    with mock.patch.object(Terminal, "result", autospec=True) as result:
        printed = run(f"{line} --verbose").stdout
    assert set(keys.split()) <= set(json.loads(as_json(result.call_args.args[1])))
    assert re.search(r"\d\.\d", printed) and max(map(len, printed.splitlines())) <= 100


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate nothing --rule sop", "bundled study: flatbrook"),
        ("simulate flows.csv --rule sop", "aohr init"),
        ("simulate s.toml --rule aohr", "needs a rule file"),
        ("simulate s.toml --rule sop --solver cplex", "choose from highs, ipopt"),
        ("simulate s.toml --rule sop --out flows.csv", "is an input"),
        ("calibrate s.toml --out s.toml", "is an input"),
        ("compare s.toml --out flows.csv", "is a file"),
        ("compare s.toml --critical 1900:1905", "within 2000-01:2011-12"),
        ("bound s.toml --settings r.toml", "r.toml: format: unknown key"),
        ("bound three-lakes --solver dp", "one reservoir"),
        ("verify s.toml", "a study and a rule"),
        ("init flows.csv --capacity 1 --demand 1 --out s.toml", "exists already"),
        ("init flows.csv --capacity 1,000 --demand 1", "no commas"),
        ("init flows.csv --capacity -1 --demand 1", "capacity"),
        ("advise s.toml --rule sop --month 1 --storage 1,5 --inflow 0", "no commas"),
        ("advise three-lakes --rule sop --month 1 --storage 5 --inflow 0", "NAME=VOLUME"),
    ],
)
def test_bad_input_exits_2_and_changes_nothing(folder, line, message):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert message in run(line, code=2).stderr
    assert message in run(f"{line} --json", code=2)["error"]
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_limits_not_met_exit_1(folder):
    text = (folder / "s.toml").read_text()
    (folder / "s.toml").write_text(text.replace("max_shortage = 0.6", "max_shortage = 0.01"))
    assert run("compare s.toml --json", code=1)["least_max_shortage"] > 0.01
    (folder / "s.toml").write_text(text.replace("min_reliability = 0.0", "min_reliability = 1"))
    assert not run("calibrate s.toml --evaluations 900 --out t.toml --json", code=1)["feasible"]
    assert (folder / "t.toml").is_file()
    line = "compare s.toml --evaluations 200 --ensemble 100 --methods robust --json"
    assert run(line)["ground"] == "limits not met"


def test_a_mismatch_exits_1(monkeypatch):
    monkeypatch.setattr(AohrRule, "decide", lambda *state: (0.0, 0))
    assert "FAILED" in run("verify --cases 10", code=1).stdout


def test_help_imports_nothing_heavy():
    code = "import sys, aohr_pyomo.cli; print({'numpy', 'pyomo', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_ctrl_c_saves_the_best_rule():
    line = "-m aohr_pyomo calibrate s.toml --evaluations 2000000000 --out t.toml --json"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A suite that is started in the background ignores Ctrl-C, and so would its children.
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    process = subprocess.Popen([sys.executable, *line.split()], preexec_fn=heed_ctrl_c, **pipes)
    try:
        assert process.stderr.readline().startswith("Searching")
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        printed, _ = process.communicate(timeout=120)
    finally:
        process.kill()
    assert process.returncode == 130
    assert run("simulate s.toml --rule t.toml --json")["metrics"] == json.loads(printed)["metrics"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "options", "period", "total"),
    [
        (
            "usgs_daily_multiparameter.rdb",
            ["--column", "87925_00060_00003"],
            "2000-01 2010-12",
            17942.913,
        ),
        (
            "usgs_daily_two_sites.rdb",
            ["--column", "18624_00060_00003"],
            "2000-01 2010-12",
            16972.736,
        ),
        ("usgs_monthly_wide_saco.csv", [], "1916-07 2015-09", 245372.399),
        (
            "usbr_powell_monthly_export.csv",
            ["--column", "Inflow** (cfs)"],
            "1963-04 2025-12",
            776715.956,
        ),
        ("usbr_hdb_mead_daily.csv", ["--column", "SDI_1874"], "1990-01 2023-07", 390385.795),
        ("usbr_hydromet_boise_daily.txt", [], "1945-05 2006-06", 41467.011),
        (
            "usbr_natural_flow.xlsx",
            [
                "--sheet",
                "Total Natural Flow",
                "--column",
                "TaylorRiver.Inflow",
                "--unit",
                "acre-ft",
            ],
            "1905-10 2015-12",
            20677.019,
        ),
    ],
)
def test_real_agency_files_through_a_study(shared, file, options, period, total):
    run(
        "init --capacity 1000 --demand 10 --unit cfs --out a.toml",
        str(shared / "raw" / file),
        *options,
    )
    run("simulate a.toml --rule sop --out a.csv")
    table = pd.read_csv("a.csv")
    assert table["date"].iloc[[0, -1]].tolist() == period.split()
    assert table["inflow"].sum() == pytest.approx(total, abs=5e-4)


def test_advice_loads_none_of_the_slow_libraries():
    line = "advise flatbrook --rule sop --month 7 --storage 50% --inflow 2"
    command = [sys.executable, "-X", "importtime", "-m", "aohr_pyomo", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"pandas", "pyomo", "numba", "scipy", "matplotlib", "sympy", "z3"}

"""`init` shows what it understood, and writes a study that reads the same."""

import json
import shlex
from datetime import date, timedelta
from pathlib import Path

import pytest
from typer.testing import CliRunner

import aohr_pyomo as aohr
from aohr_pyomo.cli import app


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """A file a year, whose inflow is 1 a day in 2001, 2 in 2002 and 4 in 2003."""
    monkeypatch.chdir(tmp_path)
    for year, inflow in ((2001, 1), (2002, 2), (2003, 4)):
        rows = [f"{date(year, 1, 1) + timedelta(n)},{n % 2},{inflow},3\n" for n in range(365)]
        Path(f"q{year}.csv").write_text(
            f"date,Storage (ML),Inflow (Mm3),Out (Mm3)\n{''.join(rows)}Mean,1,2,3\n"
        )


def init(line, code=0):
    done = CliRunner().invoke(app, ["init", "--capacity=500", "--demand=50", *line.split()])
    assert done.exit_code == code, done.output
    return done


@pytest.mark.parametrize("names", ["q*.csv", "q2001.csv q2002.csv q2003.csv"])
def test_what_was_understood(names):
    read = json.loads(init(f"{names} --column inflow --out sub/s.toml --json").stdout)
    assert read["first"] == {"date": "2001-01-01", "value": "1", "place": "q2001.csv, line 2"}
    assert (read["last"]["value"], read["step"]) == ("4", "daily")
    assert read["cells"].startswith("1,095 values")
    assert read["yearly_inflow"] == {"2001": 365, "2002": 730, "2003": 1460}
    assert read["left_out"][0] == 'columns "Storage (ML)", "Out (Mm3)"'
    assert read["left_out"][1].startswith("3 rows of summaries")
    study = aohr.load_study("sub/s.toml")
    assert study.reservoirs[0].inflow.sum() == 7 * 365
    assert [file.name for file in study.files] == ["s.toml", "q2001.csv", "q2002.csv", "q2003.csv"]


def test_the_plot_has_a_bar_for_each_year():
    lines = init("q*.csv --column inflow").stdout.splitlines()
    top = next(k for k, line in enumerate(lines) if "least 365.0 Mm3 in 2001" in line)
    assert [line.count("████") for line in lines[top + 1 : top + 5]] == [1, 1, 2, 3]
    assert lines[top + 5].split() == ["2001", "2003"]


def test_the_step_is_written_and_finer_ones_are_offered():
    assert "allows --step week|day" in init("q*.csv --column inflow --step ten-day").stdout
    study = aohr.load_study("study.toml")
    assert (study.step, study.periods, study.inflow_known) == ("ten-day", 108, True)
    assert "inflow_known = true  # false" in Path("study.toml").read_text()


def test_inflow_from_storage_and_outflow():
    line = "q2001.csv --storage storage --outflow out"
    assert "both --storage and --outflow" in init("q2001.csv --storage storage", code=2).stderr
    shown = [" ".join(one.split()) for one in init(line).stdout.splitlines()]
    assert (shown[0], shown[2]) == ("Storage: Storage (ML)", "First: 0 for 2001-01-01 (line 2)")
    assert (shown[4], shown[6]) == ("Outflow: Out (Mm3)", "First: 3 for 2001-01-01 (line 2)")
    assert shown[8] == 'Left out: columns "Inflow (Mm3)"'
    # February gains nothing from day 30 to day 58, and March 1 ML by day 89.
    assert aohr.load_study("study.toml").reservoirs[0].inflow[:2] == pytest.approx([84, 93.001])


def test_a_file_of_a_pattern_is_never_replaced():
    before = Path("q2002.csv").read_text()
    assert "is an input" in init("q*.csv --column inflow --out q2002.csv --force", code=2).stderr
    assert Path("q2002.csv").read_text() == before


@pytest.mark.parametrize("out", ["Outflow", "Release", "Evaporation", "出库流量"])
def test_what_leaves_the_reservoir_is_not_suggested_as_inflow(out):
    Path("log.csv").write_text(f"Date,Storage,{out}\n2000-01,5,1\n2000-02,6,2\n", "utf-8")
    said = init("log.csv", code=2).stderr
    assert f'column = "{out}"' not in said
    assert f"--column {out}" not in said
    assert "--outflow" in said


def awkward():
    """Two sites and two columns, with fourteen empty months in each."""
    rows = [
        f"{site},{2001 + k // 12}-{k % 12 + 1:02},{'' if 12 <= k < 26 else flow},{k % 7}\n"
        for site, flow in (("Upper lake", 10), ("Lower lake", 20))
        for k in range(60)
    ]
    Path("all.csv").write_text("Site,Month,Inflow (m3/s),Rain\n" + "".join(rows))


def test_every_question_comes_at_once_with_a_command_that_works():
    awkward()
    said = init("all.csv", code=2).stderr
    for choice in ("--column Rain", "--where 'Site=Lower lake'", "--fill seasonal"):
        assert choice in said
    assert "--unit" not in said
    program, *words = shlex.split(said.splitlines()[-1])
    assert (program, CliRunner().invoke(app, words).exit_code) == ("aohr", 0)
    study = aohr.load_study("study.toml")
    assert (study.dates[0], study.dates[-1]) == ("2003-03", "2005-12")
    assert study.reservoirs[0].inflow[0] == pytest.approx(10 * 31 * 0.0864)


def test_a_missing_capacity_is_one_of_the_questions():
    awkward()
    done = CliRunner().invoke(app, ["init", "all.csv", "--demand", "5"])
    assert done.exit_code == 2
    assert "--capacity NUMBER --demand 5 --column" in done.stderr


def test_a_terminal_is_asked(monkeypatch):
    awkward()
    monkeypatch.setattr("aohr_pyomo.cli.asking.can_ask", lambda: True)
    replies = "lots\n500\n50\n1\n\nlower lake\n2\n"
    done = CliRunner().invoke(app, ["init", "all.csv"], input=replies)
    assert "--where 'Site=Lower lake' --fill seasonal" in done.stderr
    marks = next(line for line in done.stdout.splitlines() if line.split()[:1] == ["filled"])
    assert marks == "   filled      !!!! ????"
    assert aohr.load_study("study.toml").reservoirs[0].inflow[0] == pytest.approx(20 * 31 * 0.0864)


@pytest.mark.parametrize(
    "fills", ["--fill linear --fill spill=zero", "--fill zero --fill v=linear"]
)
def test_each_column_of_a_log_has_its_own_fill(fills):
    rows = [
        f"2001-{k:02},{'' if k == 3 else k},2,{7 if k in (5, 9) else ''}\n" for k in range(1, 13)
    ]
    Path("log.csv").write_text("month,v,release,spill\n" + "".join(rows))
    done = init(f"log.csv --storage v --outflow release --outflow spill {fills}")
    assert "no effect" not in done.stderr
    assert aohr.load_study("study.toml").reservoirs[0].inflow.sum() == 11 + 22 + 14


def days(values, file="d.csv"):
    rows = [f"{date(2001, 1, 1) + timedelta(n)},{value}\n" for n, value in enumerate(values)]
    Path(file).write_text(f"date,Q\n{''.join(rows)}")


def offered(done):
    last = done.stderr.splitlines()[-1].strip()
    return shlex.split(last)[1:] if last.startswith("aohr init") else None


def test_days_of_no_stated_unit_are_a_question_here_and_a_warning_in_python():
    days([10] * 365)
    words = offered(init("d.csv", code=2))
    assert words[-2:] == ["--unit", "m3/s"] and CliRunner().invoke(app, words).exit_code == 0
    assert aohr.load_study("study.toml").reservoirs[0].inflow[0] == pytest.approx(31 * 0.864)
    aohr.init_study("d.csv", "s.toml", capacity=500, demand=50)
    assert aohr.load_study("s.toml").notices[0].code == "assumed-unit"


@pytest.mark.parametrize(("code", "lowest"), [("-100.0", 5), ("-50", -3), ("5000", 5)])
def test_a_repeated_code_of_an_agencys_own_is_a_question(code, lowest):
    flows = [lowest + n % 40 for n in range(365)]
    days([*flows[:100], *[code] * 5, *flows[105:]])
    asked = init("d.csv --unit Mm3", code=2)
    assert "5 cells hold" in asked.stderr and "--missing none" in asked.stderr
    assert CliRunner().invoke(app, offered(asked)).exit_code == 0
    # A straight line across the gap gives back the ramp.
    assert aohr.load_study("study.toml").reservoirs[0].inflow.sum() == pytest.approx(sum(flows))
    study = aohr.init_study("d.csv", "s.toml", capacity=500, demand=50, unit="Mm3").study
    assert study.notices[0].code == "gap-code" and "in 5 cells" in study.notices[0]


@pytest.mark.parametrize("flags", ["--start 1990-01", "--max-shortage 30", "--reserve 200%"])
def test_no_command_is_offered_that_would_be_refused(flags):
    days([10] * 365)
    refused = init(f"d.csv {flags}", code=2)
    assert "states no unit" in refused.stderr and offered(refused) is None
    assert flags.split()[0][2:].replace("-", "_") in refused.stderr


@pytest.mark.parametrize(("typed", "volume"), [("10%", 50), ("25", 25)])
def test_a_reserve_is_offered_or_written(typed, volume):
    assert "--reserve 10%" in init("q*.csv --column inflow").stdout
    assert '# reserve = "10%"' in Path("study.toml").read_text()
    assert "--reserve" not in init(f"q*.csv --column inflow --force --reserve {typed}").stdout
    assert aohr.load_study("study.toml").limits.reserve == pytest.approx(volume)

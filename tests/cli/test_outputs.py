"""No output replaces an input, and an earlier run's files are named."""

import copy
import json
import os
import pickle
from pathlib import Path

import pytest
from typer.testing import CliRunner

import aohr_pyomo as aohr
from aohr_pyomo.cli import app
from aohr_pyomo.errors import InputWarning
from aohr_pyomo.report.folders import names_for

from support import flat_rule, monthly, river

STUDY = """format = 1
unit = "Mm3"
[reservoirs.a]
capacity = 70
inflow = {{ file = "{}" }}
[demands.town]
target = 12
"""
QUICK = {"evaluations": 600}
GRID = {"inflow_factors": [1], "demand_factors": [1], "traces": 2, "years": 3}


def make(kind, name):
    path = Path(name)
    if kind == "rule":
        aohr.save_rule(flat_rule(), path)
    elif kind == "flows":
        monthly(river(6)).rename("flow").rename_axis("date").to_csv(path)
        Path("s.toml").write_text(STUDY.format(name))
    elif kind == "traces":
        path.write_bytes(Path("flows.csv").read_bytes())
    else:
        path.write_text(STUDY.format(Path("flows.csv").absolute().as_posix()) * (kind == "study"))


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def run(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("d").mkdir()
    make("flows", "flows.csv")


def assert_refused_at_once(line):
    before, done = snapshot(), run(line)
    assert done.exit_code == 2 and "is an input" in done.stderr
    assert "..." not in done.stderr  # no stage of the work began
    assert snapshot() == before


@pytest.mark.parametrize(
    ("kind", "name", "line"),
    [
        ("settings", "x.toml", "calibrate s.toml --settings {} --out {}"),
        ("settings", "x.csv.json", "bound s.toml --settings {} --out x.csv"),
        ("settings", "d/summary.json", "front s.toml --settings {} --out d"),
        ("settings", "d/aohr-interrupted.toml", "holdout s.toml --settings {} --out d"),
        ("rule", "x.toml", "calibrate s.toml --start {} --out d/../{}"),
        ("rule", "x.toml", "simulate s.toml --rule {} --out new/../{}"),
        ("rule", "x.csv.json", "simulate s.toml --rule {} --out x.csv"),
        ("rule", "d/stress.csv", "stress s.toml --rule sop --rule {} --out d"),
        ("study", "d/aohr.toml", "compare {} --out d"),
        ("study", "d/aohr.toml", "compare {} --methods AOHR --out d/new/.."),
        ("study", "d/point-2.toml", "front {} --out d"),
        ("study", "d/reliability-0.0000-interrupted.toml", "front {} --out d"),
        ("flows", "d/bound.csv", "holdout s.toml --out d"),
        ("flows", "d/similarity.csv", "compare s.toml --out d"),
        ("flows", "d/inflow_statistics.csv", "stress s.toml --rule sop --out d"),
        ("traces", "x.csv", "calibrate s.toml --traces-file {} --out {}"),
        ("traces", "d/stress.csv", "stress s.toml --rule sop --traces-file {} --out d"),
        ("traces", "d/sop.csv", "compare s.toml --traces-file {} --out d"),
    ],
)
def test_a_command_never_replaces_an_input(kind, name, line):
    make(kind, name)
    assert_refused_at_once(line.replace("{}", name))


@pytest.mark.skipif(os.name != "posix", reason="links need privileges")
@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("x.csv", "bound s.toml --out x.csv"),
        ("x.csv.json", "simulate s.toml --rule sop --out x.csv"),
        ("d/report.html", "compare s.toml --out d"),
    ],
)
def test_nor_through_a_link(link, name, line):
    link(Path(name), Path("flows.csv").absolute())
    assert_refused_at_once(line)


@pytest.mark.skipif(os.name != "posix", reason="links need privileges")
@pytest.mark.parametrize("line", ["bound s.toml --out loop", "compare s.toml --out loop/d"])
def test_a_loop_of_links_is_bad_input(line):
    Path("loop").symlink_to("loop")
    assert "leads back to itself" in run(line).stderr


def stressed(rule="sop", **more):
    return aohr.stress(aohr.load_study("s.toml"), {"r": rule}, **more or GRID)


@pytest.mark.parametrize(
    ("kind", "name", "out", "work"),
    [
        ("flows", "x.csv", "x.csv", lambda s, f: aohr.bound(s, "dp")),
        ("study", "x.toml", "x.toml", lambda s, f: aohr.calibrate(aohr.load_study(f), "sop")),
        ("rule", "x.toml", "x.toml", lambda s, f: aohr.calibrate(s, start=f, **QUICK)),
        ("rule", "x.csv.json", "x.csv", lambda s, f: aohr.simulate(s, aohr.load_rule(f))),
        ("rule", "d/summary.json", "d", lambda s, f: stressed(f)),
        (
            "settings",
            "x.toml",
            "x.toml",
            lambda s, f: aohr.calibrate(s, "sop", settings=aohr.load_settings(f)),
        ),
        ("traces", "d/stress.csv", "d", lambda s, f: stressed(ensemble=aohr.load_ensemble(s, f))),
    ],
)
def test_nor_does_save_even_from_another_folder(kind, name, out, work, monkeypatch):
    make(kind, name)
    result, before = work(aohr.load_study("s.toml"), name), snapshot()
    with monkeypatch.context() as elsewhere:
        elsewhere.chdir("d")
        with pytest.raises(aohr.InputError, match="is an input"):
            aohr.save(result, Path("..", out))
    assert snapshot() == before


def test_a_file_that_another_run_read_may_be_replaced():
    make("rule", "x.toml")
    study = aohr.load_study("s.toml")
    aohr.simulate(study, "x.toml")
    aohr.save(aohr.calibrate(study, "sop"), "x.toml")
    assert aohr.load_rule("x.toml").method == "sop"


def test_what_an_earlier_run_left_is_named_and_kept():
    first = "holdout s.toml --methods sop,shiau --evaluations 600 --out d"
    assert "earlier" not in run(first).stderr + run(first).stderr
    run("calibrate s.toml --method sop --out d/mine.toml")
    run("simulate s.toml --rule sop --out d/run.csv")
    Path("d/notes.csv").write_text("the user's own")
    said = run("holdout s.toml --methods sop --out d").stderr
    assert ": mine.toml, run.csv, run.csv.json, shiau.csv, shiau.toml. " in " ".join(said.split())
    assert Path("d/shiau.toml").is_file()
    with pytest.warns(InputWarning, match="holdout.csv") as caught:
        aohr.save(stressed("d/shiau.toml"), "d")
    assert "shiau.toml" not in str(caught[0].message)  # an input, not a leftover


@pytest.mark.parametrize(
    "line",
    ["compare --methods aohr", "holdout --methods aohr", "front --points 2", "stress --rule sop"],
)
def test_every_file_that_a_command_writes_is_checked_beforehand(line):
    monthly(river(10)).rename("flow").rename_axis("date").to_csv("flows.csv")
    command = line.split()[0]
    budget = "--traces 2" if command == "stress" else "--evaluations 600"
    assert run(f"{line} s.toml {budget} --out d").exit_code == 0
    checked = {path for pattern in names_for(command) for path in Path("d").glob(pattern)}
    assert checked == set(Path("d").iterdir()) and len(checked) > 3


def test_equal_rules_keep_their_own_files_through_copies_and_pickles():
    make("rule", "a.toml")
    make("rule", "b.toml")
    study, one, other = aohr.load_study("s.toml"), *map(aohr.load_rule, ["a.toml", "b.toml"])
    assert one == other == flat_rule()
    run = pickle.loads(pickle.dumps(aohr.simulate(study, copy.deepcopy(one))))
    with pytest.raises(aohr.InputError, match="is an input"):
        aohr.save(run, "a.toml")
    aohr.save(run, "b.toml")


@pytest.mark.parametrize("out", [".", "elsewhere"])
def test_a_rule_that_is_kept_is_in_the_folder_and_its_own_file_is_untouched(out):
    text = 'format = 1\nmethod = "rule-curves"\nunit = "ML"  # typed by hand\nrationing = [0.9]\n'
    Path("ours.toml").write_text(text + f"curves = [{[40_000] * 12}]\n")
    said = run(f"compare s.toml --methods sop --rule ours.toml --out {out} --json")
    assert json.loads(said.stdout)["recommended"] == "ours"
    assert "by hand" in Path("ours.toml").read_text()
    assert aohr.load_rule(Path(out, "ours.toml")).method == "rule-curves"

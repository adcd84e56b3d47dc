"""Controllers in a comparison, from Python and the command line."""

import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

import aohr_pyomo as aohr
from aohr_pyomo.cli import app
from aohr_pyomo.study.model import Stage

from support import lake, river

QUICK = aohr.load_settings({"mpc": {"scenarios": 4, "months": 6}})
STUDY = replace(
    lake(river(10), 9.5, 30, limits={"min_reliability": 0.5}), stages=(Stage("ban", (0.2,)),)
)


@pytest.fixture(scope="module")
def compared():
    calls = []

    def in_full(state):
        calls.append(state.period)
        return min(state.demand, state.available)

    best = aohr.bound(STUDY).table
    result = aohr.compare(STUDY, methods=["mpc"], rule=[in_full, best], settings=QUICK)
    return result, calls


def test_they_are_scored_on_the_record_like_any_rule(compared):
    result, calls = compared
    msi = result.table["msi"]
    assert list(msi.index) == ["sop", "mpc", "in_full", "releases", "bound"]
    assert msi["in_full"] == pytest.approx(msi["sop"])
    assert msi["releases"] == pytest.approx(msi["bound"])
    assert calls == list(range(STUDY.periods))


def test_the_best_score_is_not_recommended_and_what_is_skipped_is_said(compared):
    result, _ = compared
    assert (result.recommended, result.today) == ("sop", None)
    assert result.skipped["mpc"] == ["synthetic years", "stress"]
    assert result.skipped["releases"] == ["holdout", "synthetic years", "stress"]
    assert set(result.evidence.outcomes) == set(result.stress.breaking_points) == {"sop"}
    said = [notice for notice in result.all_notices if "never recommended" in notice]
    assert [notice.split()[0] for notice in said] == ["mpc", "in_full", "releases"]
    assert "hours" in said[0]


def test_mpc_is_refitted_without_the_years_it_is_tested_on(compared):
    result, _ = compared
    early, late = (way.fits["mpc"].rule.inflows[0] for way in result.holdouts)
    assert (list(early), list(late)) == (river(10)[:60].tolist(), river(10)[60:].tolist())


def test_the_report_has_them_and_only_mpc_has_a_rule_file(compared, tmp_path):
    result, _ = compared
    aohr.save(result, tmp_path)
    assert {path.name for path in tmp_path.glob("*.toml")} == {"sop.toml", "mpc.toml"}
    assert (tmp_path / "in_full.csv").is_file()
    assert "releases" in (tmp_path / "report.html").read_text("utf-8")
    assert "are skipped" in (tmp_path / "evidence.html").read_text("utf-8")
    assert json.loads((tmp_path / "summary.json").read_text("utf-8"))["skipped"] == result.skipped


def test_a_list_of_numbers_is_one_series():
    study = lake([2, 0, 9, 1], 5, 10)
    result = aohr.compare(study, methods=["sop"], rule=[4, 4, 4, 4])
    assert result.table["msi"]["releases"] == pytest.approx(4)


def test_the_command_line_takes_releases_from_a_file(tmp_path):
    best = aohr.bound(aohr.load_study("xujiahe-like"))
    aohr.save(best, tmp_path / "theirs.csv")
    line = ["simulate", "xujiahe-like", "--rule", str(tmp_path / "theirs.csv"), "--json"]
    printed = json.loads(CliRunner().invoke(app, line, catch_exceptions=False).stdout)
    assert printed["metrics"]["msi"] == pytest.approx(best.metrics.msi)

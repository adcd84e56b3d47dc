"""What the terminal, the JSON and the report say of a study's terms."""

import json

import numpy as np
import pytest
import tomli_w
from typer.testing import CliRunner

import aohr_pyomo as aohr
from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.calibration.term_notices import left_out_notices
from aohr_pyomo.cli import app
from aohr_pyomo.report.actions import beyond_cuts, first_trigger
from aohr_pyomo.report.rule_tables import rule_tables

from support import flashy_days, monthly, river

# From 100 with no inflow, 10 a month is drawn. Below 75, from April, the wells give 4 a month:
# 36 in the first year and 48 in the second.
STUDY = {
    "format": 1,
    "unit": "Mm3",
    "start": "2000-01",
    "end": "2001-12",
    "reservoirs": {"lake": {"capacity": 100, "inflow": 0}},
    "demands": {"town": {"target": 10}},
    "stages": [{"name": "Ban", "cut": 0.2}],
    "supplies": {"wells": {"capacity": 4, "to": "town", "stage": "Ban", "cost": 10}},
}
RULE = {"format": 1, "method": "rule-curves", "unit": "Mm3", "curves": [[75] * 12]}
BAN = "ake a cut of 20%; draw on wells first for town, up to 4.000 Mm3 a month"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(tomli_w.dumps(STUDY))
    (tmp_path / "today.toml").write_text(tomli_w.dumps(RULE))
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False).stdout


def test_simulate_gives_the_actions_and_each_supplys_volume_and_cost(run):
    summary = json.loads(run("simulate study.toml --rule today.toml --json"))
    (wells,) = summary["supplies"]
    assert (wells["mean_volume"], wells["worst_volume"]) == pytest.approx((42, 48))
    assert (wells["mean_cost"], wells["worst_cost"]) == pytest.approx((420, 480))
    assert summary["actions"] == {"Ban": f"m{BAN}"}
    printed = run("simulate study.toml --rule today.toml")
    assert BAN in printed and "wells 42.00 48.00 2001-01 420.0 480.0" in " ".join(printed.split())


def test_compare_shows_them_and_says_who_goes_without(run, tmp_path):
    printed = run("compare study.toml --rule today.toml --methods sop --out out")
    page = (tmp_path / "out/report.html").read_text()
    for text in (printed, page):
        assert BAN in text and "Backup supplies on the record" in text and "480.0" in text
    assert "under the standard operating policy, so nothing is drawn from wells" in page
    assert "Backup supplies are green" in page
    methods = json.loads((tmp_path / "out/summary.json").read_text())["methods"]
    assert [methods[name]["supplies"][0]["total"] for name in ("today", "sop")] == [84, 0]


def test_rule_curves_is_said_to_be_left_out_only_of_the_defaults_where_stages_act():
    acting, plain = aohr.load_study("flatbrook-stages"), aohr.load_study("flatbrook")
    assert "rule-curves: left out" in left_out_notices(acting, methods_chosen=False)[0]
    assert left_out_notices(acting, methods_chosen=True) == []
    assert left_out_notices(plain, methods_chosen=False) == []


def twelve_tiers(**triggers):
    level = {"total_storage": [0, 100], "ft": [900, 1100]}
    reservoirs = {
        "upper": {"capacity": 300, "inflow": monthly(river(2)), "downstream": "lower"},
        "lower": {"capacity": 100, "inflow": 0, "level": level},
    }
    study = aohr.make_study(
        reservoirs,
        {"town": {"target": 10, "sources": ["lower"]}},
        stages=[{"name": f"Tier {k}", "cut": k / 50} for k in range(1, 13)],
        triggers={"reservoirs": ["lower"]} | triggers,
    )
    targets = {"upper": {"intercept": 0, "slope": 0.75}, "lower": {"intercept": 0, "slope": 0.25}}
    curves = np.outer(np.arange(60, 0, -5), [1] * 12)
    record = aohr.simulate(study, aohr.make_rule("rule-curves", curves=curves, targets=targets))
    return Fit(record.rule, record, ())


def test_tiers_decided_each_january_are_one_table_of_levels():
    fit = twelve_tiers(months=[1])
    ((caption, table),) = rule_tables(fit)
    assert caption == "At the start of January (Mm3 in lower)"
    assert table.rows[0] == ["Tier 1", "60.0\n60%, 1,020.00 ft"]
    assert table.rows[11] == ["Tier 12", "5.0\n5%, 910.00 ft"]
    assert first_trigger(fit.run.study, fit.rule) == (
        "storage in lower is below 60% full (1,020.0 ft) at the start of January"
    )


@pytest.mark.parametrize("step", ["month", "week"])
def test_the_headline_says_in_which_months_the_trigger_is_lowest_and_highest(step):
    lakes = {"lake": {"capacity": 200, "inflow": flashy_days(2)}}
    study = aohr.make_study(lakes, {"town": {"target": 10}}, step=step)
    curve = [40, 40, 10, 10, 40, 40, 40, 120, 120, 40, 40, 40]
    rule = aohr.make_rule("rule-curves", curves=[curve], rationing=[0.9])
    assert first_trigger(study, rule) == (
        "storage is below a curve that runs from 5% full in March to 60% full in August"
    )


def test_the_headline_names_what_the_stages_do_besides_cut():
    study = aohr.make_study(
        {"lake": {"capacity": 50, "inflow": monthly(river(2)), "min_release": 1}},
        {"town": {"target": 10}},
        stages=[{"name": "Watch", "cut": 0.1}, {"name": "Ban", "cut": 0.2, "min_release": 0.5}],
        supplies={"wells": {"capacity": 1, "to": "town", "stage": "Watch"}},
    )
    assert beyond_cuts(study) == (
        "Besides cutting demand, the plan starts wells in Watch and lowers a minimum release "
        "in Ban."
    )
    assert beyond_cuts(twelve_tiers().run.study) == ""


@pytest.mark.parametrize("triggers", [{}, {"months": [1]}])
def test_twelve_stages_each_have_a_colour_against_the_trigger_reservoir(triggers):
    (axes,) = aohr.figures(twelve_tiers(**triggers))["curves"].axes
    lines, labels = axes.get_legend_handles_labels()
    assert labels == [f"Tier {k}" for k in range(1, 13)]
    assert len({line.get_color() for line in lines}) == 12
    assert axes.get_ylim()[1] == pytest.approx(103) and "in lower" in axes.get_ylabel()

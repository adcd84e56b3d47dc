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
from aohr_pyomo.report import rule_tables
from aohr_pyomo.report.facts import Trigger, first_trigger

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
    printed = run("simulate study.toml --rule today.toml --verbose")
    assert BAN in printed and "wells 42.00 48.00 2001-01 420.0 480.0" in " ".join(printed.split())


def test_advise_says_what_to_do_now_and_leaves_the_other_stages_to_verbose(run):
    line = "advise study.toml --rule today.toml --month 7 --storage 90 --inflow 0"
    assert "wells" not in run(line) and BAN in run(f"{line} --verbose")


def test_compare_shows_them_for_each_rule(run, tmp_path):
    printed = run("compare study.toml --rule today.toml --methods sop --out out --verbose")
    page = (tmp_path / "out/evidence.html").read_text()
    for text in (printed, page):
        assert BAN in text and "Backup supplies on the record" in text and "480.0" in text
    assert 'data-code="no-stages"' in page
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
    (table,) = rule_tables.triggers(fit)
    assert table.headings == ["Stage", "Start of January"] and "in lower" in table.caption
    assert table.rows[0] == ["Tier 1", "60%\n60.0, 1,020.00 ft"]
    assert table.rows[11] == ["Tier 12", "5%\n5.0, 910.00 ft"]
    assert first_trigger(fit.run.study, fit.rule) == Trigger(0.6, 0.6, "Tier 1", " in lower")


def test_storage_targets_are_a_table_that_adds_up():
    # At 320 the targets are 260 and 50, so each takes 5 more. At 80 they are 80 and -10.
    fit = twelve_tiers()
    targets = {
        "upper": {"intercept": 20, "slope": 0.75},
        "lower": {"intercept": -30, "slope": 0.25},
    }
    rule = aohr.make_rule("sop", targets=targets)
    (table,) = rule_tables.storage_targets(rule, fit.run.study)
    assert table.headings[1::3] == ["80%", "20%"]
    assert [row[1::3] for row in table.rows] == [["88%", "27%"], ["55%", "0%"]]


@pytest.mark.parametrize("step", ["month", "week"])
def test_the_triggers_are_twelve_rows_at_any_step(step):
    lakes = {"lake": {"capacity": 200, "inflow": flashy_days(2)}}
    study = aohr.make_study(lakes, {"town": {"target": 10}}, step=step)
    curve = [40, 40, 10, 10, 40, 40, 40, 120, 120, 40, 40, 40]
    monthly_rule = aohr.make_rule("rule-curves", curves=[curve], rationing=[0.9])
    assert first_trigger(study, monthly_rule)[:2] == pytest.approx((0.05, 0.6))
    run = aohr.simulate(study, monthly_rule)
    # The run's rule has a value for every period of the year.
    (table,) = rule_tables.triggers(Fit(run.rule, run, ()))
    volumes = [float(cell.partition("\n")[2]) for _, cell in table.rows]
    # A week may begin six days before the first, on a slope of 80 in a month.
    assert volumes == pytest.approx(curve, abs=0 if step == "month" else 16)


@pytest.mark.parametrize("triggers", [{}, {"months": [1]}])
def test_twelve_stages_each_have_a_colour_against_the_trigger_reservoir(triggers):
    (axes,) = aohr.figures(twelve_tiers(**triggers))["curves"].axes
    lines, labels = axes.get_legend_handles_labels()
    assert labels == [f"Tier {k}" for k in range(1, 13)]
    assert len({line.get_color() for line in lines}) == 12
    assert axes.get_ylim()[1] == pytest.approx(103) and "in lower" in axes.get_ylabel()

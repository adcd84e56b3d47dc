"""Where in the month a plan's twelve triggers stand."""

import numpy as np
import pandas as pd
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.report.rule_tables import trigger_notes, triggers

FLOWS = pd.Series(0.2, pd.period_range("2003-01-01", "2004-12-31", freq="D"))
TRIGGERS = [10, 30, 12, 28, 14, 26, 16, 24, 18, 22, 5, 35]
FINER = ["ten-day", "week", "day"]


def at(step):
    lakes = {"lake": {"capacity": 40, "inflow": FLOWS}}
    return aohr.make_study(lakes, {"town": {"target": 5}}, step=step)


def plan(**keys):
    lift = [np.add(TRIGGERS, 3).tolist()]
    return aohr.make_rule("rule-curves", curves=[TRIGGERS], lift=lift, rationing=[0.5], **keys)


@pytest.mark.parametrize("step", FINER)
@pytest.mark.parametrize("year", [2003, 2004])
def test_on_the_first_of_each_month_a_monthly_plan_is_its_table(step, year, tmp_path):
    study = at(step)
    aohr.save_rule(aohr.simulate(study, plan()).rule, tmp_path / "joined.toml")
    for rule in (plan(), aohr.load_rule(tmp_path / "joined.toml")):
        for month, trigger in enumerate(TRIGGERS, 1):
            asked = {"month": f"{year}-{month:02d}-01", "inflow": 0, "stage": 0}
            above = aohr.advise(study, rule, storage=trigger + 0.01, **asked)
            below = aohr.advise(study, rule, storage=trigger - 0.01, **asked)
            assert (above.stage, below.stage) == (0, 1)
            assert below.lifts_at == pytest.approx(trigger + 3)


def test_a_monthly_plan_runs_straight_from_one_first_to_the_next():
    curve = aohr.simulate(at("day"), plan()).rule.curves[0]
    assert curve[10] == pytest.approx(10 + 20 * 10 / 31)
    assert curve[364] == pytest.approx(35 - 25 * 30 / 31)


def test_a_plan_made_for_a_finer_step_stands_at_month_ends():
    curve = aohr.simulate(at("ten-day"), plan(step="ten-day")).rule.curves[0]
    assert curve[2::3] == pytest.approx(TRIGGERS)


def test_a_plan_made_for_a_finer_step_says_that_by_month_it_is_early():
    with pytest.warns(aohr.InputWarning) as said:
        run = aohr.simulate(at("month"), plan(step="ten-day"))
    assert any("a month early" in str(notice.message) for notice in said)
    assert run.rule.curves[0] == tuple(TRIGGERS)


@pytest.mark.parametrize(
    ("made_for", "heading", "note", "tick"),
    [("month", "Start of", "first of each month", 18), ("ten-day", "End of", "its last day", 20)],
)
def test_the_table_and_the_figure_say_where_the_values_stand(made_for, heading, note, tick):
    rule = plan(step=made_for)
    fit = Fit(rule, aohr.simulate(at("ten-day"), rule), ())
    (table,) = triggers(fit)
    assert table.headings[0] == heading
    assert note in " ".join(trigger_notes(fit))
    axes = aohr.figures(fit)["curves"].axes[0]
    assert axes.get_xlabel() == f"{heading} month"
    assert axes.lines[1].get_xydata()[tick].tolist() == pytest.approx([6, TRIGGERS[6]])


@pytest.mark.filterwarnings("ignore")  # Pywr's own, about pandas
@pytest.mark.parametrize("exported", [True, False])
def test_daily_pywr_declares_the_stage_of_the_table_on_the_first(exported, tmp_path):
    """The river meets the demand, so storage stays at 20 until a cut; July's trigger is above."""
    pywr = pytest.importorskip("pywr.model")
    lakes = {"lake": {"capacity": 40, "initial": 20, "inflow": FLOWS}}
    study = aohr.make_study(lakes, {"town": {"target": FLOWS}}, step="day")
    rule = aohr.make_rule("rule-curves", curves=[[0] * 6 + [20.1] * 6], rationing=[0.5])
    path = aohr.export(study.take(np.arange(59, 200)), rule, out=tmp_path).model
    if not exported:
        aohr.save_rule(rule, tmp_path / "rule.toml")
    model = pywr.Model.load(str(path))
    model.run()
    supplied = model.recorders["flow of town"].to_dataframe().iloc[:, 0]
    assert str(supplied[supplied < 0.15].index[0]) == "2003-07-01"


def test_a_monthly_plan_to_start_from_says_when_a_finer_search_cannot_keep_it():
    rule = aohr.make_rule("rule-curves", curves=[TRIGGERS], rationing=[0.5])
    fit = aohr.calibrate(at("ten-day"), "rule-curves", start=rule, evaluations=100)
    assert "its curves could not be kept" in " ".join(fit.notices)

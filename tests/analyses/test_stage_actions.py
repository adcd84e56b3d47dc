"""What `advise`, `outlook` and `yield` make of a stage's terms. The figures are by hand."""

import warnings
from datetime import date

import numpy as np
import pandas as pd
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.ensembles.ensemble import Ensemble
from aohr_pyomo.report import outlook_text

from support import flat_rule, monthly

SUMMER = [0.2] * 4 + [0.4] * 5 + [0.2] * 3
WELLS = {"wells": {"capacity": 2, "to": "town", "stage": "Ban", "cost": 3}}


def staged(own=None, watch=None, ban=None, inflow=4, **keys):
    lake = {"capacity": 100, "inflow": inflow} | (own or {})
    stages = [
        {"name": "Watch", "cut": 0.1} | (watch or {}),
        {"name": "Ban", "cut": 0.2} | (ban or {}),
    ]
    span = {"start": "2000-01", "end": "2002-12"}
    return aohr.make_study({"lake": lake}, {"town": {"target": 10}}, stages=stages, **span, **keys)


def plan(*triggers):
    return aohr.make_rule("rule-curves", curves=np.outer(triggers, [1] * 12))


PLAN = plan(60, 30)


def on_one_of_two(**keys):
    """`lower` alone sets the stage, and its level is 100 m plus its storage over 5."""
    level = {"total_storage": [0, 100], "m": [100, 120]}
    reservoirs = {
        "upper": {"capacity": 300, "inflow": monthly([0] * 36)},
        "lower": {"capacity": 100, "inflow": 0, "level": level},
    }
    town = {"town": {"target": 10, "sources": ["upper", "lower"]}}
    stages = [{"name": "Watch", "cut": 0.1}, {"name": "Ban", "cut": 0.2}]
    return aohr.make_study(
        reservoirs, town, stages=stages, triggers={"reservoirs": ["lower"]} | keys
    )


def test_advice_has_this_months_cut_the_supplies_and_the_lowered_release():
    supplies = WELLS | {"transfer": {"capacity": 5, "to": "lake", "stage": "Watch"}}
    study = staged({"min_release": 4}, {"min_release": 0.25}, {"cut": SUMMER}, supplies=supplies)
    advice = aohr.advise(study, PLAN, month=7, storage=20, inflow=3)
    # Ban wants 6 in July, of which the wells give 2. 20 + 3 + 5 - 1 - 4 is left.
    assert (advice.cut, advice.release, advice.delivered) == pytest.approx((0.4, 4, 6))
    assert (advice.min_release, advice.storage) == pytest.approx((1, 23))
    assert advice.supplies == {"wells": 2, "transfer": 5}
    assert advice.demands == pytest.approx({"town": 6})
    assert "take 2.000 Mm3 from wells for town: together 60.0%" in advice.reasons[0]
    assert advice.actions["Ban"] == (
        "make a cut of 40% from May to September and 20% from October to April; "
        "run transfer into lake at 5.000 Mm3 a month; "
        "draw on wells first for town, up to 2.000 Mm3 a month; "
        "lower the minimum release to 25% of normal at lake"
    )
    assert "wells" not in advice.actions["Watch"]


def test_the_stage_stays_outside_its_months_and_the_advice_says_why():
    study = staged(triggers={"months": [11, 5]})
    held = aohr.advise(study, PLAN, month=7, storage=20, inflow=3, stage="Watch")
    assert (held.stage_name, held.release, held.stage_held_by) == ("Watch", 9, "triggers.months")
    said = " ".join(held.reasons)
    assert "call for Ban, but the stage changes only at the start of May and November" in said
    assert "next decision, in November" in said and "This month" not in said
    free = aohr.advise(study, PLAN, month=11, storage=20, inflow=3, stage="Watch")
    assert (free.stage_name, free.stage_held_by) == ("Ban", None)
    with pytest.warns(aohr.InputWarning, match="stage: none was given"):
        aohr.advise(study, PLAN, month=7, storage=90, inflow=3)


@pytest.mark.parametrize(
    ("step", "today", "since", "stage"),
    [
        ("month", "2001-07", "2001-05", 2),
        ("month", "2001-07", "2001-04", 0),
        ("month", "2001-07", date(2001, 4, 20), 2),
        ("month", "January", "November", 2),
        ("month", "2001-01", 10, 0),
        ("ten-day", "2001-07-01", "2001-04-11", 2),
        ("ten-day", "2001-07-11", "2001-04-11", 0),
        ("week", "2001-07-01", "2001-04-01", 0),
        ("week", "2001-06-20", "2001-04-01", 2),
        ("day", "2001-07-19", "2001-04-20", 2),
        ("day", "2001-07-20", "2001-04-20", 0),
    ],
)
def test_a_stage_lasts_its_least_time_at_every_step(step, today, since, stage):
    study = staged(ban={"min_months": 3}, step=step)
    asked = {"month": today, "storage": 90, "inflow": 0, "stage": "Ban", "stage_since": since}
    advice = aohr.advise(study, PLAN, **asked)
    assert (advice.stage, advice.stage_held_by) == (stage, "min_months" if stage else None)


@pytest.mark.parametrize(
    ("triggers", "when"),
    [({}, "in 2 months, in July"), ({"months": [5, 11]}, "in 6 months, in Nov")],
)
def test_advice_names_the_first_month_in_which_the_stage_may_ease(triggers, when):
    study = staged(ban={"min_months": 3}, triggers=triggers)
    advice = aohr.advise(study, PLAN, month=5, storage=90, inflow=0, stage=2, stage_since=4)
    assert f"has lasted 1 month. It may first ease {when}" in " ".join(advice.reasons)


def test_the_date_is_asked_for_only_where_it_matters():
    study = staged(ban={"min_months": 3})
    with pytest.warns(aohr.InputWarning, match="stage_since: not given"):
        aohr.advise(study, PLAN, month=7, storage=90, inflow=3, stage=2)
    with pytest.warns(aohr.InputWarning, match="stage_since: not given"):
        aohr.outlook(study, PLAN, month=7, storage=90, stage=2, months=2)
    with warnings.catch_warnings():
        warnings.simplefilter("error", aohr.InputWarning)
        aohr.advise(study, PLAN, month=7, storage=10, inflow=3, stage=2)
        aohr.outlook(study, PLAN, month=7, storage=10, stage=2, months=2)
    with pytest.warns(aohr.InputWarning, match="Watch has no min_months"):
        aohr.advise(study, PLAN, month=7, storage=90, inflow=3, stage=1, stage_since=5)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"month": "2001-07", "stage": 2, "stage_since": "2001-08"}, "is after 2001-07"),
        ({"month": "2001-07", "stage_since": "2001-05"}, "no stage is given"),
        ({"month": "2001-07", "stage": 0, "stage_since": "2001-05"}, "no stage is given"),
        ({"month": 7, "stage": 2, "stage_since": "2001-05"}, "give both with a year"),
        ({"month": 7, "stage": 2, "stage_since": "spring"}, "is not a date"),
    ],
)
@pytest.mark.parametrize("job", [aohr.advise, aohr.outlook])
def test_a_date_that_cannot_be_is_refused(job, asked, message):
    with pytest.raises(aohr.InputError, match=f"stage_since: .*{message}"):
        job(staged(ban={"min_months": 3}), PLAN, storage=90, **asked)


def test_an_outlook_holds_the_stage_for_the_rest_of_its_time():
    study = staged(ban={"min_months": 3}, supplies=WELLS)
    ahead = aohr.outlook(study, PLAN, month=7, storage=90, months=3, stage=2, stage_since=6)
    # July and August draw 8 less the wells' 2, and September 10, against an inflow of 4.
    assert ahead.table["stage_Ban"].tolist() == [1, 1, 0]
    assert ahead.table["storage_median"].tolist() == pytest.approx([88, 86, 80])


def test_curves_on_one_reservoir_are_read_on_it_and_given_as_levels():
    study = on_one_of_two()
    today = {"month": 7, "storage": {"upper": 300}, "level": {"lower": 110}, "stage": 0}
    with pytest.warns(aohr.InputWarning, match="targets: none are given"):
        advice = aohr.advise(study, PLAN, inflow={"upper": 0, "lower": 0}, **today)
    assert advice.stage_name == "Watch"
    said = " ".join(advice.reasons)
    assert "(50% full, 110.00 m) in lower" in said and "30.00 Mm3 (30% full, 106.00 m)" in said

    targets = {"upper": {"intercept": 300, "slope": 0}, "lower": {"intercept": -300, "slope": 1}}
    from_lower = aohr.make_rule("rule-curves", curves=PLAN.curves, targets=targets)
    ahead = aohr.outlook(study, from_lower, months=2, **today)
    assert ahead.table["storage_median"].tolist() == pytest.approx([341, 332])
    assert ahead.table["trigger_level_median"].tolist() == pytest.approx([108.2, 106.4])
    assert any("Storage in lower starts at 50.00" in s for s in outlook_text.sentences(ahead))
    assert aohr.figures(ahead)["fan"].axes[0].get_ylim()[1] == pytest.approx(103)


def test_a_policy_without_stages_is_said_to_go_without_their_terms():
    study = staged(supplies=WELLS)
    said = "sop: a policy without stages never declares one, so nothing is drawn"
    with pytest.warns(aohr.InputWarning, match=said):
        advice = aohr.advise(study, "sop", month=7, storage=10, inflow=3)
    assert (advice.release, advice.supplies) == (10, {"wells": 0})
    assert any(said in notice for notice in aohr.simulate(study, "sop").notices)
    assert not any("no stage" in notice for notice in aohr.simulate(study, PLAN).notices)


def test_a_hedging_rule_counts_a_standing_supply_and_an_outlet_is_named():
    wells = {"wells": {"capacity": 2, "to": "town"}}
    lake = {"capacity": 100, "inflow": monthly([4] * 12), "max_release": 7}
    study = aohr.make_study({"lake": lake}, {"town": {"target": 10}}, supplies=wells)
    advice = aohr.advise(study, flat_rule(), month=7, storage=80, inflow=4)
    assert (advice.release, advice.delivered) == (7, 9)
    said = " ".join(advice.reasons)
    assert "the rule counts 86.00 Mm3" in said and "at its max_release of 7.000" in said


def test_a_yield_that_the_outlet_limits_says_so():
    lake = {"capacity": 100, "inflow": monthly([20] * 12), "max_release": 7}
    wells = {"wells": {"capacity": 1, "to": "town"}}
    result = aohr.storage_yield(
        aohr.make_study({"lake": lake}, {"town": {"target": 10}}, supplies=wells)
    )
    assert (result.factor, result.capacity) == (pytest.approx(0.8), np.inf)
    assert "an outlet is at its max_release" in result.limited_by
    # Without it: 20 of inflow, 1 from the wells and 100 / 12 from storage.
    said = " ".join(result.notices)
    assert "it would be 293.33%" in said and "the outlets cannot pass" in said


def test_a_yield_curve_that_levels_off_at_the_outlet_says_so():
    # Storage alone serves a year: 120 gives 10 a month, and twice that would give 20.
    lake = {"capacity": 120, "inflow": monthly([0] * 12), "max_release": 15}
    result = aohr.storage_yield(aohr.make_study({"lake": lake}, {"town": {"target": 10}}))
    assert result.limited_by == ("some demand is not met",)
    assert "is 150.0% of today's demand, and without max_release it would be 200.0%" in " ".join(
        result.notices
    )


def test_a_supply_counts_towards_what_flows_in():
    def notices(**keys):
        lake = {"lake": {"capacity": 100, "inflow": monthly([9] * 12)}}
        study = aohr.make_study(lake, {"town": {"target": 10}}, **keys)
        return " ".join(aohr.storage_yield(study).notices)

    assert "Today more is asked" in notices()
    for to in ("town", "lake"):
        assert "Today more" not in notices(supplies={"wells": {"capacity": 2, "to": to}})


def test_triggers_on_a_reservoir_that_is_not_resized_stay_as_they_are():
    reservoirs = {
        "upper": {"capacity": 300, "inflow": monthly([5] * 12), "downstream": "lower"},
        "lower": {"capacity": 100, "inflow": 0},
    }
    town = {"town": {"target": 4, "sources": ["upper"]}}
    for named, expected in ((["lower"], 60), (["upper"], 120), (["upper", "lower"], 105)):
        stages = [{"name": "Watch", "cut": 0.1}]
        study = aohr.make_study(reservoirs, town, stages=stages, triggers={"reservoirs": named})
        assert plan(60).resized(2, study).curves[0][0] == pytest.approx(expected)


def test_a_leap_day_joined_to_the_28th_keeps_its_backup_supply():
    days = pd.date_range("2003-01-01", "2004-12-31")
    lake = {"lake": {"capacity": 100, "inflow": pd.Series(1.0, days)}}
    wells = {"wells": {"capacity": pd.Series(0.5, days), "to": "town"}}
    study = aohr.make_study(lake, {"town": {"target": 30}}, step="day", supplies=wells)
    traces = Ensemble(np.ones((1, 730, 1)), study.start, "", as_dated=np.ones((1, 731, 1)))
    assert traces.setting(study).supplies[0].capacity.sum() == 0.5 * 731

"""Storages that are typed in percent or in days, and observed storage."""

import numpy as np
import pandas as pd
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.study.actions import standing_terms
from aohr_pyomo.study.resizing import with_demand, with_storage

from support import monthly

STAGES = [{"name": "Watch", "cut": 0.1}, {"name": "Ban", "cut": 0.3}]


def study_of(lake=None, **keys):
    """80 of active storage over 20 of dead, and a demand of 1 a day."""
    lake = {"capacity": 80, "inflow": monthly([30] * 12, "2001-01")} | (lake or {})
    if keys.get("percent_of") == "total":
        lake["dead_storage"] = 20
    town = {"target": {"value": 1, "unit": "Mm3/d"}}
    return aohr.make_study({"lake": lake}, {"town": town}, **keys)


@pytest.mark.parametrize(
    ("typed", "percent_of", "volume"),
    [(12, "active", 12), ("25%", "active", 20), ("25 %", "total", 5), ("30 days", "active", 30)],
)
def test_a_reserve_is_a_volume(typed, percent_of, volume):
    study = study_of(limits={"reserve": typed}, percent_of=percent_of)
    assert study.limits.reserve == pytest.approx(volume)


def test_a_reserve_grows_with_what_it_was_typed_in():
    for typed, grown in [(8, [8, 8]), ("10%", [16, 8]), ("8 days", [8, 24])]:
        study = study_of(limits={"reserve": typed})
        resized = [with_storage(study, 2), with_demand(study, 3)]
        assert [own.limits.reserve for own in resized] == pytest.approx(grown)


def test_triggers_are_fixed_or_bounded_in_percent_of_total_storage():
    stages = [STAGES[0] | {"trigger": {"min": "50%"}}, STAGES[1] | {"trigger": [10] * 11 + ["40%"]}]
    study = study_of(stages=stages, triggers={"spacing": "5%"}, percent_of="total")
    watch, ban = study.stages
    assert (watch.trigger_min, watch.trigger_max) == ((30,) * 12, ())
    assert ban.trigger_min == ban.trigger_max == (10,) * 11 + (20,)
    assert study.triggers.spacing == pytest.approx(5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"limits": {"reserve": "3 weeks"}}, "limits.reserve: '3 weeks' is not a storage"),
        ({"limits": {"reserve": 90}}, "limits.reserve: 90 Mm3 is above the capacity"),
        ({"limits": {"reserve": "10%"}, "percent_of": "total"}, "dead storage, which is 20%"),
        ({"stages": [STAGES[0] | {"trigger": "9 days"}]}, r"trigger: '9 days' is not"),
        ({"stages": [STAGES[0] | {"trigger": 20}, STAGES[1] | {"trigger": 30}]}, "milder"),
        ({"lake": {"observed_storage": 5}}, "observed_storage: give a record with dates"),
        ({"lake": {"observed_storage": monthly([5], "1990-01")}}, "has no reading"),
    ],
)
def test_a_storage_that_cannot_be_gets_its_key(keys, message):
    with pytest.raises(aohr.InputError, match=message):
        study_of(**keys)


@pytest.mark.parametrize(("percent_of", "curves"), [("active", [48, 24]), ("total", [40, 10])])
def test_a_rule_in_percent_becomes_volumes(percent_of, curves):
    rule = aohr.make_rule("rule-curves", unit="%", curves=[[60] * 12, [30] * 12])
    study = study_of(stages=STAGES, percent_of=percent_of)
    assert aohr.simulate(study, rule).rule.storage_curves[:, 0] == pytest.approx(curves)
    advice = aohr.advise(study, rule, month=1, storage="59%", inflow=31 * 0.9, stage=0)
    assert (advice.stage, advice.percent_full) == (1, pytest.approx(59))


def test_curves_typed_as_shares_are_questioned():
    rule = aohr.make_rule("rule-curves", curves=[[0.6] * 12, [0.3] * 12])
    with pytest.warns(aohr.InputWarning, match='write unit = "%"'):
        aohr.simulate(study_of(stages=STAGES), rule)


def test_observed_storage_may_have_gaps_and_does_not_shorten_the_study():
    days = pd.to_datetime(["2000-12-31", "2001-02-28", "2001-03-15", "2001-04-30"])
    study = study_of({"observed_storage": pd.Series([1.0, 2, 3, 4], days)})
    expected = [np.nan, 2, np.nan, 4] + [np.nan] * 8
    np.testing.assert_array_equal(study.reservoirs[0].observed_storage, expected)


def test_a_rate_is_shown_in_the_unit_that_it_was_typed_in():
    study = study_of({"max_release": {"value": 1200, "unit": "ML/d"}}, step="month")
    assert list(standing_terms(study)) == ["Supply from lake no more than 1,200 ML/d."]

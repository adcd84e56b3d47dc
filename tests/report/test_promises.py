"""Nothing is stated as kept that was not tested, and sibling jobs give the same notices."""

from dataclasses import replace

import numpy as np
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.report import tables
from aohr_pyomo.report.yield_text import criterion

from support import flat_rule, lake, monthly, river

BAN = flat_rule("rule-curves", curves=[5], rationing=[0.5])
QUICK = {"evaluations": 200}


def promising(every_years, years=20):
    lakes = {"lake": {"capacity": 300, "inflow": monthly(river(years))}}
    stages = [{"name": "Ban", "cut": 0.5, "every_years": every_years}]
    return aohr.make_study(lakes, {"town": {"target": 5}}, stages=stages)


def having(words, notices):
    return [notice for notice in notices if words in notice]


@pytest.mark.parametrize(("every_years", "short"), [(20, False), (21, True)])
def test_twenty_years_test_one_in_twenty_and_no_rarer(every_years, short):
    study = promising(every_years)
    result = aohr.storage_yield(study, rule=BAN)
    assert len(having("to test", result.notices)) == int(short)
    assert (f"at most 1 year in {every_years}" in criterion(result)) != short
    table = tables.levels_of_service(aohr.simulate(study, BAN))
    assert ("0 of 20 (too few to test)" in table.rows[0]) == short
    stress = aohr.stress(study, {"ban": BAN}, traces=2, years=10)
    assert len(having("to test", stress.notices)) == int(short)


@pytest.mark.parametrize(("reliability", "short"), [(0.99, False), (0.995, True), (1, False)])
def test_a_hundred_months_test_a_reliability_of_99_percent(reliability, short):
    result = aohr.storage_yield(lake(river()[:100], 5, 50), reliability)
    assert bool(having("to test", result.notices)) == short
    assert ("to test" in criterion(result)) == short


EVAPORATING = {"area": {"total_storage": [0, 900], "km2": [10, 10.001]}, "evaporation_mm": 300}


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"min_release": 3}, {"loss": 3}, EVAPORATING])
@pytest.mark.parametrize("reliability", [None, 0.95])
def test_yield_counts_all_that_leaves_against_the_inflow(keys, reliability):
    """4 flows in each month, and 2.5 and 3 go out."""
    notices = aohr.storage_yield(lake([4] * 60, 2.5, 20, **keys), reliability).notices
    assert having("and the least storage, more is drawn than flows in", notices)
    (today,) = having("more is asked", notices)
    assert "demand of 30.00" in today and "of 36.00" in today and "inflow of 48.00" in today


def test_yield_is_silent_where_the_river_is_enough():
    study = lake(np.tile([8] * 6 + [0] * 6, 5), 1, 8, min_release=0.1)
    assert not having("flows in", aohr.storage_yield(study).notices)


def test_a_full_reservoir_elsewhere_does_not_hide_an_overdrawn_one():
    lakes = {
        "hill": {"capacity": 8, "inflow": monthly([1] * 24)},
        "vale": {"capacity": 8, "inflow": monthly([50] * 24)},
    }
    users = {"town": {"target": 2, "sources": ["hill"]}, "farm": {"target": 2, "sources": ["vale"]}}
    notices = aohr.storage_yield(aohr.make_study(lakes, users)).notices
    assert having("flows in at hill: demand of 24.00", notices)


@pytest.mark.parametrize("limits", [None, {"min_reliability": 0.01}])
def test_stress_says_when_there_are_no_limits_to_break(limits):
    stress = aohr.stress(lake(river(), 1, 100, limits), {"sop": "sop"}, traces=2, years=2)
    cells = set(tables.breaking_points(stress).rows[0][1:])
    assert cells == {"not in the range tested" if limits else "no limits to break"}
    assert bool(having("none to break", stress.notices)) == (limits is None)


def test_the_report_claims_no_limit_that_is_absent_or_untested(tmp_path):
    aohr.save(aohr.compare(lake(river(), 5, 100), methods=["sop"]), tmp_path / "free")
    page = (tmp_path / "free" / "evidence.html").read_text()
    assert "no limits to break" in page
    assert "not in the range tested" not in page and "The study asks for" not in page
    aohr.save(aohr.compare(promising(50, years=4), methods=["sop"]), tmp_path / "short")
    page = (tmp_path / "short" / "evidence.html").read_text()
    assert "4 whole years of record are too few to test" in page


def test_notices_on_traces_reach_every_job_that_takes_them():
    study = lake(river(12), 9, 100)
    traces = replace(aohr.generate(study, 5, traces=2), notices=("Check the unit.",))
    results = [
        aohr.stress(study, {"sop": "sop"}, ensemble=traces),
        aohr.calibrate(study, "taghian", ensemble=traces, **QUICK),
        aohr.holdout(study, methods=["taghian"], ensemble=traces, **QUICK),
    ]
    assert all("Check the unit." in result.notices for result in results)


def test_a_missed_minimum_release_is_noticed_by_every_job_that_runs_the_record():
    study = lake(np.tile([9] * 6 + [0] * 6, 4), 3, 5, min_release=2)
    results = [
        aohr.simulate(study, "sop"),
        aohr.holdout(study, methods=["sop"]),
        aohr.front(study, "taghian", points=2, **QUICK),
    ]
    assert all(having("minimum release", result.notices) for result in results)

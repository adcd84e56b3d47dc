"""The verdict and the judging of limits, from tables of cases. Nothing here runs a search."""

from dataclasses import fields, replace
from types import SimpleNamespace

import numpy as np
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.evaluation.recommendation import (
    Contest,
    Merits,
    beats_no_rationing,
    beats_today,
    challenger_of,
    decide,
)
from aohr_pyomo.evaluation.validation import Difference
from aohr_pyomo.simulation.performance.judging import (
    Performance,
    missed_limits,
    with_reserve,
    worse_counts,
)
from aohr_pyomo.simulation.performance.limits import IN_HOLDOUTS, Breach, RunningDry
from aohr_pyomo.simulation.performance.scores import Scores
from aohr_pyomo.simulation.performance.tally import Tally

from support import flat_rule, lake, monthly

BREACH = (Breach(RunningDry(0.01), 0.02),)


def merits(name, words="", msi=1.0):
    """From such words as "better unsafe"."""
    return Merits(
        name,
        given="given" in words,
        msi=msi,
        missed=BREACH * ("misses" in words),
        less_safe=BREACH * ("unsafe" in words),
        better="better" in words,
    )


@pytest.mark.parametrize(
    ("plan", "today", "verdict"),
    [
        ("better", "", ("plan", "better than today's")),
        ("better", "misses", ("plan", "better than today's")),
        ("", "", ("today", "keep today's")),
        ("unsafe", "", ("today", "keep today's")),
        ("better misses", "", ("today", "keep today's")),
        ("better unsafe", "", ("today", "trade")),
        ("", "misses", ("plan", "keeps the limits")),
        ("unsafe", "misses", ("today", "trade")),
        ("better unsafe", "misses", ("today", "trade")),
        ("better misses", "misses", ("plan", "limits not met")),
        ("better misses unsafe", "misses", ("today", "limits not met")),
    ],
)
def test_against_todays_rule(plan, today, verdict):
    rivals, today = [merits("plan", plan)], merits("today", today)
    assert decide(rivals, today, merits("sop")) == verdict
    assert challenger_of(decide(rivals, today, merits("sop")), rivals, today) == "plan"


@pytest.mark.parametrize(
    ("robust", "aohr", "sop", "verdict"),
    [
        ("better", "better", "", ("robust", "rationing pays")),
        ("", "better", "", ("sop", "no rationing needed")),
        ("", "better", "misses", ("robust", "keeps the limits")),
        ("better misses", "", "misses", ("aohr", "keeps the limits")),
        ("better misses", "misses", "", ("sop", "keeps the limits")),
        ("better misses", "misses", "misses", ("robust", "limits not met")),
    ],
)
def test_with_no_rule_of_today(robust, aohr, sop, verdict):
    rivals = [merits("robust", robust), merits("aohr", aohr), merits("sop", sop)]
    assert decide(rivals, None, rivals[-1]) == verdict


@pytest.mark.parametrize(
    ("words", "msi", "winner"),
    [("better", 0.5, "proposal"), ("better", 1.5, "robust"), ("better unsafe", 0.5, "robust")],
)
def test_a_given_rule_competes_by_msi_and_a_less_preferred_method_does_not(words, msi, winner):
    fitted = [merits("robust", "better"), merits("aohr", "better", msi=0.1)]
    rivals = [*fitted, merits("proposal", f"given {words}", msi)]
    assert decide(rivals, merits("today"), merits("sop")).method == winner


@pytest.mark.parametrize(
    ("change", "beats"),
    [
        (Difference(-0.1, -0.15, -0.05), True),
        (Difference(-0.1, -0.25, 0.05), False),
        (Difference(-0.01, -0.015, -0.005), False),
        (Difference(-0.1, np.nan, np.nan), False),
        (None, False),
    ],
)
def test_measurably_better_is_beyond_doubt_and_by_2_percent(change, beats):
    assert beats_today(change, todays_msi=1.0) == beats


@pytest.mark.parametrize(
    ("high", "in_holdouts", "beats"), [(-0.01, 0.3, True), (0.1, -0.1, True), (0.1, 0.1, False)]
)
def test_a_doubtful_gain_over_no_rationing_needs_the_holdouts(high, in_holdouts, beats):
    assert beats_no_rationing(Difference(-0.1, -0.3, high), in_holdouts) == beats


def scores(years, watch=10, **counts):
    """By default a Watch in 10 years, cuts down to 20%, a cost of 500, and one bad year."""
    usual = {
        "worst": 0.2,
        "dry_years": 1,
        "years_below_reserve": 1,
        "below_reserve": 4,
        "cost": 500,
    }
    sums = np.array([(usual | counts).get(field.name, 0.0) for field in fields(Tally)])
    return Scores(Tally, sums, np.array([float(watch)]), 12 * years, years)


def town(every_years=None, **limits):
    return aohr.make_study(
        {"lake": {"capacity": 100, "inflow": monthly([9] * 12)}},
        {"town": {"target": 5}},
        stages=[{"name": "Watch", "cut": 0.2, "every_years": every_years}],
        supplies={"wells": {"capacity": 1, "to": "town", "cost": 1}},
        limits={"reserve": 10} | limits,
    )


TODAY = Performance("today", scores(100), scores(1000))


@pytest.mark.parametrize(
    ("study", "record", "traces", "missed"),
    [
        ({}, {}, {}, []),
        ({}, {"worst": 0.21}, {}, ["deepest cut"]),
        ({}, {"dry_years": 2}, {}, ["running dry"]),
        ({}, {"years_below_reserve": 2}, {}, ["reserve"]),
        ({}, {"below_reserve": 4.1}, {}, ["least storage"]),
        ({}, {"watch": 11}, {}, ["stage"]),
        ({}, {"cost": 501}, {}, ["cost"]),
        ({}, {}, {"dry_years": 2}, ["running dry"]),
        ({}, {}, {"years_below_reserve": 2}, ["reserve"]),
        ({}, {}, {"watch": 11, "cost": 501}, ["stage", "cost"]),
        # The extremes of a thousand years are luck.
        ({}, {}, {"worst": 1, "below_reserve": 10}, []),
        # A limit of the study's takes the place of today's, whether it is looser or stricter.
        ({"every_years": 50}, {"watch": 30}, {"watch": 20}, []),
        ({"every_years": 200}, {}, {}, ["stage"]),
        ({"dry_every_years": 50}, {"dry_years": 2}, {"dry_years": 20}, []),
        ({"dry_every_years": 50}, {"dry_years": 3}, {}, ["running dry"]),
        ({"dry_every_years": 50, "on_record": False}, {"dry_years": 3}, {}, []),
        ({"reserve_every_years": 50}, {"below_reserve": 9}, {"years_below_reserve": 20}, []),
        ({"reserve_every_years": 50}, {}, {"years_below_reserve": 21}, ["reserve"]),
        ({"max_cost": 1}, {"cost": 900}, {"cost": 1000}, []),
        ({"max_cost": 1}, {}, {"cost": 1001}, ["cost"]),
    ],
)
def test_todays_rule_sets_each_limit_that_the_study_leaves_out(study, record, traces, missed):
    rule = Performance("plan", scores(100, **record), scores(1000, **traces))
    assert [breach.limit.code for breach in missed_limits(town(**study), rule, TODAY)] == missed


@pytest.mark.parametrize(("years", "missed"), [(10, 0), (11, 1)])
def test_a_reserve_alone_may_be_entered_once_in_100_years(years, missed):
    rule = Performance("plan", scores(100), scores(1000, years_below_reserve=years))
    assert len(missed_limits(town(), rule)) == missed


def test_what_the_study_allows_is_still_counted_as_worse_than_today():
    study = town(every_years=5, dry_every_years=10)
    rule = Performance("plan", scores(100), scores(1000, watch=50, dry_years=5))
    assert missed_limits(study, rule, TODAY) == ()
    worse = worse_counts(study, rule, TODAY)
    assert [(one.limit.code, one.limit.is_safety) for one in worse] == [
        ("running dry", True),
        ("stage", False),
    ]


def drawn_down(months):
    """Of 50 in store, each month with no inflow takes 10."""
    return aohr.simulate(lake([0] * months + [60] * (12 - months), 10, 50), "sop")


@pytest.mark.parametrize(
    ("months", "typed", "reserve"), [(3, None, 20), (3, 5, 5), (6, None, None)]
)
def test_with_no_reserve_of_its_own_a_study_takes_todays_least_storage(months, typed, reserve):
    today = drawn_down(months)
    study = replace(today.study, limits=replace(today.study.limits, reserve=typed))
    assert with_reserve(study, today).limits.reserve == reserve


@pytest.mark.parametrize(
    ("in_holdout", "less_safe"),
    [(2, []), (3, []), (4, ["reserve", "least storage"]), (6, ["deepest cut", "running dry"])],
)
def test_a_rule_that_was_less_safe_in_one_holdout_is_not_adopted(in_holdout, less_safe):
    today = drawn_down(3)
    fit = SimpleNamespace(run=today, feasible=True, rule=flat_rule())
    outcomes = {name: SimpleNamespace(msi=1.0, scores=None) for name in ("robust", "today", "sop")}
    better = Difference(-0.5, -0.6, -0.4)
    evidence = SimpleNamespace(outcomes=outcomes, where="", difference=lambda *names: better)
    halves = [{"robust": drawn_down(months), "today": today} for months in (1, in_holdout)]
    contest = Contest(
        study=with_reserve(today.study, today),
        fits={"robust": fit, "today": fit},
        given=["today"],
        unrationed=today,
        evidence=evidence,
        unseen_msi={"robust": 1.0},
        holdouts=halves,
        held_out={},
    )
    found = contest.merits["robust"].less_safe
    assert [breach.limit.code for breach in found][:2] == less_safe
    assert all(breach.where == IN_HOLDOUTS for breach in found)
    assert contest.verdict() == (
        ("today", "trade") if less_safe else ("robust", "better than today's")
    )

"""The advice and the caveats, from tables of facts. No search is run."""

import re
from dataclasses import replace

import pytest

from aohr_pyomo.evaluation.short_record import ShortRecord
from aohr_pyomo.report.advice import advice, choices_table
from aohr_pyomo.report.caveats import on_the_rule
from aohr_pyomo.report.facts import Facts, Frequency, HeldOut, RuleFacts, Trigger
from aohr_pyomo.simulation.performance.limits import Breach, LevelOfService, RunningDry, ShortageCap

from support import lake

OVER = (Breach(ShortageCap(0.5), 0.62),)


def rule(name, cuts, dry, **more):
    return RuleFacts(name, 1.0, Frequency(3, 80, cuts), Frequency(0, 80, dry), **more)


PLAN = rule("plan", 0.2, 0.002, usual_cut=0.1, trigger=Trigger(0.4, 0.65, "Watch"))
TODAY = rule("ours", 0.25, 0.01, usual_cut=0.15, is_today=True)
SOP = rule("sop", 0.05, 0.05, usual_cut=0.7)
BAD = replace(PLAN, missed=OVER)
CASES = [
    (
        Facts("rationing pays", PLAN, PLAN, SOP),
        "Adopt the plan: declare Watch when storage is below its trigger, 40% to 65% full by month",
        ["1 year in 5, typically of 10%", "1 year in 500, against about 1 year in 20"],
    ),
    (
        Facts("better than today's", PLAN, PLAN, TODAY, change=-0.3),
        "Adopt the plan in place of today's rule",
        ["today's rule cuts in about 1 year in 4", "30% less shortage", "1 year in 100 today"],
    ),
    (
        Facts("keep today's", TODAY, PLAN, TODAY),
        "Keep today's rule",
        ["typically of 15%", "the plan, brings no measurable change"],
    ),
    (Facts("keep today's", TODAY, BAD, TODAY, change=-0.3), "Keep today's rule", ["62.0%"]),
    (
        Facts("trade", TODAY, replace(PLAN, less_safe=OVER), TODAY, change=-0.3),
        "Keep today's rule, unless",
        ["30% less shortage", "62.0%"],
    ),
    (
        Facts("keeps the limits", PLAN, PLAN, replace(TODAY, missed=OVER), change=0.12),
        "Today's rule misses a limit",
        ["62.0%", "12% more shortage"],
    ),
    (
        Facts("limits not met", BAD, BAD, SOP, demand_factor=0.93),
        "No rule was found",
        ["The nearest is the plan", "62.0%", "demand by 7%"],
    ),
    (
        Facts("limits not met", replace(TODAY, missed=OVER), BAD, TODAY),
        "No rule was found",
        ["Keep today's rule meanwhile"],
    ),
    (Facts("no rationing needed", SOP, PLAN, SOP), "Supply in full", ["1 year in 20"]),
    (Facts("better than today's", SOP, SOP, TODAY), "Supply in full", ["not needed"]),
]


@pytest.mark.parametrize(("facts", "opening", "figures"), CASES)
def test_the_advice_gives_the_verdict_and_its_figures_in_plain_words(facts, opening, figures):
    sentences = advice(facts)
    said = " ".join(sentences)
    assert said.startswith(opening) and len(sentences) in (2, 3)
    assert [figure for figure in figures if figure not in said] == []
    assert ("adopt" in said.lower()) == opening.startswith("Adopt")
    assert not re.search(r"MSI|\w_\w", said)
    assert max(len(sentence.split()) for sentence in sentences) <= 35


def test_without_test_years_the_record_is_counted_and_no_chance_is_claimed():
    today, plan = (replace(own, cuts=Frequency(3, 8), dry=Frequency(0, 8)) for own in (TODAY, PLAN))
    said = " ".join(advice(Facts("keep today's", today, plan, today)))
    assert "3 of the record's 8 years" in said and "too short" in said and "1 year in" not in said


@pytest.mark.parametrize(("dry", "named"), [(0.011, "Ban comes"), (0.015, "runs dry")])
def test_of_several_missed_limits_the_gravest_is_named(dry, named):
    missed = Breach(RunningDry(0.01), dry), Breach(LevelOfService(0.05, 0, "Ban"), 0.1)
    plan = replace(PLAN, missed=missed)
    assert named in advice(Facts("limits not met", plan, plan, SOP))[1]


def test_a_record_that_is_too_short_is_the_first_thing_said():
    short = ShortRecord(8, 0.67, 0.1, 0.001, keeps_limits_without_doubt=True)
    first, second, _ = advice(Facts("limits not met", BAD, BAD, SOP, short_record=short))
    assert "8 years is too short" in first and second.startswith("No rule was found")


def test_with_several_demands_a_cut_says_whose_it_is():
    plan = replace(PLAN, deepest_cut=0.6, cut_most="farms")
    facts = Facts("rationing pays", plan, plan, SOP)
    assert "10% for farms" in advice(facts)[1]
    assert ["Deepest cut*", "60%\nfarms", "none"] in choices_table(facts, lake([1], 1, 1)).rows


def test_the_table_has_the_chosen_rule_first_and_each_chance_beside_the_records_count():
    safer = rule("safer-1", 0.5, 0.0001)
    table = choices_table(Facts("keep today's", TODAY, BAD, TODAY, (SOP, safer)), lake([1], 1, 1))
    assert table.headings[1:] == ["today's\nadvised", "plan", "safer-1", "no rationing"]
    rows = {heading: cells for heading, *cells in table.rows}
    assert rows["Years with a cut"] == ["1 in 4 (3)", "1 in 5 (3)", "5 in 10 (3)", "1 in 20 (3)"]
    assert rows["Years run dry"][2] == "<1 in 1,000 (0)"
    assert rows["Keeps the limits"] == ["yes", "no\non deepest cut", "yes", "yes"]


@pytest.mark.parametrize(
    ("held_out", "changes", "codes"),
    [
        (HeldOut((1, 2), (0, 0), (0.3, 0.3)), {}, []),
        (HeldOut((1, 2), (2, 1), (0.3, 0.3)), {}, ["holdout-ran-dry"]),
        (HeldOut((2.2, 2), (0, 0), (0.3, 0.3)), {}, ["holdout-lost"]),
        (HeldOut((1e-20, 1e-28), (0, 0), (0, 0)), {}, []),
        (HeldOut((1, 2), (0, 0), (0.9, 0.2)), {}, ["holdout-cut-deeper"]),
        (None, {"worse": OVER}, ["worse-than-today"]),
        (None, {"days_left": 29}, ["nearly-dry"]),
        (None, {"days_left": 0, "dry": Frequency(1, 80)}, ["dry-on-record"]),
    ],
)
def test_what_went_badly_on_real_years_is_a_caveat(held_out, changes, codes):
    plan = replace(PLAN, **changes)
    facts = Facts("rationing pays", plan, plan, SOP, held_out=held_out)
    assert [caveat.code for caveat in on_the_rule(facts)] == codes


def test_a_rule_that_was_passed_over_brings_no_caveat():
    facts = Facts("keep today's", TODAY, PLAN, TODAY, held_out=HeldOut((3, 2), (2, 1), (1, 0.3)))
    assert list(on_the_rule(facts)) == []

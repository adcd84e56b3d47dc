"""Safety is a limit: on the record, on fresh years, and against today's rule."""

import json
from dataclasses import replace

import numpy as np
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.ensembles.uncertainty import years_to_come
from aohr_pyomo.evaluation.validation import weigh
from aohr_pyomo.report.yield_text import criterion

from support import flat_rule, lake, river

QUICK = {"evaluations": 1600, "ensemble": 1000}
METHODS = {"methods": ["sop", "robust"], **QUICK}
RESERVE = {"reserve": 4}
LATE = flat_rule("rule-curves", curves=(25, 12), rationing=[0.7, 0.5])


def with_great_drought(**limits):
    """Nothing flows in for ten months, which 90 in store can bridge only by cutting in time."""
    inflow = river(30)
    inflow[180:200] = [25] * 6 + [0] * 10 + [20] * 4
    return lake(inflow, 11, 90, limits or None)


def dry_years(run):
    """From the table alone: years with a month that is short and ends empty."""
    table = run.table
    dry = (table["storage"] < 1e-7) & (table["release"] < table["demand"] * (1 - 1e-6))
    return int(dry.to_numpy().reshape(-1, 12).any(axis=1).sum())


def with_limits(study, **limits):
    return replace(study, limits=replace(study.limits, **limits))


def test_the_dry_limit_by_hand():
    # 10 in store covers one month of no inflow, but not the two in the third year.
    inflow = np.full(48, 20.0)
    inflow[[5, 30, 31]] = 0
    assert aohr.simulate(lake(inflow, 10, 10, {"dry_every_years": 4}), "sop").broken == []
    broken = aohr.simulate(lake(inflow, 10, 10, {"dry_every_years": 5}), "sop").broken
    assert broken == ["it runs dry in 1 year in 4, where the limit is 1 year in 5"]


def test_yield_keeps_the_dry_limit():
    # The same river: a demand over 5 runs one year dry, and one over 10 runs two.
    inflow = np.full(48, 20.0)
    inflow[[5, 30, 31]] = 0
    for every_years, factor in ((4, 1.0), (5, 0.5)):
        study = lake(inflow, 10, 10, {"dry_every_years": every_years})
        for options in ({"rule": "sop"}, {"reliability": 0.5}):
            result = aohr.storage_yield(study, **options)
            assert result.factor == pytest.approx(factor, rel=1e-4)
            assert "running dry" in criterion(result)


def test_a_search_on_the_record_keeps_the_dry_limit():
    options = {"evaluations": 20_000}
    study = lake(river(30), 9.5, 60)
    assert dry_years(aohr.calibrate(study, "rule-curves", **options).run) > 1
    fit = aohr.calibrate(with_limits(study, dry_every_years=30), "rule-curves", **options)
    assert fit.feasible and dry_years(fit.run) <= 1


def test_the_dry_limit_holds_on_years_that_nothing_was_fitted_to():
    study = lake(river(40), 10, 60)
    years = years_to_come(study, 40, seed=77)

    def share_dry(fit):
        return weigh(study, {"rule": fit.rule}, years).outcomes["rule"].years_dry

    free = aohr.calibrate(study, "robust", **QUICK)
    held = aohr.calibrate(with_limits(study, dry_every_years=100), "robust", **QUICK)
    assert held.feasible and held.years_dry <= 1 / 100
    # Dry years come in runs, so 40 of them may be off by a half by chance.
    assert share_dry(held) < 1.5 / 100 < share_dry(free)


def test_the_cap_is_kept_on_the_record_at_a_stated_price():
    study = with_great_drought(max_shortage=0.4, shortage_risk=0.5)
    free = aohr.calibrate(with_limits(study, on_record=False), "robust", **QUICK)
    held = aohr.calibrate(study, "robust", **QUICK)
    assert free.feasible and free.metrics.msr > 0.5
    assert held.feasible and held.metrics.msr <= 0.4 + 1e-9
    price = held.restarts[0] / free.restarts[0] - 1
    # The price is from the first phase's rule, which the free fit has since refined a little.
    assert held.rule.provenance["record_price"] == pytest.approx(price, abs=0.1)


def test_the_record_starts_from_the_studys_own_storage():
    inflow = river(30)
    inflow[:4] = 0
    limits = {"max_shortage": 0.5, "shortage_risk": 0.5}
    fit = aohr.calibrate(lake(inflow, 9.5, 90, limits, initial=20), "robust", **QUICK)
    assert fit.feasible and fit.metrics.msr <= 0.5 + 1e-9
    # Four months at half of 9.5 need 19.
    fit = aohr.calibrate(lake(inflow, 9.5, 90, limits, initial=18), "robust", **QUICK)
    assert not fit.feasible and fit.broken[0].startswith("on the record, worst shortage")


def test_folsoms_first_thirty_years_keep_the_cap(shared):
    study = aohr.load_study(shared / "cases" / "folsom.toml").take(np.arange(360))
    fit = aohr.calibrate(study, "robust", evaluations=4000, ensemble=1000)
    assert fit.feasible and fit.metrics.msr <= 0.5 + 1e-9


def test_where_no_rule_is_safe_none_is_recommended():
    study = lake(river(30), 11, 60, {"dry_every_years": 1000, "min_reliability": 0.9})
    result = aohr.compare(study, **METHODS)
    assert result.verdict.ground == "limits not met"
    assert "recommended" not in [choice.role for choice in result.choices]


@pytest.fixture(scope="module")
def against_today():
    return aohr.compare(lake(river(30), 9.5, 90, RESERVE), rule={"today": LATE}, **METHODS)


def test_the_rule_that_replaces_todays_is_as_safe_and_better(against_today):
    result = against_today
    assert result.recommended == "robust"
    new, old = result.fits["robust"].run, result.fits["today"].run
    assert new.metrics.msr <= old.metrics.msr + 1e-9 and dry_years(new) <= dry_years(old)
    outcomes = result.evidence.outcomes
    assert outcomes["robust"].years_dry <= outcomes["today"].years_dry
    assert outcomes["robust"].msi < outcomes["today"].msi


def test_todays_rule_sets_a_holdouts_limits_from_its_training_years_alone(against_today):
    inflow = river(30) * np.repeat([1, 0.6], 180)
    other = aohr.compare(lake(inflow, 9.5, 90, RESERVE), rule={"today": LATE}, **METHODS)
    assert other.holdout.fits["robust"].rule == against_today.holdout.fits["robust"].rule
    assert other.holdout.fits["robust"].rule.provenance["as_safe_as"] == "today"


def test_a_rule_that_cannot_be_bettered_is_kept(against_today, tmp_path):
    study, best = against_today.study, against_today.fits["robust"].rule
    result = aohr.compare(
        study, rule={"ours": best, "rash": "sop"}, methods=["rule-curves"], **QUICK
    )
    assert result.verdict == ("ours", "keep today's")
    aohr.save(result, tmp_path)
    assert aohr.load_rule(tmp_path / "ours.toml").curves == best.curves


def test_safer_rules_are_saved_and_are_safer(tmp_path):
    study = lake(river(30), 10.5, 60)
    aohr.save(aohr.compare(study, **METHODS), tmp_path)
    rows = json.loads((tmp_path / "summary.json").read_text())["choices"]
    assert [row["rule"] for row in rows] == ["safer-2", "safer-1", "robust", "sop"]
    later = lake(river(1000, seed=5), 10.5, 60)
    seen = [dry_years(aohr.simulate(later, tmp_path / f"{row['rule']}.toml")) for row in rows]
    assert seen == sorted(seen) and seen[0] < seen[2] / 2
    assert rows[-1]["record_years_dry"] == dry_years(aohr.simulate(study, "sop"))


def test_the_nearest_alternative_is_the_best_fitted_rule_and_not_the_first_listed():
    study = lake(river(20), 10, 80, {"min_reliability": 0.9})
    today = flat_rule("rule-curves", curves=(80, 50), rationing=[0.7, 0.5])
    methods = ["shiau", "taghian", "rule-curves"]
    result = aohr.compare(study, methods=methods, rule={"today": today}, evaluations=1000)
    assert result.verdict == ("today", "limits not met")
    nearest = min(
        methods, key=lambda name: (not result.fits[name].feasible, result.unseen_msi[name])
    )
    assert nearest != "shiau"
    assert result.challenger == nearest

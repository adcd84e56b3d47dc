from dataclasses import make_dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings

import aohr_pyomo as aohr
from aohr_pyomo.rules import POLICIES, SopRule
from aohr_pyomo.rules.search_space import Frame, Space
from aohr_pyomo.simulation.engines.network import Network
from aohr_pyomo.simulation.engines.single_reservoir import SingleReservoir, handles
from aohr_pyomo.simulation.scoring import scorer
from aohr_pyomo.study.model import Demand, Limits, Stage

from support import HEDGING, lake, river, rough_lake, seeds


def candidates(rng, policy, study, count, curves=2, scale=1.0):
    space = Space(policy.ranges(Frame(study.seasonal_capacity, curves, 0.2, (50, 150))))
    points = rng.random((space.size, count)) * scale
    return policy.tables(space.decode(points) | {"exponent": np.array([2.0])})


def long_table(rng):
    storage = np.linspace(0, 1, 500) ** 2 * 100
    area = {"total_storage": storage, "km2": 3 * storage**0.6}
    return lake(
        river(5, rng.integers(99)), 9, 100, evaporation_mm=rng.uniform(0, 300, 12), area=area
    )


def seasonal_farms(rng):
    study = lake(river(9, rng.integers(99)), 5, 100)
    farms = Demand("farms", np.tile([0.0, 0, 9, 4], 27), ("lake",))
    return replace(study, demands=(*study.demands, farms))


@pytest.mark.parametrize(
    ("method", "curves", "make"),
    [
        *((method, 2, lambda rng: lake(river(9, rng.integers(99)), 8, 100)) for method in HEDGING),
        ("aohr", 4, lambda rng: rough_lake(rng, 65, area=False)),
        ("aohr", 2, lambda rng: rough_lake(rng, 65)),
        ("taghian", 2, long_table),
        ("taghian", 2, seasonal_farms),
        ("aohr", 2, lambda rng: replace(rough_lake(rng, 65), inflow_known=False)),
    ],
)
@settings(max_examples=15)
@given(seed=seeds)
def test_the_search_kernel_agrees_with_the_general_one(method, curves, make, seed):
    rng, policy = np.random.default_rng(seed), POLICIES[method]
    study = replace(make(rng), limits=Limits(max_shortage=0.4))
    # Low curves leave every candidate full at times, which is when months are skipped.
    tables = candidates(rng, policy, study, 131, curves, rng.choice([0.1, 1]))
    inflows = study.stack("inflow") * np.array([1.5, 0.7])[:, None, None]
    forcing = SopRule().forcing(study, inflows)
    fast = SingleReservoir(study, forcing, policy).scores(tables)
    slow = Network(study, forcing).scores(policy, tables, np.zeros((131, 2, 1)))
    assert fast.msi == pytest.approx(slow.msi.mean(axis=0), abs=1e-9)
    assert fast.msr == pytest.approx(slow.msr.max(axis=0), abs=1e-9)
    for share in ("failing", "years_failing", "years_over_cap", "years_dry"):
        assert getattr(fast, share) == pytest.approx(getattr(slow, share).mean(axis=0)), share


@pytest.mark.parametrize(("count", "members"), [(20, 4), (32, 3), (150, 2)])
@pytest.mark.parametrize(
    ("make", "within"),
    [(seasonal_farms, 1e-4), (lambda _: aohr.load_study("flatbrook"), 0.01), (long_table, 0.1)],
)
def test_rough_scores_are_near_the_exact_ones(make, within, count, members):
    # Single precision has seven digits. The long table is of a shallow lake that is often near
    # empty, where its area rises too steeply for six pieces.
    rng, policy = np.random.default_rng(0), POLICIES["taghian"]
    study = make(rng)
    inflows = study.stack("inflow") * np.linspace(1, 0.6, members)[:, None, None]
    forcing, tables = SopRule().forcing(study, inflows), candidates(rng, policy, study, count)
    rough = SingleReservoir(study, forcing, policy, rough=True).scores(tables)
    exact = SingleReservoir(study, forcing, policy, finishing=True).scores(tables)
    assert exact.msi.min() > 0
    assert rough.msi == pytest.approx(exact.msi, rel=within)
    # One month that falls the other way moves these shares by a step, so they are held absolutely.
    assert rough.msr == pytest.approx(exact.msr, abs=2 * within)
    assert rough.failing == pytest.approx(exact.failing, abs=within)


def test_daily_years_have_their_true_lengths():
    lakes = {"lake": {"capacity": 10, "inflow": 30}}
    days = {"step": "day", "start": "2000-01", "end": "2001-12"}
    study = aohr.make_study(lakes, {"town": {"target": 15}}, **days)
    inflows = study.stack("inflow")[None].copy()
    # Only the first year's last day, its 366th, and the day before it fail.
    inflows[0, 364:366] = -20
    study = replace(study, limits=Limits(max_shortage=0.5))
    rule = aohr.make_rule("taghian", curves=[[0] * 12] * 2, rationing=[0.9, 0.8]).fitted_to(study)
    forcing, tables = rule.forcing(study, inflows), rule.own_tables()
    scores = scorer(study, forcing, type(rule))(tables, np.empty(0))
    general = Network(study, forcing).scores(type(rule), tables, np.zeros((1, 2, 1)))
    assert scores.years_over_cap[0] == general.years_over_cap[0, 0] == 0.5
    assert scores.failing[0] == 2 / 731


@pytest.mark.parametrize("finishing", [False, True])
def test_stages_are_counted_alike_in_both_kernels_though_full_months_are_skipped(finishing):
    rng, policy = np.random.default_rng(0), POLICIES["rule-curves"]
    stages = Stage("watch", (0.1,)), Stage("warning", (0.3,))
    study = replace(lake(river(30), 9, 40), stages=stages)
    triggers, rationing = candidates(rng, policy, study, 40)
    tables = np.hstack([triggers, np.minimum(1.5 * triggers, 40)]), rationing
    forcing = SopRule().forcing(study)
    fast = SingleReservoir(study, forcing, policy, finishing=finishing).scores(tables)
    slow = Network(study, forcing).scores(policy, tables, np.zeros((40, 2, 1))).pooled()
    endings, returns = fast.total("stage_endings"), fast.total("stage_returns")
    assert returns.min() < returns.max() < endings.max()
    assert fast.msi == pytest.approx(slow.msi)
    assert endings.tolist() == slow.total("stage_endings").tolist()
    assert returns.tolist() == slow.total("stage_returns").tolist()
    assert fast.years_by_stage == pytest.approx(slow.years_by_stage)


def test_a_reservoir_with_a_field_that_the_fast_path_does_not_list_takes_the_general_one():
    study = lake(river(2), 9, 40)
    forcing = SopRule().forcing(study)
    (plain,) = study.reservoirs
    later = make_dataclass(
        "Reservoir", [("pump", float, 0.0)], bases=(type(plain),), frozen=True, eq=False
    )
    assert handles(replace(study, reservoirs=(later(**vars(plain)),)), forcing)
    assert not handles(replace(study, reservoirs=(later(**vars(plain), pump=3.0),)), forcing)

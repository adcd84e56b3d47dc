import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import aohr_pyomo as aohr

from support import HEDGING, imbalance, lake, monthly, random_rule, random_tree, river, seeds

methods = st.sampled_from([*HEDGING, "sop"])


def check_physics(run, tolerance):
    study, t = run.study, run.table
    assert imbalance(run) < tolerance
    for r in study.reservoirs:
        own = {
            key: t[f"{key}_{r.name}"]
            for key in ("inflow", "loss", "min_release", "release", "spill", "storage", "supply")
        }
        arriving = sum(
            t[f"min_release_{u}"] + t[f"spill_{u}"] + t[f"release_{u}"] - t[f"supply_{u}"]
            for u in (above.name for above in study.reservoirs if above.downstream == r.name)
        )
        before = np.append(r.initial, own["storage"][:-1])
        leaving = own["loss"] + own["min_release"] + own["release"] + own["spill"]
        assert (
            np.abs(before + own["inflow"] + arriving - leaving - own["storage"]).max() < tolerance
        )
        # No water moves upstream.
        assert (
            min(own["supply"].min(), own["spill"].min(), (own["release"] - own["supply"]).min())
            >= 0
        )
        assert own["storage"].between(0, r.capacity + tolerance).all()
        if not any(r.name in demand.sources for demand in study.demands):
            assert (own["supply"] < tolerance).all()
        # The minimum release comes before keeping or supplying anything.
        short = own["min_release"] < r.min_release - tolerance
        assert ((own["storage"] + own["supply"])[short] < tolerance).all()


@given(seeds, methods)
def test_random_trees_obey_the_physics(seed, method):
    rng = np.random.default_rng(seed)
    study = random_tree(rng)
    check_physics(aohr.simulate(study, random_rule(rng, method, study.capacity.max())), 1e-10)


@settings(max_examples=12)
@given(seeds, methods)
def test_several_demands_obey_it_too(seed, method):
    rng = np.random.default_rng(seed)
    study = random_tree(rng, demands=3)
    run = aohr.simulate(study, random_rule(rng, method, study.capacity.max()))
    check_physics(run, 1e-7)
    each = [run.demands[demand.name].msi for demand in study.demands]
    weights = [demand.target.sum() for demand in study.demands]
    assert run.metrics.msi == pytest.approx(np.average(each, weights=weights))


@given(seeds, methods)
def test_no_water_is_spilled_that_could_have_supplied_the_demand(seed, method):
    rng = np.random.default_rng(seed)
    names = list("abcd")
    lakes = {
        n: {"capacity": rng.uniform(5, 30), "inflow": monthly(rng.exponential(4, 36))}
        for n in names
    }
    study = aohr.make_study(lakes, {"d": {"target": 14, "sources": names}})
    t = aohr.simulate(study, random_rule(rng, method, study.capacity.max())).table
    for r in study.reservoirs:
        drawn_down = t[f"storage_{r.name}"] < r.capacity - 1e-9
        assert (t[f"supply_{r.name}"][drawn_down & (t["spill"] > 1e-9)] < 1e-9).all()


@given(seeds, methods, st.booleans())
def test_two_halves_act_as_the_whole(seed, method, in_series):
    rule, inflow = random_rule(np.random.default_rng(seed), method, 100), river(5, seed)
    half = {"capacity": 50, "inflow": monthly(inflow / 2), "loss": 0.1}
    lakes = {"a": half, "b": half}
    if in_series:
        lakes = {
            "a": half | {"inflow": monthly(inflow), "loss": 0.2, "downstream": "b"},
            "b": half | {"inflow": 0, "loss": 0},
        }
    split = aohr.make_study(lakes, {"d": {"target": 10, "sources": ["a", "b"]}})
    whole = aohr.simulate(lake(inflow, 10, 100, loss=0.2), rule).table["release"]
    assert aohr.simulate(split, rule).table["release"].tolist() == pytest.approx(whole, abs=1e-9)


def storages(lakes, demand, sources):
    study = aohr.make_study(
        lakes, {"d": {"target": demand, "sources": sources}}, start="2000-01", end="2000-01"
    )
    row = aohr.simulate(study, "sop").table.iloc[0]
    return [row[f"storage_{name}"] for name in lakes]


def test_in_parallel_room_follows_expected_inflow():
    lakes = {"wet": {"capacity": 50, "inflow": 3}, "dry": {"capacity": 50, "inflow": 1}}
    assert storages(lakes, 24, ["wet", "dry"]) == pytest.approx([35, 45])


@pytest.mark.parametrize(
    ("demand", "left"), [(5, [10, 20, 25]), (40, [10, 10, 0]), (55, [5, 0, 0])]
)
def test_in_series_the_lowest_is_drawn_first(demand, left):
    lakes = {
        "top": {"capacity": 10, "inflow": 0, "downstream": "middle"},
        "middle": {"capacity": 20, "inflow": 0, "downstream": "bottom"},
        "bottom": {"capacity": 30, "inflow": 0},
    }
    assert storages(lakes, demand, ["bottom"]) == pytest.approx(left)


def test_a_demand_cannot_draw_on_water_below_it():
    lakes = {
        "up": {"capacity": 5, "inflow": 0, "downstream": "down"},
        "down": {"capacity": 50, "inflow": 0},
    }
    demands = {
        "hill": {"target": 10, "sources": ["up"]},
        "vale": {"target": 10, "sources": ["down"]},
    }
    run = aohr.simulate(aohr.make_study(lakes, demands, start="2000-01", end="2000-01"), "sop")
    assert run.table.loc[0, ["delivered_hill", "delivered_vale"]].tolist() == pytest.approx([5, 10])
    assert run.metrics.msi == pytest.approx(12.5)

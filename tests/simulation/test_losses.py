from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import aohr_pyomo as aohr

from support import random_rule, random_tree, seeds

YEAR = {"start": "2000-01", "end": "2000-12"}
UP = {"capacity": 12, "inflow": 0, "downstream": "low"}
LOW = {"capacity": 10, "initial": 0, "inflow": 0, "loss": 1}


def table(sources, target=1, **lakes):
    demands = {"town": {"target": target, "sources": sources}}
    return aohr.simulate(
        aohr.make_study({"up": UP, "low": LOW} | lakes, demands, **YEAR), "sop"
    ).table


@pytest.mark.parametrize("sources", [["up"], ["up", "low"]])
def test_water_that_can_be_drawn_above_a_dry_lake_pays_it_nothing(sources):
    t = table(sources)
    assert t["release"].tolist() == t["unmet_loss"].tolist() == [1] * 12
    assert t["storage_up"].tolist() == list(range(11, -1, -1))


def test_water_that_must_pass_it_pays_its_loss_only_in_months_of_demand():
    t = table(["low"], [1, 0] * 6)
    assert t["loss"].tolist() == [1, 0] * 6
    assert t["release"].tolist() == pytest.approx([1, 0] * 6)
    assert t["storage_up"].tolist() == pytest.approx(np.repeat([10, 8, 6, 4, 2, 0], 2))


def test_nothing_is_let_go_that_the_loss_would_swallow_whole():
    t = table(["low"], up=UP | {"initial": 0.8})
    assert t["storage_up"].tolist() == [0.8] * 12


def test_nothing_passes_while_another_source_is_drawn():
    t = table(["low", "east"], east={"capacity": 4, "inflow": 0})
    assert t["storage_up"][:6].tolist() == pytest.approx([12, 12, 12, 12, 10, 8])


def test_a_minimum_release_is_still_made_up_from_above():
    t = table(["up"], low=LOW | {"min_release": 2})
    assert t["storage_up"][:3].tolist() == [8, 4, 0]
    assert t["min_release_low"][:4].tolist() == [2, 2, 2, 0]


def test_a_spill_pays_the_loss_and_the_rest_is_kept():
    t = table(["up"], up=UP | {"inflow": [1.5, 5] + [1] * 10})
    assert t["loss_low"][:3].tolist() == [0.5, 1, 1]
    assert t["storage_low"][:3].tolist() == [0, 3, 2]


@settings(max_examples=150)
@given(seeds, st.integers(1, 3))
def test_no_reservoir_is_drained_to_feed_a_loss(seed, demands):
    rng = np.random.default_rng(seed)
    study = random_tree(rng, 60, demands)
    thirsty = (replace(r, loss=r.loss * rng.choice([1, 30, 60])) for r in study.reservoirs)
    study = replace(study, reservoirs=tuple(thirsty))
    t = aohr.simulate(study, random_rule(rng, "aohr", study.capacity.max())).table
    for r in study.reservoirs:
        own = {key: t[f"{key}_{r.name}"] for key in ("storage", "release", "min_release", "spill")}
        used, arriving = sum(own.values()), 0
        assert (used[t[f"unmet_loss_{r.name}"] > 1e-9] < 1e-9).all()
        for up in (above.name for above in study.reservoirs if above.downstream == r.name):
            let_go = t[f"release_{up}"] - t[f"supply_{up}"]
            arriving += let_go + t[f"min_release_{up}"] + t[f"spill_{up}"]
            assert (let_go[used < 1e-9] < 1e-9).all()
        gained = np.append(r.initial, own["storage"][:-1]) + t[f"inflow_{r.name}"] + arriving
        assert np.abs(gained - t[f"loss_{r.name}"] - used).max() < 1e-9
    supplied = sum(t[f"supply_{name}"] for name in study.names)
    assert np.abs(supplied - t["release"]).max() < 1e-9

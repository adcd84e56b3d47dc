"""Searches on a network."""

import numpy as np
import pytest

import aohr_pyomo as aohr

from support import monthly, river


def basins(limits=None, **keys):
    """Left to itself the canal drains the north, which has a drought of its own."""
    return aohr.make_study(
        {
            "north": {"capacity": 40, "inflow": monthly(river(10))},
            "south": {"capacity": 80, "inflow": monthly(0.6 * river(10, 2))},
        },
        {
            "valley": {"target": 8, "sources": ["north"]},
            "city": {"target": 7, "sources": ["south"]},
        },
        transfers={"canal": {"from": "north", "to": "south", "capacity": 6, "cost": 2, **keys}},
        limits=limits,
    )


def test_a_transfers_levels_are_fitted_saved_and_put_into_words(tmp_path):
    study = basins(keep="fit", fill_to="fit")
    fit = aohr.calibrate(study, "taghian", evaluations=4000)
    assert fit.metrics.msi < 0.9 * aohr.calibrate(basins(), "taghian", evaluations=4000).metrics.msi
    levels = fit.rule.transfers["canal"]
    aohr.save_rule(fit.rule, tmp_path / "rule.toml")
    assert aohr.simulate(study, tmp_path / "rule.toml").metrics == fit.metrics
    typed = basins(keep=levels.keep, fill_to=levels.fill_to)
    plain = fit.rule.model_copy(update={"transfers": {}})
    assert aohr.simulate(typed, plain).metrics == fit.metrics
    assert list(fit.rule.instructions(study)) == list(plain.instructions(typed))


def test_a_search_keeps_the_cost_of_a_transfer_within_its_limit():
    def yearly_cost(fit):
        return 2 * np.sum(fit.run.columns["transfer_canal"]) / 10

    free = aohr.calibrate(basins(fill_to="fit"), "taghian", evaluations=2000)
    most = yearly_cost(free) / 2
    held = aohr.calibrate(basins({"max_cost": most}, fill_to="fit"), "taghian", evaluations=2000)
    assert held.feasible and 0 < yearly_cost(held) <= most


def test_water_that_would_run_to_waste_is_used_before_a_licence():
    study = aohr.make_study(
        {"lake": {"capacity": 10, "inflow": 5, "licence": {"volume": 12}}},
        {"town": {"target": 4, "sources": ["lake", "weir"]}},
        junctions={"weir": {"inflow": [4] * 9 + [0] * 3}},
        start="2001-01",
        end="2001-12",
    )
    assert aohr.simulate(study, "sop").columns["supply_lake"] == pytest.approx([0] * 9 + [4] * 3)


def test_a_pumped_store_is_not_said_to_lack_the_water_that_it_need_not_pump():
    study = aohr.make_study(
        {"store": {"capacity": 12}},
        {"town": {"target": 8, "sources": ["store"]}},
        junctions={"river": {"inflow": monthly(3 * river(10) * (np.arange(120) % 12 > 2))}},
        transfers={"intake": {"from": "river", "to": "store", "capacity": 30}},
    )
    result = aohr.storage_yield(study)
    assert result.factor < 1
    assert not [notice for notice in result.notices if "more is asked than flows in" in notice]


def test_stochastic_programming_refuses_a_licence():
    lake = {"capacity": 40, "inflow": monthly(river(5)), "licence": {"volume": 50}}
    with pytest.raises(aohr.InputError, match="sdp cannot keep the licence of lake"):
        aohr.calibrate(aohr.make_study({"lake": lake}, {"town": {"target": 8}}), "sdp")

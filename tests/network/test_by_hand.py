"""Junctions, transfers and licences on cases that can be followed by hand."""

import tomllib

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.study.load import build_study

from support import monthly

pytestmark = pytest.mark.filterwarnings("ignore::aohr_pyomo.InputWarning")
DATES = {"start": "2000-01", "end": "2000-04"}


def pair(canal=None, north=None, south=None, **keys):
    """The north gains 10 a month, and the south is drawn on for 8."""
    reservoirs = {
        "north": {"capacity": 100, "initial": 50, "inflow": 10} | (north or {}),
        "south": {"capacity": 40, "initial": 20} | (south or {}),
    }
    transfers = {"canal": {"from": "north", "to": "south", "capacity": 15} | (canal or {})}
    demands = {"city": {"target": 8, "sources": ["south"]}}
    return aohr.make_study(reservoirs, demands, transfers=transfers, **DATES | keys)


def intake(river, **keys):
    weir = {"inflow": monthly(river), "min_release": 80}
    return aohr.make_study(
        {"lake": {"capacity": 1000, "initial": 100}},
        {"town": {"target": 10}},
        junctions={"weir": weir},
        transfers={"pumps": {"from": "weir", "to": "lake", "capacity": 50}},
        **keys,
    )


@pytest.mark.parametrize(
    ("canal", "moved"),
    [
        ({}, [15, 15, 14, 8]),
        ({"keep": 48}, [12, 10, 10, 10]),
        ({"fill_to": 22}, [10, 8, 8, 8]),
        ({"fill_to": 22, "loss": 0.2}, [12.5, 10, 10, 10]),
        ({"licence": {"volume": 20, "month": 4}}, [15, 5, 0, 15]),
    ],
)
def test_a_transfer_moves_the_least_of_what_its_terms_allow(canal, moved):
    assert aohr.simulate(pair(canal), "sop").table.transfer_canal.tolist() == pytest.approx(moved)


def test_a_transfers_volume_and_cost_are_reported_and_limited():
    study = pair({"fill_to": 20, "cost": 2}, end="2001-12", limits={"max_cost": 100})
    run = aohr.simulate(study, "sop")
    (use,) = run.transfers
    assert (use.mean_volume, use.mean_cost) == pytest.approx((96, 192))
    assert len(run.broken) == 1


def test_a_rule_holds_fitted_levels_in_its_own_unit(tmp_path):
    rule = aohr.make_rule("sop", unit="ML", transfers={"canal": {"keep": 48_000}})
    aohr.save_rule(rule, tmp_path / "rule.toml")
    run = aohr.simulate(pair({"keep": "fit"}), tmp_path / "rule.toml")
    assert run.table.transfer_canal.tolist() == pytest.approx([12, 10, 10, 10])
    with pytest.warns(aohr.InputWarning, match="keep: has no effect"):
        aohr.simulate(pair(), rule)


def test_a_river_below_its_hands_off_flow_has_missed_nothing():
    run = aohr.simulate(intake([200, 100, 20]), "sop")
    assert run.table.transfer_pumps.tolist() == [50, 20, 0]
    assert not run.table.unmet_min_release.any()


def test_a_stage_lowers_the_hands_off_flow_month_by_month():
    stages = [{"name": "Watch", "cut": 0, "min_release": [0.375, 0.375] + [0.5] * 10}]
    rule = aohr.make_rule("rule-curves", curves=[[900] * 12])
    table = aohr.simulate(intake([20, 50, 50], stages=stages), rule).table
    assert table.transfer_pumps.tolist() == [0, 20, 10]


def test_reservoirs_above_a_junction_make_up_its_flow():
    study = aohr.make_study(
        {"lake": {"capacity": 100, "inflow": 0, "downstream": "gauge"}},
        {"town": {"target": 10}},
        junctions={"gauge": {"inflow": monthly([1, 9]), "min_release": 5}},
    )
    assert aohr.simulate(study, "sop").table.storage.tolist() == [86, 76]


def test_pumps_follow_the_real_river_and_the_policy_foresees_the_expected_one():
    study = intake([200] * 12 + [80], inflow_known=False)
    last = aohr.simulate(study, "sop").table.iloc[-1]
    assert last.transfer_pumps == 0 and last.expected_inflow == pytest.approx(200)


def test_a_licence_caps_a_reservoir_and_a_supply_until_each_is_renewed():
    study = aohr.make_study(
        {"lake": {"capacity": 100, "inflow": 0, "licence": {"volume": 15, "month": 4}}},
        {"town": {"target": 10}},
        supplies={"well": {"to": "town", "capacity": 3, "licence": {"volume": 4}}},
        **DATES,
    )
    table = aohr.simulate(study, "sop").table
    assert table.supplied_well.tolist() == [3, 1, 0, 0]
    assert table.release.tolist() == [7, 8, 0, 10]
    # With foresight, the 19 of the first three months are spread evenly.
    assert aohr.bound(study).metrics.msi == pytest.approx(100 * 3 / 4 * (11 / 30) ** 2)
    with pytest.raises(aohr.InputError, match="licence of lake, well"):
        aohr.bound(study, "dp")


@pytest.mark.parametrize("year", [2003, 2004])
def test_a_licence_is_renewed_in_the_week_that_holds_the_first_of_its_month(year):
    lake = {"capacity": 900, "inflow": 0, "licence": {"volume": 1, "month": 4}}
    dates = {"start": f"{year}-01", "end": f"{year}-06"}
    study = aohr.make_study({"lake": lake}, {"town": {"target": 10}}, step="week", **dates)
    table = aohr.simulate(study, "sop").table
    first = pd.Timestamp(table.date[table.release > 0].iloc[1])
    assert first <= pd.Timestamp(f"{year}-04-01") < first + pd.Timedelta(days=7)


def test_an_inflow_may_be_a_sum_of_records():
    inflow = [monthly([1, 2, 3]), monthly([10, 20, 30, 40]), {"value": 1000, "unit": "ML"}]
    study = aohr.make_study({"lake": {"capacity": 50, "inflow": inflow}}, {"town": {"target": 10}})
    assert study.reservoirs[0].inflow.tolist() == pytest.approx([12, 23, 34])


def test_advice_needs_no_storage_at_a_junction_and_takes_the_licence_used():
    study = aohr.load_study("two-basins")
    asked = {"month": 8, "storage": {"north": 30, "south": 10}}
    asked["inflow"] = {"north": 6, "south": 1, "weir": 3}
    advice = aohr.advise(study, "sop", licence_used=5.75, **asked)
    assert advice.transfers == pytest.approx({"intake": 0.25, "canal": 1.5})
    with pytest.warns(aohr.InputWarning, match="licence_used: not given"):
        assert aohr.advise(study, "sop", **asked).transfers["intake"] == 1
    assert aohr.advise(intake([100] * 12), "sop", month=1, storage=5, inflow=83).release == 8


def test_the_horizon_block_has_transfers_and_licences_as_components():
    study = pair({"licence": {"volume": 6}, "loss": 0.5})
    model = pyo.ConcreteModel()
    model.plan = aohr.HorizonBlock(study=study)
    model.aim = pyo.Objective(expr=model.plan.msi)
    pyo.SolverFactory("highs").solve(model)
    # 20 in store and 3 that arrive, against 32.
    assert pyo.value(model.aim) == pytest.approx(100 * (9 / 32) ** 2, rel=1e-5)
    assert sum(pyo.value(flow) for flow in model.plan.transfer.values()) == pytest.approx(6)
    assert aohr.bound(study).metrics.msi == pytest.approx(100 * (9 / 32) ** 2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"canal": {"from": "nroth"}}, "transfers.canal.from: .* did you mean 'north'"),
        ({"canal": {"to": "north"}, "south": {"inflow": 0}}, "canal.to: is the node that it takes"),
        ({"canal": {"to": "city"}}, "canal.to: 'city' is a demand"),
        ({"canal": {"capacity": 0}}, "canal.capacity: is 0 throughout"),
        ({"canal": {"keep": 500}}, "canal.keep: north never has so much"),
        ({"canal": {"loss": 10}}, "canal.loss: 10 is not the share"),
        ({"canal": {"stage": "Watch"}}, "canal.stage: no stage is named"),
        ({"canal": {"licence": 100}}, r"canal.licence: give the volume a year as \{"),
        ({"canal": {"keep": "fitted"}}, "canal.keep: should be 'fit'"),
        ({"north": {"licence": {"volume": 5}}}, "north.licence: .* none draws on this one"),
        ({"junctions": {"north": {}}}, "junctions.north: a reservoir has this name"),
        ({"junctions": {"weir": {"capacity": 1}}}, "junctions.weir.capacity: unknown key"),
        (
            {"junctions": {"weir": {}}, "canal": {"from": "weir"}, "north": {"downstream": "weir"}},
            "canal.from: weir has no water of its own",
        ),
    ],
)
def test_a_slip_gets_its_key_and_its_cure(keys, message):
    with pytest.raises(aohr.InputError, match=message):
        pair(**keys)


def test_a_transfer_that_cannot_see_the_river_above_says_so():
    study = pair(junctions={"weir": {"inflow": 5, "downstream": "north"}})
    assert "transfer-own-water" in [notice.code for notice in study.notices]


def case(shared, name, **changes):
    content = tomllib.loads((shared / "cases" / name).read_text())
    for path, value in changes.items():
        *tables, key = path.split(".")
        table = content
        for part in tables:
            table = table[part]
        table[key] = value
    return build_study(content, shared / "cases", name)


KEEP = {"transfers.canal.keep": 400}


@pytest.mark.parametrize(
    ("changes", "msi", "volume"),
    [
        ({}, 0.914619, 17_615.185),
        (KEEP, 1.081747, 14_742.255),
        (KEEP | {"transfers.canal.fill_to": 500}, 1.434849, 7_625.016),
        (KEEP | {"transfers.canal.loss": 0.1}, 1.233918, 15_134.103),
        (KEEP | {"transfers.canal.licence": {"volume": 100, "month": 4}}, 1.954341, 7_867.121),
        (KEEP | {"reservoirs.south.licence": {"volume": 750, "month": 10}}, 1.613557, 14_140.974),
    ],
)
def test_a_real_canal_gives_the_figures_of_a_separate_script(shared, changes, msi, volume):
    run = aohr.simulate(case(shared, "transfer.toml", **changes), "sop")
    assert run.metrics.msi == pytest.approx(msi, abs=5e-7)
    assert run.table.transfer_canal.sum() == pytest.approx(volume, abs=5e-4)


def test_its_bounds(shared):
    bounds = [aohr.bound(case(shared, "transfer.toml", **own)) for own in ({"transfers": {}}, {})]
    assert [own.metrics.msi for own in bounds] == pytest.approx([1.470987, 0.062594], abs=5e-7)


def test_london_by_month(shared):
    study = case(shared, "london.toml", step="month")
    run = aohr.simulate(study, shared / "cases" / "london-today.toml")
    assert run.metrics.msi == pytest.approx(0.119153, abs=5e-7)
    assert run.table.transfer_intake.sum() == pytest.approx(62_893_729, abs=0.5)
    assert run.table.storage.min() == pytest.approx(25_361.6, abs=0.05)
    assert np.bincount(run.table.stage).tolist() == [1015, 79, 29, 29, 15, 9]

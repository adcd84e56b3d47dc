"""Policies that decide each delivery, storage and transfer of a system."""

import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import aohr_pyomo as aohr
from aohr_pyomo.cli import app
from aohr_pyomo.rules import POLICIES
from aohr_pyomo.simulation.engines import network

from pywr_models import document, ran, volumes
from support import imbalance, monthly, river

MODELS = Path(__file__).parents[2] / "models"
PUMPED = {"target": {"north": 0.5, "south": 0.6}, "weight": 0.05, "pumping": 0.01}


def basins(north, south, **keys):
    return aohr.make_study(
        {"north": {"capacity": 750, **north}, "south": {"capacity": 850, **south}},
        {
            "valley": {"target": 65, "sources": ["north"]},
            "city": {"target": 65, "sources": ["south"]},
        },
        transfers={"canal": {"from": "north", "to": "south", "capacity": 25}},
        **keys,
    )


STUDY = basins({"inflow": monthly(7 * river(6))}, {"inflow": monthly(4 * river(6, 2))})
ONE_MONTH = basins(
    {"inflow": 0, "initial": 440}, {"inflow": 0, "initial": 460}, start="2001-01", end="2001-01"
)


@pytest.fixture(scope="module")
def first_registration():
    return {}


@pytest.fixture
def pumped(first_registration):
    """Each test ends with no policy, but the rule need be derived only once."""
    runpy.run_path(str(MODELS / "basin_transfer.py"))
    definition = POLICIES["pumped"].definition
    first = first_registration.setdefault("pumped", definition)
    vars(definition).update(sources=first.sources, derived=first.derived)
    return aohr.make_rule("pumped", **PUMPED)


def test_one_month_by_hand(pumped):
    # With a flow x, north lacks x and south 115 - x. Each bears a lack at a cost of its square
    # over 21, so x**2 / 21 + (115 - x)**2 / 21 + x**2 / 100 is least at x = 115 / 2.21.
    wide = replace(ONE_MONTH.transfers[0], capacity=np.full(1, 99.0))
    row = aohr.simulate(replace(ONE_MONTH, transfers=(wide,)), pumped).table.iloc[0]
    flow = 115 / 2.21
    assert row["transfer_canal"] == pytest.approx(flow)
    assert row["delivered_valley"] == pytest.approx(65 - flow / 21)
    assert row["delivered_city"] == pytest.approx(65 - (115 - flow) / 21)
    assert aohr.simulate(ONE_MONTH, pumped).table["transfer_canal"][0] == pytest.approx(25)


def test_the_derived_rule_equals_the_solver_in_every_period(pumped):
    run, solved = aohr.simulate(STUDY, pumped), aohr.simulate(STUDY, pumped, solver="highs")
    assert run.metrics.msi > 0 and 0 < run.table["transfer_canal"].mean() < 25
    for column in ("delivered_valley", "delivered_city", "transfer_canal", "storage_south"):
        assert run.columns[column] == pytest.approx(solved.columns[column], abs=1e-6 * 65)
    assert imbalance(run) < 1e-9


def test_a_real_canal_gives_the_figures_of_a_separate_script(pumped, shared):
    run = aohr.simulate(aohr.load_study(shared / "cases/transfer.toml"), pumped)
    # That script's last two digits differ from those of a solver with a tolerance of 1e-12.
    assert run.metrics.msi == pytest.approx(0.582701, rel=1e-5)
    assert run.table["transfer_canal"].sum() == pytest.approx(8262.877, rel=1e-5)


def test_it_is_fitted_saved_proved_and_ranked(pumped, tmp_path):
    result = aohr.compare(STUDY, methods=["sop", "pumped"], evaluations=1500)
    msi = result.table["msi"]
    assert msi["bound"] <= msi["pumped"] < min(msi["sop"], aohr.simulate(STUDY, pumped).metrics.msi)
    assert result.standings["pumped"].proved
    aohr.save_rule(result.fits["pumped"].rule, tmp_path / "rule.toml")
    assert aohr.simulate(STUDY, tmp_path / "rule.toml").metrics.msi == pytest.approx(msi["pumped"])


@pytest.mark.filterwarnings("ignore:'M' is deprecated:FutureWarning")
def test_it_runs_in_pywr(pumped, tmp_path):
    model = ran(document(STUDY, pumped, tmp_path), tmp_path)
    expected = aohr.simulate(STUDY, pumped).columns["transfer_canal"]
    assert volumes(model, STUDY, "canal")[:, 0] == pytest.approx(expected, abs=1e-5)


def test_a_joint_demand_is_derived_on_the_command_line():
    line = ["derive", "joint-demand", "--method", "joint", "--json"]
    printed = CliRunner().invoke(app, [*line, "--plugin", str(MODELS / "joint_demand.py")]).stdout
    # With water to spare, every demand is met and each reservoir is at its target.
    assert {
        "delivered[farms]": "demand_farms",
        "delivered[town]": "demand_town",
        "delivered[city]": "demand_city",
        "storage[west]": "capacity_west*target_west",
        "storage[east]": "capacity_east*target_east",
    } in [piece["formulas"] for piece in json.loads(printed)["pieces"]]


@pytest.mark.parametrize(
    ("model", "says"),
    [
        (
            lambda block: block.storage["nort"] ** 2,
            "'nort' is not in this table; did you mean 'north'",
        ),
        (lambda block: max(block.storage["north"], 1), "Write min, max and if of a decision with"),
        (lambda block: -(block.storage["north"] ** 2), "is not convex at .* a sampled one"),
    ],
)
def test_a_mistake_in_a_model_is_named_and_no_solver_is_tried(model, says):
    aohr.register_policy("mistaken", model=model, system=True)
    with pytest.raises(aohr.InputError, match=says):
        aohr.derive("mistaken", STUDY)


def own_water_only(state, share):
    delivered = {}
    for name, source in {"valley": "north", "city": "south"}.items():
        delivered[name] = min(share * state.demand[name], state.available[source])
    return {"delivered": delivered}


def test_a_formula_gives_its_deliveries_and_moves_nothing_unasked():
    aohr.register_policy("own", own_water_only, {"share": (0, 1)}, system=True)
    run = aohr.simulate(STUDY, aohr.make_rule("own", share=1.0))
    expected = aohr.simulate(replace(STUDY, transfers=()), "sop")
    assert not run.columns["transfer_canal"].any()
    assert run.columns["delivered_city"] == pytest.approx(expected.columns["delivered_city"])


@pytest.mark.parametrize("brief", [0, np.inf], ids=["compiled", "plain"])
@pytest.mark.parametrize(
    ("decisions", "fault"),
    [
        ({"transfer": {"canal": 26}}, r"transfer\['canal'\] as more than its limit, by 1"),
        ({"storage": {"north": 440, "south": 0}}, "more water than there is at north, by 65"),
        ({"delivered": {"valley": 65}}, "give one for each of"),
    ],
)
def test_a_decision_that_cannot_be_made_stops_the_run(decisions, fault, brief, monkeypatch):
    monkeypatch.setattr(network, "BRIEF", brief)
    aohr.register_policy(
        "greedy", lambda state: {"delivered": state.demand} | decisions, system=True
    )
    with pytest.raises(aohr.InputError, match=f"2001-01: .*{fault}.*available={{'north': 440"):
        aohr.simulate(ONE_MONTH, aohr.make_rule("greedy"))

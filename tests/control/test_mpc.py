"""Rolling-horizon control: its block, its fast route, and the method."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.backends.mpc import MpcProgram
from aohr_pyomo.backends.programs.from_pyomo import Program
from aohr_pyomo.backends.solve import solve_model
from aohr_pyomo.calibration.methods import methods_for
from aohr_pyomo.calibration.methods.mpc import fitted_mpc
from aohr_pyomo.calibration.rolling_horizon import scenarios_of, span_edges
from aohr_pyomo.formulations.prospect import Lookahead
from aohr_pyomo.records.calendar import DAY, MONTH, WEEK

from support import (
    flashy_days,
    imbalance,
    lake,
    monthly,
    needs_ipopt,
    random_tree,
    river,
    rough_lake,
    with_random_terms,
)

QUICK = aohr.load_settings({"mpc": {"scenarios": 5, "months": 6}})


def solved(solver="highs", **arguments):
    model = pyo.ConcreteModel()
    model.plan = aohr.MpcBlock(**arguments)
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    solve_model(model, Program(model.plan.cost, rows), solver, aohr.load_settings())
    return model.plan


def first_years(study, years):
    return study.take(np.arange(years * study.seasons))


def test_the_block_hedges_against_the_drier_scenario():
    # With 8 in store, R now leaves 8 - R for a dry month, and a wet one needs nothing:
    # (10 - R)^2 + (2 + R)^2 / 2 is least at R = 6.
    plan = solved(study=lake([0] * 12, 10, 20), inflows=[[0, 0], [0, 30]], storage=8)
    assert pyo.value(plan.release) == pytest.approx(6)
    assert pyo.value(plan.cost) == pytest.approx(0.4**2 + 0.8**2 / 2)


def test_the_block_keeps_water_for_a_minimum_release_to_come():
    study = lake([0] * 12, 10, 20, min_release=2)
    plan = solved(study=study, inflows=[[0, 0, 0]] + [[0, 30, 30]] * 9, storage=9)
    assert pyo.value(plan.release) == pytest.approx(3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"inflows": [1, 2]}, "inflows: give an array"),
        ({"inflows": [[1, np.nan]]}, "inflows: give an array"),
        ({"inflows": [[1, 2]], "period": 12}, "period: give an index from 0 to 11"),
        ({"inflows": [[1, 2]], "losses": [1]}, "losses: give one for each of the 2"),
        ({"inflows": [[1, 2]], "storage": -1}, "storage: give a finite number"),
    ],
)
def test_the_block_checks_its_arguments(arguments, message):
    with pytest.raises(aohr.InputError, match=message):
        solved(study=lake([0] * 12, 10, 20), **arguments)


@needs_ipopt
@pytest.mark.parametrize("seed", range(10))
def test_the_fast_route_solves_the_blocks_model(seed):
    rng = np.random.default_rng(seed)
    study = rough_lake(rng, months=14) if seed < 3 else random_tree(rng, 14, 1 + seed % 3)
    if seed % 2:
        study, _ = with_random_terms(rng, study)
    lookahead = Lookahead(study, beyond=4)
    program = MpcProgram(study)
    # Later periods reuse the solver, with other numbers; in one the first inflow is unknown.
    for period, known in ((0, True), (5, False), (12, True)):
        inflows = study.stack("inflow")[rng.integers(14, size=(3, 4))]
        if known:
            inflows[:, 0] = inflows[0, 0]
        storage = study.stack("capacity")[period] * rng.uniform(0, 0.4, len(study.names))
        ahead = slice(period, period + 4)
        edges = period + np.arange(5)
        step = program.solve(
            lookahead.prospect(
                edges, storage, inflows, lookahead.loss[ahead], lookahead.depth[ahead]
            )
        )
        starts = dict(zip(study.names, storage, strict=True))
        plan = solved("ipopt", study=study, inflows=inflows, period=period, storage=starts)
        assert step.cost == pytest.approx(pyo.value(plan.cost), rel=1e-5, abs=1e-6)
        for demand, drawn in zip(study.demands, step.draws, strict=True):
            draws = [plan.scenario[0].draw[demand.name, source, 0] for source in demand.sources]
            # An interior point nears an optimum that is just on a bound as the root of its gap.
            assert drawn == pytest.approx(pyo.value(sum(draws)), abs=1e-3 * study.typical_volume)


@pytest.mark.parametrize(("known", "msi"), [(1, 1.511), (3, 1.216), (6, 1.015), (12, 0.703)])
def test_fixed_forecasts_on_folsom_score_as_separate_scripts_found(shared, known, msi):
    study = aohr.load_study(shared / "cases/folsom.toml")
    net = study.stack("inflow") - study.stack("loss")
    usual = np.array([net[study.season == month].mean(axis=0) for month in range(12)])
    lookahead, program = Lookahead(study, beyond=12), MpcProgram(study)
    none = np.zeros((12, 1))

    def control(state):
        forecast = usual[(state.season + np.arange(12)) % 12]
        seen = net[state.period : state.period + known]
        forecast[: len(seen)] = seen
        edges = state.period + np.arange(13)
        prospect = lookahead.prospect(edges, np.array([state.storage]), forecast[None], none, none)
        return min(program.solve(prospect).draws[0], state.available)

    assert aohr.simulate(study, control).metrics.msi == pytest.approx(msi, rel=0.01)


@pytest.mark.slow
def test_on_folsom_it_does_as_well_as_a_separate_prototype(shared):
    assert aohr.calibrate(aohr.load_study(shared / "cases/folsom.toml"), "mpc").metrics.msi <= 1.05


def test_in_new_yorks_drought_it_makes_every_minimum_release(shared):
    study = aohr.load_study(shared / "cases/nyc.toml")
    drought = study.take(study.dates.index("1963-05") + np.arange(44)).starting_full()
    run = aohr.simulate(drought, fitted_mpc(study, aohr.load_settings().mpc, seed=0))
    assert run.table["unmet_min_release"].max() < 1e-6
    assert aohr.simulate(drought, "sop").table["unmet_min_release"].max() > 1


@pytest.fixture(scope="module")
def fit():
    return aohr.calibrate(lake(river(6), 11, 30, loss=0.2), "mpc", seed=3, settings=QUICK)


def test_it_is_fitted_only_when_asked_for(fit):
    assert "mpc" not in methods_for(fit.run.study, None)


def test_its_file_repeats_its_run_and_another_seed_does_not(fit, tmp_path):
    study = fit.run.study
    aohr.save(fit, tmp_path / "mpc.toml")
    assert aohr.simulate(study, tmp_path / "mpc.toml").table.equals(fit.run.table)
    other = aohr.simulate(study, fitted_mpc(study, QUICK.mpc, seed=4))
    assert other.metrics.msi != fit.metrics.msi


def test_it_runs_alike_in_another_unit(fit):
    study = lake(1000 * river(6)[:24], 11_000, 30_000, loss=200, unit="ML")
    release = aohr.simulate(study, fit.rule).table["release"].to_numpy()
    assert release == pytest.approx(1000 * fit.run.table["release"][:24], rel=1e-4)


@pytest.mark.parametrize("known", [True, False])
def test_it_never_sees_the_inflows_or_losses_to_come(fit, known):
    def planned(change):
        flows, losses = river(2, seed=5) / 2, np.linspace(0.1, 0.3, 24)
        flows[14:] *= change
        losses[15:] *= change
        study = lake(flows, 11, 30, loss=monthly(losses))
        table = aohr.simulate(replace(study, inflow_known=known), fit.rule).table
        return table["release" if known else "planned_release"].to_numpy()

    first_changed = np.flatnonzero(planned(1) != planned(3))[0]
    assert first_changed == (14 if known else 15)


def test_scenarios_follow_on_from_the_inflow_seen():
    study = lake(river(30), 11, 30)
    rule = fitted_mpc(study, aohr.load_settings().mpc, seed=0)
    days = MONTH.first_day(study.start + np.arange(15))
    means = []
    for factor in (0.4, 2.5):
        scenarios = scenarios_of(rule, study)
        for month, flow in enumerate(river(30).reshape(-1, 12).mean(axis=0)):
            scenarios.see(days[month], days[month + 1], np.array([factor * flow]))
        means.append(scenarios.draw(days[12:]).mean())
    assert means[1] > 1.5 * means[0]


@pytest.mark.parametrize("seed", range(6))
def test_any_system_keeps_its_balance_and_its_outlets(seed):
    rng = np.random.default_rng(seed)
    study = random_tree(rng, 60, 1 + seed % 3) if seed else rough_lake(rng)
    study, _ = with_random_terms(rng, study)
    rule = fitted_mpc(study, QUICK.mpc, seed)
    year = replace(first_years(study, 1), inflow_known=seed % 2 == 0)
    run = aohr.simulate(year, rule)
    assert imbalance(run) < 1e-9
    for reservoir in year.reservoirs:
        if reservoir.max_release is not None:
            supplied = run.table.get(f"supply_{reservoir.name}", run.table["release"])
            assert (supplied <= reservoir.max_release + 1e-9).all()


def test_it_rations_one_demand_while_another_has_plenty():
    reservoirs = {
        "low": {"capacity": 30, "initial": 8, "inflow": 2},
        "high": {"capacity": 500, "inflow": 20},
    }
    demands = {
        "town": {"target": 10, "sources": ["low"]},
        "farm": {"target": 10, "sources": ["high"]},
    }
    study = aohr.make_study(reservoirs, demands, start="2000-01", end="2004-12")
    first = aohr.simulate(first_years(study, 1), fitted_mpc(study, QUICK.mpc, 0)).table.iloc[0]
    # 8 in store and 2 a month, spread over the six months that it plans for.
    assert first["delivered_town"] == pytest.approx(8 / 6 + 2, rel=1e-5)
    assert first["delivered_farm"] == 10


def test_at_a_finer_step_it_plans_the_rest_of_the_month_and_then_whole_months():
    today = DAY.parse("2001-01-30")
    spans = DAY.labels(span_edges(DAY, today, 2))
    assert spans == ["2001-01-30", "2001-01-31", "2001-02-01", "2001-03-01"]
    assert (np.diff(span_edges(WEEK, WEEK.parse("2001-01-30"), 24)) > 0).all()

    lakes = {"lake": {"capacity": 20, "inflow": flashy_days(6)}}
    study = aohr.make_study(lakes, {"town": {"target": 10}}, step="ten-day")
    years = first_years(study, 3)
    run = aohr.simulate(years, fitted_mpc(study, QUICK.mpc, 0))
    assert aohr.bound(years).metrics.msi < run.metrics.msi < aohr.simulate(years, "sop").metrics.msi


def test_what_it_cannot_do_is_refused_by_name(fit, tmp_path):
    study = fit.run.study
    with pytest.raises(aohr.InputError, match="mpc draws its scenarios from 5 whole years"):
        aohr.calibrate(first_years(study, 4), "mpc")
    with pytest.raises(aohr.InputError, match="the rule is for lake, and the study has"):
        aohr.simulate(aohr.load_study("three-lakes"), fit.rule)
    for call in (
        lambda: aohr.stress(study, {"mpc": fit.rule}),
        lambda: aohr.outlook(study, fit.rule, month=1, storage=10),
        lambda: aohr.storage_yield(study, rule=fit.rule),
        lambda: aohr.export(study, fit.rule, out=tmp_path),
    ):
        with pytest.raises(aohr.InputError, match="rolling-horizon control has no closed form"):
            call()


def test_it_is_solved_where_a_missed_release_costs_far_more_than_a_shortage(shared):
    decade = aohr.load_study(shared / "cases/nyc.toml").take(np.arange(120))
    assert aohr.calibrate(decade, "mpc").metrics.msi >= aohr.bound(decade).lower_bound

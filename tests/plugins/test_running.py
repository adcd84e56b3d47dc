"""A user's function in the kernels: what it gives, and what stops it."""

import math
import sys
from functools import partial
from math import sqrt
from types import ModuleType

import numpy as np
import pytest
from plugins.carryover import RANGES, hedge, registered

import aohr_pyomo as aohr
from aohr_pyomo.simulation.scoring import scorer
from aohr_pyomo.study.resizing import with_demand

from support import imbalance, lake, random_tree, river, rough_lake

# The first runs as plain Python, and the second in a compiled kernel.
SHORT, LONG = 24, 120
ONE = aohr.Workers(threads=1)


def by_hand(function, inflows, demand, capacity):
    class State:
        storage = capacity

    releases = []
    for t, inflow in enumerate(inflows):
        State.season, State.demand, State.capacity = t % 12, demand, capacity
        State.available = State.storage + float(inflow)
        releases.append(function(State))
        State.storage = min(State.available - releases[-1], capacity)
    return releases


@pytest.fixture
def helpers(tmp_path, monkeypatch):
    module = ModuleType("my_helpers")
    module.__file__ = str(tmp_path / "my_helpers.py")
    exec("FLOOR = 0.5\ndef share(full, power=0.5): return max(full**power, FLOOR)", vars(module))
    monkeypatch.setitem(sys.modules, "my_helpers", module)
    return module


def test_ordinary_python_compiles_and_follows_edits(helpers):
    cuts = [0, 0.1, 0.2] * 4

    def ordinary(state):
        full = state.storage / state.capacity
        if full > 0.9:
            share = 1
        elif full <= 0.9:
            share = helpers.share(full) * math.exp(-cuts[state.season])
        return np.clip(share * state.demand, 0, state.available)

    aohr.register_policy("ordinary", ordinary)
    inflows = river(10)
    study = lake(inflows, 10.0, 40.0)
    releases = []
    for helpers.FLOOR in (0.5, 0.8):
        # A notice that it was not compiled would be an error here.
        releases.append(aohr.simulate(study, "ordinary").columns["release"])
        assert releases[-1] == pytest.approx(by_hand(ordinary, inflows, 10.0, 40.0), abs=1e-9)
    assert abs(releases[0] - releases[1]).max() > 1


def whole_numbers_in_a_list(state):
    shares = [1] * 12
    shares[state.season] = 0.75
    return min(shares[state.season] * state.demand, state.available)


def with_a_dictionary(state):
    wanted = {"summer": 0.6, "winter": 1}["summer" if 4 <= state.season % 12 < 9 else "winter"]
    return float(np.minimum(wanted * state.demand, state.available))


def catching_an_error(state):
    try:
        share = 1 / max(state.storage - 20, 0)
    except ZeroDivisionError:
        share = 0.5
    return min(state.available, state.demand * min(share, 1))


def by_a_table(state):
    share = np.interp(state.storage / state.capacity, [0.1, 0.4, 0.9], [0.3, 0.8, 1.0])
    return min(sqrt(share) * math.tanh(state.demand) * state.demand, state.available)


@pytest.mark.parametrize(
    "function", [whole_numbers_in_a_list, with_a_dictionary, catching_an_error, by_a_table]
)
def test_compiling_keeps_a_functions_meaning(function):
    aohr.register_policy("own", function)
    inflows = river(10)
    run = aohr.simulate(lake(inflows, 10.0, 40.0), "own")
    assert run.columns["release"] == pytest.approx(by_hand(function, inflows, 10.0, 40.0), abs=1e-9)


def test_two_policies_from_one_installed_function_share_no_code():
    installed = {"__name__": "cuts"}
    source = "def cut(state, share): return min(share * state.demand, state.available)"
    exec(compile(source, "/lib/site-packages/cuts.py", "exec"), installed)
    for share in (0.5, 0.9):
        aohr.register_policy("cut", partial(installed["cut"], share=share))
        run = aohr.simulate(lake([20.0] * LONG, 10.0, 40.0), "cut")
        assert run.metrics.msi == pytest.approx(100 * (1 - share) ** 2)


def in_whole_units(state):
    return int(min(state.demand, state.available))


def by_its_class(state):
    return min(state.demand, state.available) * (1 if state.demand.__class__ is float else 0.5)


@pytest.mark.parametrize(
    ("function", "cause"),
    [(in_whole_units, r"plain number at line \d+"), (by_its_class, "not give the same answer")],
)
def test_what_cannot_be_compiled_runs_as_python_with_a_short_notice(function, cause):
    aohr.register_policy("own", function)
    inflows = river(10)
    with pytest.warns(aohr.InputWarning, match=f"plain Python, since .*{cause}.*slower") as given:
        run = aohr.simulate(lake(inflows, 10.0, 40.0), "own")
    assert len(str(given[0].message)) < 400
    assert run.columns["release"] == pytest.approx(by_hand(function, inflows, 10.0, 40.0), abs=1e-9)


def faulty(state, fault):
    """Right, but for one fault in March."""
    most = min(state.demand, state.available)
    if state.season != 2:
        return most
    if fault == 0:
        return state.available + 1
    if fault == 1:
        return state.demand + 1
    if fault == 2:
        return -1.0
    if fault == 3:
        return math.nan
    if fault == 4:
        return min(most, state.demand / (state.season - 2))
    if fault == 5:
        return min(most, max(0.0, (-state.demand) ** 0.5))
    if fault == 6:
        return min(most, max(0.0, math.sqrt(-state.demand)))
    if fault == 7:
        return (most, most)[state.season]
    if fault > 9:
        unset = most
    if fault == 8:
        return max(0.0, unset)
    return None


FAULTS = [
    "more than is there",
    "more than is wanted",
    "less than nothing",
    "nan",
    "ZeroDivisionError at line",
    "TypeError.*complex",
    "ValueError",
    "IndexError",
    "UnboundLocalError",
    "None",
]


@pytest.mark.parametrize("months", [SHORT, LONG])
@pytest.mark.parametrize("fault", range(len(FAULTS)))
def test_a_fault_stops_the_run_with_the_period_and_the_state(fault, months):
    aohr.register_policy("faulty", faulty, {"fault": (0, 9)})
    with pytest.raises(aohr.InputError, match=FAULTS[fault]) as stopped:
        aohr.simulate(lake([9.0] * months, 10.0, 40.0), aohr.make_rule("faulty", fault=fault))
    assert "2000-03" in str(stopped.value)
    assert "season=2, storage=38, available=47, demand=10, capacity=40" in str(stopped.value)


def test_a_fault_stops_a_search_an_ensemble_and_advice():
    aohr.register_policy("faulty", faulty, {"fault": (0, 0)})
    study, rule = lake(river(12), 10.0, 40.0), aohr.make_rule("faulty", fault=0)
    with pytest.raises(aohr.InputError, match=r"2000-03.*more than is there"):
        aohr.calibrate(study, "faulty", evaluations=100, workers=ONE)
    with pytest.raises(aohr.InputError, match=r"-03 of trace 1.*more than is there"):
        aohr.stress(study, {"faulty": rule}, traces=3, years=10, workers=ONE)
    with pytest.raises(aohr.InputError, match=r"-03.*more than is there"):
        aohr.advise(study, rule, month=3, storage=20, inflow=1)


@pytest.mark.parametrize("months", [SHORT, LONG])
def test_a_state_that_is_only_tried_stops_nothing(months):
    # From 50, a release of 10 leaves 40 with a loss of 4.5, where the first guess is 5.
    area = {"total_storage": [0, 100], "km2": [0, 10]}
    inflows = [4.5] + [14.0] * (months - 1)
    study = lake(inflows, 10.0, 100.0, initial=50.0, area=area, evaporation_mm=1000)

    def fussy(state):
        return -1.0 if state.storage == 50 and state.available < 49.6 else state.demand

    aohr.register_policy("fussy", fussy)
    run = aohr.simulate(study, "fussy")
    assert run.columns["available"][0] == pytest.approx(50)
    assert run.metrics.msi == 0


def test_a_search_does_not_skip_periods_that_spill():
    aohr.register_policy("stingy", lambda state, share: share * state.demand, {"share": (0, 1)})
    study, rule = lake([50.0] * 24, 10.0, 40.0), aohr.make_rule("stingy", share=0.8)
    scores = scorer(study, rule.forcing(study), type(rule))(rule.own_tables(), np.empty(0))
    assert scores.msi == pytest.approx([100 * 0.2**2])


def test_the_search_scores_what_simulate_does_with_seasons_and_losses():
    aohr.register_policy("carryover", hedge, RANGES | {"target": [(0, 1)] * 12})
    study = rough_lake(np.random.default_rng(1), months=LONG)
    rule = aohr.make_rule("carryover", target=np.linspace(0.1, 0.9, 12), weight=0.3)
    scores = scorer(study, rule.forcing(study), type(rule))(rule.own_tables(), np.empty(0))
    assert scores.msi == pytest.approx([aohr.simulate(study, rule).metrics.msi])


def test_in_a_system_it_keeps_the_balance_and_is_fitted():
    study = random_tree(np.random.default_rng(3), months=60, demands=2, harsh=False)
    study = with_demand(study, 3)
    run = aohr.simulate(study, registered())
    assert imbalance(run) < 1e-9
    fit = aohr.calibrate(study, "carryover", evaluations=3000, workers=ONE)
    assert fit.metrics.msi < run.metrics.msi and fit.rule.targets


def test_twelve_values_are_joined_at_a_finer_step():
    def share_of(state, share):
        return share * state.demand

    aohr.register_policy("shares", share_of, {"share": [(0, 1)] * 12})
    reservoirs, demands = {"lake": {"capacity": 60, "inflow": 50}}, {"town": {"target": 9}}
    study = aohr.make_study(reservoirs, demands, start="2001-01", end="2001-12", step="day")
    shares = np.linspace(0.2, 0.9, 12)
    ratio = aohr.simulate(study, aohr.make_rule("shares", share=shares)).columns["shortage_ratio"]
    # 31 January, 14 February and 28 February.
    assert 1 - ratio[[30, 44, 58]] == pytest.approx([shares[0], shares[:2].mean(), shares[1]])
    fit = aohr.calibrate(study, "shares", evaluations=20_000, restarts=1, workers=ONE)
    assert min(fit.rule.share) > 0.9


def test_in_another_unit_shares_carry_over_and_volumes_are_refused():
    here, there = lake(river(2), 16.0, 40.0), lake(1e6 * river(2), 1.6e7, 4e7, unit="m3")
    registered()
    rule = aohr.make_rule("carryover", target=0.4, weight=0.5, unit="Mm3")
    msi = aohr.simulate(here, rule).metrics.msi
    assert aohr.simulate(there, rule).metrics.msi == pytest.approx(msi)

    def keep(state, reserve):
        return min(state.demand, max(state.available - reserve, 0))

    aohr.register_policy("keep", keep, {"reserve": (0, 1e7)})
    with pytest.raises(aohr.InputError, match=r"for Mm3 and the study in m3.*a volume"):
        aohr.simulate(there, aohr.make_rule("keep", reserve=5, unit="Mm3"))
    assert aohr.simulate(there, aohr.make_rule("keep", reserve=5e6)).columns["storage"].min() >= 5e6


@pytest.mark.filterwarnings("ignore:'M' is deprecated:FutureWarning")
def test_in_pywr_it_gives_the_same_releases_and_the_same_stop(tmp_path):
    pywr = pytest.importorskip("pywr.model")
    recorders = pytest.importorskip("pywr.recorders")
    study = lake(river(2), 16.0, 40.0)
    rule = registered()
    model = pywr.Model.load(str(aohr.export(study, rule, out=tmp_path / "good").model))
    stored = recorders.NumpyArrayStorageRecorder(model, model.nodes["lake"])
    model.run()
    assert stored.data[:, 0] == pytest.approx(aohr.simulate(study, rule).columns["storage"])
    aohr.register_policy("faulty", faulty, {"fault": (0, 9)})
    exported = aohr.export(study, aohr.make_rule("faulty", fault=1), out=tmp_path / "bad")
    with pytest.raises(aohr.InputError, match=r"2000-03.*more than is wanted"):
        pywr.Model.load(str(exported.model)).run()


@pytest.mark.parametrize("months", [SHORT, LONG])
def test_a_formula_may_divide_by_the_demand(months):
    def by_months_in_store(state):
        return state.demand * min(state.available / state.demand / 4, 1.0)

    aohr.register_policy("months", by_months_in_store)
    demand = np.tile([10.0, 0.0], months // 2)
    run = aohr.simulate(lake([5] * months, demand, 20), "months")
    # 25 is available at first, and a quarter of it is released.
    assert run.table["release"][0] == pytest.approx(6.25)
    assert not run.table["release"][1::2].any()

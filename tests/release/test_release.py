"""Programs and files written for a release keep working. Never edit a release's folder."""

import inspect
import json
import pickle
import tomllib

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pyomo.version
import pytest

import aohr_pyomo as aohr

from release import surface
from release.surface import HERE, RUNS, STUDY_OF

SAVED, SECOND, THIRD = HERE / "0.1.0", HERE / "0.2.0", HERE / "0.3.0"
PINNED = {
    (version, name): lines
    for version in RUNS
    for name, lines in json.loads((HERE / version / "surface.json").read_text()).items()
}
RESULTS = pd.read_csv(SAVED / "releases.csv")


@pytest.mark.parametrize(("version", "name"), [key for key in PINNED if key[1] != "python"])
def test_no_flag_key_or_attribute_is_taken_away(version, name):
    then, now = set(PINNED[version, name]), set(surface.part(version, name))
    assert sorted(line for line in then - now if not line.startswith("required: ")) == []
    commands = {line.split()[1] for line in then if line.startswith("aohr ")}
    required = [line for line in now - then if line.startswith("required: ")]
    assert [line for line in required if line.split()[2] in commands] == []


@pytest.mark.parametrize("version", RUNS)
def test_every_call_that_worked_still_does(version):
    assert list(surface.broken_calls(PINNED[version, "python"], surface.signature_of)) == []


@pytest.mark.parametrize(
    ("now", "breaks"),
    [
        (lambda study, seed=0.0, *, more=1: None, False),
        (lambda study=None, seed=0, **keys: None, False),
        (lambda study, seed=1: None, True),
        (lambda study, *, seed=0: None, True),
        (lambda study, more=1, seed=0: None, True),
        (lambda study, seed=0, *, more: None, True),
        (lambda case, seed=0: None, True),
    ],
)
def test_what_counts_as_breaking_a_call(now, breaks):
    pinned = ["f(study) at 0", "required: f(study)", "f(seed = 0) at 1"]
    assert any(surface.broken_calls(pinned, lambda name: inspect.signature(now))) == breaks


def test_results_keep_their_attributes():
    study, quick = aohr.load_study(SAVED / "study.toml"), {"evaluations": 600}
    result = aohr.compare(study, methods=["sop", "aohr"], **quick)
    fit = result.fits["aohr"]
    things = {
        "study": study,
        "rule": fit.rule,
        "run": fit.run,
        "fit": fit,
        "comparison": result,
        "holdout": result.holdout,
        "stress": result.stress,
        "ensemble": result.stress.ensemble,
        "verification": result.verifications["aohr"],
        "front": aohr.front(study, points=2, **quick),
    }
    lost = [
        f"{kind}.{name}"
        for kind, names in surface.ATTRIBUTES.items()
        for name in names.split()
        if not hasattr(things[kind], name)
    ]
    assert lost == []


@pytest.mark.parametrize("name", RESULTS.columns)
def test_a_saved_rule_opens_whole_and_releases_what_it_did(name, tmp_path):
    path = SAVED / f"{name}.toml"
    study = aohr.load_study(SAVED / ("system.toml" if name == "system-rule" else "study.toml"))
    rule = aohr.load_rule(path)
    aohr.save_rule(rule, tmp_path / "again.toml")
    then, now = (tomllib.loads(file.read_text()) for file in (path, tmp_path / "again.toml"))
    assert now == then | {"step": "month"}
    np.testing.assert_allclose(
        aohr.simulate(study, rule).table["release"], RESULTS[name], atol=1e-7
    )


def test_a_study_that_init_wrote_opens():
    study, flows = aohr.load_study(SAVED / "started.toml"), pd.read_csv(SAVED / "flows.csv")
    assert study.dates == flows["date"].tolist()
    assert study.reservoirs[0].inflow.tolist() == flows["upper"].tolist()
    assert (study.capacity.max(), study.demand.max(), study.limits.max_shortage) == (40, 5, 0.6)


@pytest.mark.filterwarnings("ignore:.*none are given")  # a new notice breaks nothing
@pytest.mark.parametrize(("version", "name"), STUDY_OF)
def test_a_rule_of_a_later_release_opens_whole_and_releases_what_it_did(version, name, tmp_path):
    path = HERE / version / f"{name}.toml"
    study = aohr.load_study(HERE / version / f"{STUDY_OF[version, name]}.toml")
    rule = aohr.load_rule(path)
    aohr.save_rule(rule, tmp_path / "again.toml")
    then, now = (tomllib.loads(file.read_text()) for file in (path, tmp_path / "again.toml"))
    assert {key: now[key] for key in then} == then
    releases = pd.read_csv(HERE / version / "releases.csv")[name].dropna()
    for again in (rule, tmp_path / "again.toml"):
        np.testing.assert_allclose(
            aohr.simulate(study, again).table["release"], releases, atol=1e-7
        )


@pytest.mark.filterwarnings("ignore")  # Pywr's own, about pandas
def test_an_exported_pywr_model_releases_what_it_did():
    model = pytest.importorskip("pywr.model").Model.load(str(SECOND / "pywr" / "model.json"))
    model.run()
    days = aohr.load_study(SECOND / "ten-day.toml").calendar.days(36 * 2000 + np.arange(144))
    daily = np.ravel(model.recorders["flow of town"].data)
    releases = pd.read_csv(SECOND / "releases.csv")["plan-ten-day"][:144]
    # Pywr rounds volumes by up to 1e-6 each day.
    np.testing.assert_allclose(np.add.reduceat(daily, days.cumsum() - days), releases, atol=1e-4)


@pytest.mark.skipif(
    pyomo.version.version_info[:2] != (6, 11), reason="a pickle holds Pyomo's own insides"
)
@pytest.mark.parametrize("folder", [SECOND, THIRD])
def test_pickled_blocks_load_and_solve_as_they_did(folder):
    saved = pickle.loads((folder / "blocks.pickle").read_bytes())
    for model, release in saved["periods"]:
        assert aohr.solve_period(model.period, "highs").release == pytest.approx(release)
        model.period.set_state(6, 40, 80, 5, 40)
        assert aohr.solve_period(model.period, "highs").release == pytest.approx(5)
    for model, objective in saved["horizons"]:
        pyo.SolverFactory("highs").solve(model)
        assert pyo.value(model.goal) == pytest.approx(objective, rel=1e-5)


def test_the_bound_and_mpc_release_what_they_did():
    study, then = aohr.load_study(THIRD / "system.toml"), pd.read_csv(THIRD / "releases.csv")
    np.testing.assert_allclose(aohr.bound(study).table["release"], then["bound"], atol=1e-5)
    # Where mpc keeps water that no scenario needs is the solver's choice, and carries on.
    by_mpc = aohr.simulate(study, THIRD / "mpc.toml").table["release"]
    np.testing.assert_allclose(by_mpc, then["mpc"], atol=0.01)


@pytest.mark.filterwarnings("ignore")  # Pywr's own, about pandas
def test_an_exported_model_with_terms_delivers_what_it_did():
    model = pytest.importorskip("pywr.model").Model.load(str(THIRD / "pywr" / "model.json"))
    model.run()
    days = pd.period_range("2000-01", periods=144, freq="M").days_in_month
    released = np.ravel(model.recorders["flow of release to town"].data) * days
    np.testing.assert_allclose(released, pd.read_csv(THIRD / "releases.csv")["plan"], atol=1e-4)

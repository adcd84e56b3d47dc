"""Programs and files written for a release keep working. Never edit a release's folder."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import aohr_pyomo as aohr

from release import surface
from release.surface import SAVED

PINNED = json.loads((SAVED / "surface.json").read_text())
RESULTS = pd.read_csv(SAVED / "releases.csv")


@pytest.mark.parametrize("name", PINNED)
def test_nothing_is_taken_away_or_newly_required(name):
    then, now = set(PINNED[name]), set(surface.part(name))
    required = {line for line in then | now if line.startswith("required: ")}
    # An argument may gain a default.
    loosened = {line.partition(" = ")[0] + ")" + line.rpartition(")")[2] for line in now}
    assert sorted(then - required - now - loosened) == []
    owners = {_owner(line) for line in then}
    assert sorted(line for line in required - then if _owner(line) in owners) == []


def _owner(line):
    line = line.removeprefix("required: ")
    return line.rpartition(" ")[0] if line.startswith("aohr ") else line.partition("(")[0]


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

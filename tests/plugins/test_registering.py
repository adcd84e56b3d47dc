"""Registering, loading and fitting a user's policy."""

import json
import pickle
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from plugins.carryover import RANGES, hedge, model, registered
from typer.testing import CliRunner

import aohr_pyomo as aohr
from aohr_pyomo.calibration.methods import job_for, methods_for
from aohr_pyomo.calibration.options import Options
from aohr_pyomo.cli import app
from aohr_pyomo.rules.plugins import loading

from support import lake, river

ONE = aohr.Workers(threads=1)
PLUGIN = """
import aohr_pyomo as aohr
from {helpers} import share

def cut(state, depth):
    return min(share(depth) * state.demand, state.available)

aohr.register_policy("cut", cut, {{"depth": (0, 1)}})
"""


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """A plugin whose helper is in a module beside it."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    name = f"helpers_{tmp_path.name}"
    (tmp_path / f"{name}.py").write_text("def share(depth):\n    return 1 - depth\n")
    (tmp_path / "cut.py").write_text(PLUGIN.format(helpers=name))
    (tmp_path / "cut.toml").write_text('format = 1\nmethod = "cut"\nunit = "Mm3"\ndepth = 0.5\n')
    return tmp_path / "cut.py"


def command(*words):
    done = CliRunner().invoke(app, [*map(str, words), "--json"], catch_exceptions=False)
    return done.exit_code, json.loads(done.stdout)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("AOHR", hedge, RANGES), "aohr is a built-in method"),
        (("robust", hedge, RANGES), "robust is a built-in method"),
        (("bound", hedge, RANGES), "results have a use for bound"),
        (("../x", hedge, RANGES), "cannot name a method"),
        (("x", 3), "give a function of"),
        (("x", hedge, {"target": (0, 1)}), "missing a required argument: 'weight'"),
        (("x", hedge, RANGES, lambda block: 0), r"model: .*\(block, target, weight\)"),
        (("x", hedge, RANGES | {"weight": (3, 1)}), "weight: give the lower end"),
        (("x", hedge, RANGES | {"weight": [(0, 1)] * 4}), "weight: .*twelve ranges"),
        (("x", hedge, RANGES | {"weight": (0, np.inf)}), "weight: .*finite"),
        (("x", lambda state, step: 0, {"step": (0, 1)}), "'step' has a meaning"),
        (("x", lambda state, release: 0, {"release": (0, 1)}), "'release' has a meaning"),
    ],
)
def test_a_bad_registration_is_refused(arguments, message):
    with pytest.raises(aohr.InputError, match=message):
        aohr.register_policy(*arguments)


def test_a_fit_beats_a_grid_and_its_file_reads_back(tmp_path):
    study = lake(river(10), 10.0, 40.0)
    registered()
    fit = aohr.calibrate(study, "carryover", evaluations=20_000, workers=ONE)
    for target in (0.2, 0.5, 0.8):
        for weight in (0.03, 0.1, 0.5):
            rule = aohr.make_rule("carryover", target=target, weight=weight)
            assert fit.metrics.msi <= aohr.simulate(study, rule).metrics.msi
    aohr.save(fit, tmp_path / "rule.toml")
    assert f"\nweight = {fit.rule.weight}\n" in (tmp_path / "rule.toml").read_text()
    assert aohr.simulate(study, tmp_path / "rule.toml").metrics == fit.metrics
    assert pickle.loads(pickle.dumps(fit.rule)) == fit.rule


def test_a_parameter_named_exponent_is_searched():
    def halved(state, exponent):
        return state.demand * 0.5**exponent

    aohr.register_policy("halved", halved, {"exponent": (0.25, 4)})
    fit = aohr.calibrate(lake([20.0] * 24, 10.0, 40.0), "halved", evaluations=2000, workers=ONE)
    assert fit.rule.exponent == pytest.approx(0.25, abs=1e-3)


def test_registering_again_replaces_it_and_an_earlier_rule_says_so():
    study = lake([20.0] * 12, 10.0, 40.0)
    earlier = registered()
    later = registered(lambda state, target, weight: weight * state.demand)
    assert aohr.simulate(study, later).metrics.msi == pytest.approx(25)
    with pytest.warns(aohr.InputWarning, match="keeps the earlier function"):
        assert aohr.simulate(study, earlier).metrics.msi == 0


def test_a_rule_file_needs_the_flag_and_runs_no_code(plugin):
    line = "simulate", "flatbrook", "--rule", plugin.with_suffix(".toml")
    code, said = command(*line)
    assert code == 2 and "'cut' is not a method" in said["error"] and "--plugin" in said["error"]
    code, said = command(*line, "--plugin", plugin)
    assert code == 0 and said["metrics"]["msi"] == pytest.approx(25)
    assert "cut is not verified: it was registered without a model" in " ".join(said["notices"])


@pytest.mark.parametrize(
    ("text", "message"),
    [("x = (", "SyntaxError at line 1"), ("\n1 / 0", "ZeroDivisionError at line 2"), (None, "No")],
)
def test_a_broken_plugin_is_named_with_its_line(tmp_path, text, message):
    if text:
        (tmp_path / "p.py").write_text(text)
    code, said = command("simulate", "flatbrook", "--rule", "sop", "--plugin", tmp_path / "p.py")
    assert code == 2 and f"p.py: {message}" in said["error"]


def test_a_search_travels_to_a_process_that_lacks_its_files(plugin):
    loading.run_plugin(plugin)
    options = Options(0, "anneal", None, 500, 1, aohr.load_settings())
    (task,) = job_for(lake(river(10), 10.0, 40.0), "cut", options).restarts()
    sent, here = cloudpickle.dumps(task), task(lambda share: None)
    for file in plugin.parent.glob("*.py"):
        file.unlink()
    program = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(lambda share: None).msi)"
    there = subprocess.run([sys.executable, "-c", program], input=sent, capture_output=True)
    assert there.stderr == b"" and float(there.stdout) == here.msi


def test_an_installed_package_offers_a_policy_by_an_entry_point(plugin, monkeypatch):
    about = plugin.parent / "cuts-1.0.dist-info"
    about.mkdir()
    (about / "METADATA").write_text("Name: cuts\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text("[aohr_pyomo.policies]\ncut = cut\n")
    monkeypatch.syspath_prepend(plugin.parent)
    assert metadata.version("cuts") == "1.0"
    loading.load_installed.cache_clear()
    study = lake([20.0] * 12, 10.0, 40.0)
    assert aohr.simulate(study, plugin.with_suffix(".toml")).metrics.msi == pytest.approx(25)
    aohr.register_policy("carryover", hedge, RANGES, model)
    unasked = methods_for(study, None)
    assert "carryover" in unasked and "cut" not in unasked


def test_draper_and_lund_equate_the_marginal_losses():
    loading.run_plugin(Path(__file__).parents[2] / "models/draper_lund.py")
    rule = aohr.make_rule("draper-lund", target=[0.5] * 12, weight=0.25)
    # 10 - R = 0.25 * (50 - (40 - R)) gives R = 6.
    assert rule.release(0, storage=30, available=40, demand=10, capacity=100) == pytest.approx(6)


def test_one_number_for_a_seasonal_parameter_is_refused_with_the_cure():
    aohr.register_policy("by-month", lambda state, share: 0.0, {"share": [(0, 1)] * 12})
    with pytest.raises(aohr.InputError, match="share: give 12 values, from January"):
        aohr.make_rule("by-month", share=0.5)

"""What each output says of whether a rule was verified."""

import json
import runpy
import sys
from pathlib import Path

import pytest
from plugins import carryover
from plugins.carryover import registered, slipped
from typer.testing import CliRunner

import aohr_pyomo as aohr
from aohr_pyomo.calibration.methods import METHODS
from aohr_pyomo.cli import app
from aohr_pyomo.report.accounts import account_of
from aohr_pyomo.rules import POLICIES

from support import lake, river

STUDY = lake(river(2), 16.0, 40.0)
STUDY_FILE = """
format = 1
unit = "Mm3"
start = "2001-01"
end = "2002-12"
reservoirs.lake = { capacity = 60, inflow = [14, 13, 12, 9, 6, 3, 2, 2, 3, 6, 10, 13] }
demands.town = { target = 10 }
"""


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs in a folder with a study, and plugins that are right, wrong and without a model."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "study.toml").write_text(STUDY_FILE)
    source = Path(carryover.__file__).read_text()
    for name, arguments in {"right": "", "wrong": "slipped", "bare": "model=None"}.items():
        (tmp_path / f"{name}.py").write_text(f"{source}\nregistered({arguments})\n")

    def run(line):
        done = CliRunner().invoke(app, [*line.split(), "--json"], catch_exceptions=False)
        return done.exit_code, json.loads(done.stdout)

    return run


def compared(*methods):
    return aohr.compare(STUDY, methods=methods, evaluations=500)


def test_a_rule_that_no_solver_checked_is_not_called_verified(command, tmp_path):
    line = "compare study.toml --methods sop,carryover --evaluations 500 --plugin bare.py"
    code, said = command(line)
    assert code == 0 and said["verified"] is False
    assert said["methods"]["sop"]["verified"] is True
    assert "without a model" in said["methods"]["carryover"]["why_not_verified"]
    page = (tmp_path / "aohr-out/evidence.html").read_text()
    assert "Verified: sop. " in page and "carryover is not verified: it was registered" in page
    assert "failed its check" not in page and "a given rule" not in page
    assert "no: it was registered" in (tmp_path / "aohr-out/comparison.csv").read_text()


def test_a_yardstick_alone_is_not_verified_and_spoils_nothing_beside_a_rule():
    assert not aohr.compare(STUDY, methods=["sdp"]).verified
    registered()
    result = compared("carryover", "sdp")
    assert result.verified
    assert account_of(result).summary["methods"]["sdp"]["verified"] is False


def test_a_comparison_says_where_a_formula_fails():
    registered(slipped)
    result = compared("carryover")
    assert result.failed_a_check and not result.verified
    assert "failed-check" in account_of(result).summary["caveats"]
    assert "smallest failing state of carryover is 200" in " ".join(result.verification_summary)


def test_a_broken_model_does_not_cost_the_comparison():
    registered(model=lambda block, target, weight: block.no_such_thing)
    result = compared("carryover")
    assert not result.verified and not result.failed_a_check
    assert "AttributeError" in result.verification_summary[0]


def test_the_command_verifies_a_plugin_and_plots_a_mismatch(command, tmp_path):
    line = "verify --rule carryover --cases 12 --solver highs --plugin"
    code, said = command(f"{line} right.py")
    assert code == 0 and said["policies"]["carryover"]["verified"]
    assert not (tmp_path / "aohr-verify").exists()
    code, said = command(f"{line} wrong.py")
    assert code == 1 and not said["policies"]["carryover"]["verified"]
    smallest = said["smallest"]["carryover"]
    assert smallest["formula"]["cost"] > smallest["solver"]["cost"]
    assert "Water available" in (tmp_path / "aohr-verify/mismatch-carryover.svg").read_text()


def test_an_exported_model_registers_its_plugin(command, tmp_path):
    pytest.importorskip("pywr")
    aohr.save_rule(registered(), tmp_path / "rule.toml")
    code, _ = command("export study.toml --rule rule.toml --out model --plugin right.py")
    del POLICIES["carryover"], METHODS["carryover"]
    runpy.run_path("model/aohr_parameter.py")
    assert code == 0 and aohr.load_rule("model/rule.toml").weight == 0.5

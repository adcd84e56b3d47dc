"""The engineer's tutorial runs as it is written. test_examples.py runs the researcher's."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import aohr_pyomo as aohr

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/tutorials/engineer.md").read_text("utf-8")


def numbers(text):
    return re.findall(r"\d[\d.-]*\d|\d", text)


@pytest.mark.skipif(not shutil.which("bash"), reason="the tutorial is written for a Unix shell")
def test_from_a_flow_file_to_a_plan_and_an_outlook(tmp_path):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    blocks = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)
    script = "\n".join(["set -e", 'aohr() { "$PYTHON" -m aohr_pyomo "$@"; }', *blocks])
    environment = os.environ | {"PYTHON": sys.executable}
    done = subprocess.run(
        ["bash", "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "Keep today's rule" in done.stdout
    assert aohr.load_rule(tmp_path / "brook/results/plan.toml").names == ("Watch", "Warning")
    assert "Watch is in force" in (tmp_path / "brook/board/outlook.html").read_text()

    # `init` and `yield` search for no rule, so the page's figures for them hold on any machine.
    shown = re.findall(r"```text\n(.*?)```", PAGE, re.DOTALL)
    figures = numbers(shown[0] + shown[1])
    assert len(figures) > 50
    assert numbers(done.stdout)[: len(figures)] == figures, "run python docs/retake.py engineer"

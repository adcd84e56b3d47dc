"""The files in models/ and the Python in the docs run, with their own assertions."""

import doctest
import inspect
import re
import runpy
from pathlib import Path

import pytest

import aohr_pyomo as aohr

from support import needs_ipopt

ROOT = Path(__file__).parents[1]
PAGES = [
    p
    for p in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    if "```python" in p.read_text("utf-8")
]
pytestmark = needs_ipopt


# The plugins for systems only register a policy, and tests/derivation/test_systems.py runs them.
SCRIPTS = [path for path in sorted(ROOT.glob("models/*.py")) if "print(" in path.read_text("utf-8")]


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.stem)
def test_model_runs(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out


CALLS_AND_BLOCKS = [
    name for name in aohr.__all__ if inspect.isfunction(getattr(aohr, name)) or "Block" in name
]


@pytest.mark.parametrize("name", CALLS_AND_BLOCKS)
def test_a_docstring_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(getattr(aohr, name).__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_page_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)), {})
    assert capsys.readouterr().out

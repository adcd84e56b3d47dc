"""The public surface as lines of text. A release pins it with `python surface.py FOLDER`."""

import dataclasses
import inspect
import json
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import typer
from typer.testing import CliRunner

import aohr_pyomo as aohr
from aohr_pyomo.cli import app

SAVED = Path(__file__).parent / "0.1.0"
QUICK = "--evaluations 600"
RUNS = {
    "init": "init flows.csv --column upper --capacity 40 --demand 5 --out new.toml",
    "compare": f"compare study.toml {QUICK} --out compare",
    "advise": "advise study.toml --rule aohr.toml --month 7 --storage 20 --inflow 2",
    "advise-system": "advise system.toml --rule system-rule.toml --month 7 "
    "--storage upper=20 --storage lower=5 --inflow upper=2 --inflow lower=1",
    "simulate": "simulate study.toml --rule aohr.toml --out simulate/run.csv",
    "simulate-system": "simulate system.toml --rule system-rule.toml --out simulate-system/run.csv",
    "calibrate": f"calibrate study.toml {QUICK} --ensemble 20 --out calibrate/rule.toml",
    "bound": "bound study.toml --solver dp --out bound/run.csv",
    "verify": "verify --cases 3 --solver highs",
    "holdout": f"holdout study.toml {QUICK} --methods sop,aohr --out holdout",
    "stress": "stress study.toml --rule aohr.toml --traces 3 --years 5 --out stress",
    "front": f"front study.toml {QUICK} --points 2 --out front",
    "error": "simulate study.toml --rule absent.toml",
}
BLOCKS = ("HorizonBlock", "PeriodBlock", "ReservoirBlock", "ShiauBlock", "TaghianBlock")
# What the docs describe of the objects that the calls return.
ATTRIBUTES = {
    "study": "name unit periods dates names demand capacity reservoirs demands limits notices",
    "rule": "method unit targets provenance parameters release zone curves rationing slopes",
    "run": "study rule table metrics demands solver notices broken",
    "fit": "rule run metrics feasible broken evaluations restarts spread leeway pinned "
    "ensemble_metrics interrupted",
    "comparison": "study fits bound runs table recommended too_close critical verified holdout "
    "stress verifications rationing_shares critical_years similarity unseen_msi notices",
    "holdout": "fits train test table ensemble notices is_informative",
    "stress": "table ensemble breaking_points mildest notices",
    "ensemble": "inflows start label notices statistics",
    "verification": "cases checks passed max_error max_kkt_residual max_dual_error mismatches "
    "branches",
    "front": "points table sop",
}


def _parameters(name, function):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        default = "" if p.default is p.empty else f" = {p.default!r}"
        where = f"at {place}" if p.kind is p.POSITIONAL_OR_KEYWORD else p.kind.description
        yield f"{name}({p.name}{default}) {where}"
        if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL):
            yield f"required: {name}({p.name})"


def python():
    for name in aohr.__all__:
        yield name
        thing = getattr(aohr, name)
        if name in BLOCKS:
            yield from _parameters(name, thing._ComponentDataClass.build)
        elif inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
            yield from _parameters(name, thing)
        elif inspect.isclass(thing) and issubclass(thing, BaseException):
            yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:])
    for method in ("release", "zone", "parameters"):
        yield from _parameters(f"Rule.{method}", getattr(aohr.Rule, method))


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            yield from (f"aohr {name} {flag}" for flag in option.opts)
            if option.required:
                yield f"required: aohr {name} {option.opts[0]}"


def _keys(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from _keys(item, f"{path}[]")


def outputs(name):
    """One command's JSON keys, and its files with their keys or their columns."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(SAVED, ".", dirs_exist_ok=True)
        done = CliRunner().invoke(app, [*RUNS[name].split(), "--json"], catch_exceptions=False)
        yield from _keys(json.loads(done.stdout), "json")
        for file in sorted(Path(name).glob("*")):
            yield file.name
            if file.suffix == ".json":
                yield from _keys(json.loads(file.read_text("utf-8")), file.name)
            elif file.suffix == ".csv":
                columns = file.read_text("utf-8").partition("\n")[0].split(",")
                yield from (f"{file.name}: {column}" for column in columns)


def part(name):
    return sorted(set({"python": python, "flags": flags}.get(name, lambda: outputs(name))()))


if __name__ == "__main__":
    pinned = {name: part(name) for name in ("python", "flags", *RUNS)}
    Path(sys.argv[1], "surface.json").write_text(json.dumps(pinned, indent=0) + "\n")

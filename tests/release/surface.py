"""The public surface as lines of text. A release pins it with `python surface.py VERSION`."""

import ast
import dataclasses
import inspect
import json
import re
import shutil
import sys
import tempfile
from collections import defaultdict
from contextlib import chdir
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from unittest import mock

import typer
from typer.testing import CliRunner

import aohr_pyomo as aohr
from aohr_pyomo.cli import app
from aohr_pyomo.report.figures import style

HERE = Path(__file__).parent
QUICK = "--evaluations 600"
FIRST_RUNS = {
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
TODAY = "--month 7 --storage 50%"
RUNS = {
    "0.1.0": FIRST_RUNS,
    "0.2.0": {
        "init": "init flows.csv --column upper --capacity 40 --demand 5 --out new.toml",
        "compare": f"compare stages.toml {QUICK} --methods sop,robust,plan --rule typed.toml "
        "--out compare",
        "advise": f"advise ten-day.toml --rule plan-ten-day.toml {TODAY} --inflow 1 --stage 1",
        "advise-wetness": f"advise blind.toml --rule robust.toml {TODAY} --last-inflow 2",
        "outlook": f"outlook stages.toml --rule plan.toml {TODAY} --stage 0 --out outlook",
        "simulate": "simulate blind.toml --rule robust.toml --out simulate/run.csv",
        "simulate-system": "simulate system.toml --rule by-demand.toml "
        "--out simulate-system/run.csv",
        "calibrate": f"calibrate stages.toml --method plan {QUICK} --out calibrate/rule.toml",
        "bound": "bound system.toml --out bound/run.csv",
        "stress": "stress stages.toml --rule plan.toml --traces 3 --years 5 --out stress",
        "yield": "yield stages.toml --out yield",
        "export": "export ten-day.toml --rule plan-ten-day.toml --out export",
    },
    "0.3.0": {
        "init": "init flows.csv --column upper --capacity 40 --demand 5 --out new.toml",
        "compare": f"compare stages.toml {QUICK} --methods sop,robust,plan --rule typed.toml "
        "--out compare",
        "advise": f"advise stages.toml --rule plan.toml {TODAY} --inflow 1 --stage 1 "
        "--stage-since 5",
        "advise-mpc": f"advise system.toml --rule mpc.toml {TODAY} --inflow upper=2 "
        "--inflow lower=1",
        "outlook": f"outlook system.toml --rule typed.toml {TODAY} --stage 0 --out outlook",
        "simulate": "simulate stages.toml --rule plan.toml --out simulate/run.csv",
        "calibrate": f"calibrate stages.toml --method plan {QUICK} --out calibrate/rule.toml",
        "bound": "bound system.toml --solver piqp,highs --out bound/run.csv",
        "verify": "verify stages.toml --rule plan.toml --cases 3 --solver highs",
        "holdout": f"holdout stages.toml {QUICK} --methods sop,aohr --out holdout",
        "stress": "stress stages.toml --rule plan.toml --traces 3 --years 5 --out stress",
        "yield": "yield stages.toml --rule plan.toml --out yield",
        "export": "export stages.toml --rule plan.toml --out export",
    },
}
# Each release's saved rules, and the study whose releases were kept.
STUDY_OF = {
    ("0.2.0", "plan"): "stages",
    ("0.2.0", "typed"): "stages",
    ("0.2.0", "robust"): "blind",
    ("0.2.0", "plan-ten-day"): "ten-day",
    ("0.2.0", "robust-ten-day"): "ten-day",
    ("0.2.0", "curves-ten-day"): "ten-day",
    ("0.2.0", "by-demand"): "system",
    ("0.3.0", "plan"): "stages",
    ("0.3.0", "typed"): "system",
    ("0.3.0", "robust"): "system",
}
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
        if name.endswith("Block"):
            yield from _parameters(name, thing._ComponentDataClass.build)
        elif inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
            yield from _parameters(name, thing)
        elif inspect.isclass(thing) and issubclass(thing, BaseException):
            yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:])
    for method in ("release", "zone", "parameters"):
        yield from _parameters(f"Rule.{method}", getattr(aohr.Rule, method))


def signature_of(name):
    thing = attrgetter(name)(aohr)
    return inspect.signature(thing._ComponentDataClass.build if name.endswith("Block") else thing)


def broken_calls(pinned, signature_of):
    """The lines of `python` on which a program could have relied, and now cannot."""
    needed = defaultdict(dict)
    for line in pinned:
        if found := re.fullmatch(r"required: (.+)\((\w+)\)", line):
            needed[found[1]][found[2]] = None
    for line in pinned:
        name, _, base = line.partition(" is a ")
        argument = re.fullmatch(r"([\w.]+)\((\w+)(?: = (.*))?\) (?:at (\d+)|(.*))", line)
        if argument:
            holds = _still_takes(*argument.groups(), needed[argument[1]], signature_of)
        elif base:
            holds = base in [one.__name__ for one in getattr(aohr, name).__mro__]
        else:
            holds = line.startswith("required: ") or hasattr(aohr, name)
        if not holds:
            yield line


def _still_takes(name, argument, default, place, kind, needed, signature_of):
    signature = signature_of(name)
    parameters = signature.parameters
    if name == "Study":  # programs read its fields, and make one with `make_study`
        return argument in parameters
    if kind and kind.startswith("variadic"):
        return kind in [one.kind.description for one in parameters.values()]
    by_place = [key for key, one in parameters.items() if one.kind is one.POSITIONAL_OR_KEYWORD]
    if place and by_place[int(place) :][:1] != [argument]:
        return False
    try:
        call = signature.bind(**needed | {argument: None})
    except TypeError:
        return False
    if default is None or argument not in call.arguments:
        return True
    return parameters[argument].default == ast.literal_eval(default)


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


def outputs(version, name):
    """One command's JSON keys, and its files with their keys or their columns."""
    undrawn = mock.patch.object(style, "as_svg", return_value="")  # a third of a run's time
    with tempfile.TemporaryDirectory() as folder, chdir(folder), undrawn:
        shutil.copytree(HERE / version, ".", dirs_exist_ok=True)
        words = [*RUNS[version][name].split(), "--json"]
        done = CliRunner().invoke(app, words, catch_exceptions=False)
        yield from _keys(json.loads(done.stdout), "json")
        for file in sorted(Path(name).glob("*")):
            yield file.name
            if file.suffix == ".json":
                yield from _keys(json.loads(file.read_text("utf-8")), file.name)
            elif file.suffix == ".csv":
                columns = file.read_text("utf-8").partition("\n")[0].split(",")
                yield from (f"{file.name}: {column}" for column in columns)


def _public_names(kind, thing):
    """A result's fields and properties."""
    fields = [field.name for field in dataclasses.fields(thing)]
    members = inspect.getmembers(type(thing))
    properties = [name for name, one in members if isinstance(one, property | cached_property)]
    return [f"{kind}.{name}" for name in fields + properties if not name.startswith("_")]


def attributes(version):
    study, plan = aohr.load_study(HERE / version / "stages.toml"), HERE / version / "plan.toml"
    today = {"month": 7, "storage": 20, "stage": 0}
    result = aohr.compare(study, methods=["sop", "plan"], evaluations=600)
    with tempfile.TemporaryDirectory() as folder:
        export = aohr.export(study, plan, out=folder)
    things = {
        "study": study,
        "limits": study.limits,
        "stage": study.stages[0],
        "reservoir": study.reservoirs[0],
        "demand": study.demands[0],
        "comparison": result,
        "fit": result.fits["plan"],
        "run": result.unrationed,
        "level": result.unrationed.stages[0],
        "bound": result.bound,
        "evidence": result.evidence,
        "outcome": result.evidence.outcomes["plan"],
        "holdout": result.holdout,
        "stress": result.stress,
        "verification": result.verifications["plan"],
        "advice": aohr.advise(study, plan, inflow=2, **today),
        "outlook": aohr.outlook(study, plan, **today),
        "yield": aohr.storage_yield(study),
        "export": export,
    }
    for kind, thing in things.items():
        yield from _public_names(kind, thing)


def part(version, name):
    if name == "attributes":
        return sorted(set(attributes(version)))
    if name in RUNS[version]:
        return sorted(set(outputs(version, name)))
    return sorted(set({"python": python, "flags": flags}[name]()))


if __name__ == "__main__":
    version = sys.argv[1]
    names = "python", "flags", "attributes", *RUNS[version]
    pinned = {name: part(version, name) for name in names}
    (HERE / version / "surface.json").write_text(json.dumps(pinned, indent=0) + "\n")

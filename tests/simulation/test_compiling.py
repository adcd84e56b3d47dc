"""The private parts of Numba that _compiled/parts.py lists, the cache, and running without it."""

import importlib
import inspect
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from numba import njit

import aohr_pyomo as aohr
from aohr_pyomo._compiled import compiler, parts
from aohr_pyomo._compiled.lanes import (
    LANES,
    SINGLE_LANES,
    Lanes,
    in_lane,
    lane_count,
    local,
    part,
    where,
)
from aohr_pyomo._compiled.states import Counters
from aohr_pyomo.errors import InputWarning
from aohr_pyomo.simulation.engines import network
from aohr_pyomo.simulation.scoring import scorer

from support import flat_rule, random_rule, random_tree, rough_lake

CHANGED = "Numba has changed this; adapt aohr_pyomo/_compiled/parts.py"
PRIVATE = {
    (
        "compiler",
        "compile_internal",
    ): "typingctx targetctx library func args return_type flags locals",
    ("base", "BaseContext.call_internal"): "self builder fndesc sig args",
    ("base", "BaseContext.make_array"): "self typ",
    ("base", "BaseContext.populate_array"): "self arr kwargs",
    ("base", "BaseContext.active_code_library.fget"): "self",
    ("codegen", "CPUCodeLibrary.get_function"): "self name",
    ("targetconfig", "ConfigStack.top"): "self",
    ("compiler", "Flags.__init__"): "self copy_from",
    ("types", "Record.__init__"): "self fields size aligned",
}


@pytest.mark.parametrize(("module", "name"), PRIVATE)
def test_numbas_private_calls_take_what_we_give_them(module, name):
    function = attrgetter(name)(importlib.import_module(f"numba.core.{module}"))
    assert " ".join(inspect.signature(function).parameters) == PRIVATE[module, name], CHANGED


def test_the_option_nrt_turns_reference_counting_off():
    allocate = njit(lambda: np.zeros(1)[0], **parts.OPTIONS)
    with pytest.raises(Exception, match=r"NRT|returning of array"):
        allocate()


@part
def halved_if_large(value: Lanes) -> Lanes:
    return where(value > 9, value / 2, value)


@dataclass(slots=True)
class Pair:
    given: Lanes
    found: Lanes


def halve_pairs(pairs):
    for k, pair in enumerate(pairs):
        pair.given = 4.0 + 26 * k
        copy = local(pair)
        copy.given = halved_if_large(pair.given)
        pair.found = copy.given
        in_lane(pair, lane_count(pair) - 1).found += 100


@pytest.mark.parametrize("lanes", [1, LANES, SINGLE_LANES])
def test_a_part_runs_on_named_state(lanes):
    pairs = Counters(Pair, 1, 2, lanes)
    compiler.bound_kernel(halve_pairs, lanes, pairs.states)()
    expected = np.repeat([[4.0], [4.0], [30.0], [15.0]], lanes, axis=1)
    expected[[1, 3], -1] += 100
    assert pairs.by_lane().tolist() == expected.tolist(), CHANGED


@pytest.mark.parametrize("seed", range(12))
def test_plain_python_and_the_compiled_kernel_agree(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    study = random_tree(rng, 60, 1 + seed % 3) if seed > 2 else rough_lake(rng, 120)
    rule = random_rule(rng, "aohr", study.capacity.max())
    fast = aohr.simulate(study, rule).table.drop(columns="date")
    monkeypatch.setattr(network, "BRIEF", np.inf)
    plain = aohr.simulate(study, rule).table.drop(columns="date")
    assert plain.to_numpy() == pytest.approx(fast.to_numpy(), rel=1e-9, abs=1e-9, nan_ok=True)
    kernels = len(compiler._results)
    monkeypatch.undo()
    other = random_tree(rng, 150, 1 + seed % 3) if seed > 2 else rough_lake(rng, 110)
    aohr.simulate(other, random_rule(rng, "aohr", other.capacity.max()))
    # A kernel is compiled for each kind of study, and not for each study or rule.
    assert len(compiler._results) == kernels or other.is_simple != study.is_simple


def python(code, **keys):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **keys)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_one_period_needs_neither_numba_nor_pandas(tmp_path):
    aohr.save_rule(flat_rule(), tmp_path / "rule.toml")
    code = (
        "import sys, aohr_pyomo as aohr; study = aohr.load_study('three-lakes').take([0]);"
        "aohr.simulate(study, 'rule.toml');"
        "each = dict.fromkeys(study.names, 1);"
        "aohr.advise(study, 'rule.toml', month=1, storage=each, inflow=each);"
        "print({'numba', 'pandas'} & set(sys.modules))"
    )
    assert python(code, cwd=tmp_path).strip() == "set()"


@pytest.mark.slow
def test_the_cache_follows_a_constant_from_another_layer(tmp_path):
    package = Path(aohr.__file__).parent
    shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    # The storage is a twentieth of capacity below the curve, which halves the release.
    code = """if True:
        import aohr_pyomo as aohr
        from aohr_pyomo.simulation.scoring import scorer
        lakes = {"a": {"capacity": 100, "initial": 55, "inflow": 0}}
        study = aohr.make_study(lakes, {"d": {"target": 1}}, start="2000-01", end="2000-01")
        rule = aohr.make_rule("rule-curves", curves=[[60] * 12], rationing=[0.5])
        print(scorer(study, rule.forcing(study), type(rule))(rule.own_tables(), None).msr[0])
    """
    keys = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    assert float(python(code, **keys)) == 0.5
    # The first process compiled the sources, and this one reads their bytecode.
    kernels = sorted(tmp_path.rglob("*.nbc"))
    assert float(python(code, **keys)) == 0.5
    assert sorted(tmp_path.rglob("*.nbc")) == kernels != []
    model = tmp_path / package.name / "study" / "model.py"
    model.write_text(model.read_text().replace("ON_CURVE = 1e-9", "ON_CURVE = 0.1"))
    assert float(python(code, **keys)) == 0


def test_with_nowhere_to_cache_it_runs_and_says_so():
    # Numba finds no place for a function without a file, as for one in a read-only folder.
    names = {}
    exec("def twice(x): return 2 * x", names)
    with pytest.warns(InputWarning, match="NUMBA_CACHE_DIR"):
        assert compiler.compiled(names["twice"])(2) == 4


@pytest.mark.parametrize(("suffix", "damage"), [("nbi", b""), ("nbc", b"\x80\x05garbage")])
def test_a_damaged_cache_is_rebuilt(tmp_path, suffix, damage):
    (tmp_path / "own.py").write_text("def twice(x): return 2 * x")
    code = (
        "import own, warnings; from aohr_pyomo._compiled.compiler import compiled;"
        "warnings.simplefilter('error'); print(compiled(own.twice)(2))"
    )
    keys = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}}
    python(code, **keys)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage)
    assert python(code, **keys).strip() == "4"
    assert len(file.read_bytes()) > 100


@pytest.mark.parametrize("fault", ["switched off", "broken"])
@pytest.mark.parametrize("rough", [False, True])
def test_without_compiling_the_scores_are_the_same_and_a_notice_says_why(fault, rough, monkeypatch):
    rng = np.random.default_rng(0)
    studies = rough_lake(rng, 120, area=False), random_tree(rng, 60, 2)
    cases = [(study, random_rule(rng, "rule-curves", study.capacity.max())) for study in studies]

    def scores():
        for study, rule in cases:
            targets = np.zeros((1, 2, len(study.reservoirs)))
            score = scorer(study, rule.forcing(study), type(rule), rough)
            yield score(rule.own_tables(), targets).msi[0]

    expected = list(scores())
    monkeypatch.setattr(compiler, "_results", {})
    if fault == "broken":
        monkeypatch.setattr(parts, "register_parts", None)
    else:
        monkeypatch.setattr("numba.config.DISABLE_JIT", True)
    with pytest.warns(InputWarning, match="Numba failed" if fault == "broken" else "DISABLE_JIT"):
        # A rough score is compiled in single precision.
        assert list(scores()) == pytest.approx(expected, rel=1e-4 if rough else 1e-9)

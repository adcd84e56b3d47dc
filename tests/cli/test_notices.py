"""Unused options and absurd counts, in the library calls and on the command line."""

import json
import pickle

import numpy as np
import pytest
from typer.testing import CliRunner

import aohr_pyomo as aohr
from aohr_pyomo.backends.successive import Planner
from aohr_pyomo.cli import app
from aohr_pyomo.cli.terminal import Terminal
from aohr_pyomo.errors import InputWarning
from aohr_pyomo.formulations.drying import unavoidable_drying
from aohr_pyomo.support.formatting import by_notice
from aohr_pyomo.support.notices import Notice, Weight, as_notice, coded, notify

from support import flat_rule, lake, river

STUDY, QUICK = lake(river(6), 12, 70), {"evaluations": 600}
CUBIC = aohr.load_settings({"space": {"exponent": 3}})
COARSE = aohr.load_settings({"dp": {"states": 9}})
SOP = {"sop": "sop"}


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: aohr.calibrate(STUDY, "taghian", settings=CUBIC, **QUICK), "space.exponent"),
        (
            lambda: aohr.calibrate(STUDY, start=flat_rule(), settings=CUBIC, **QUICK),
            "space.exponent",
        ),
        (lambda: aohr.calibrate(STUDY, "sop", seed=1, restarts=2), "seed, restarts"),
        (lambda: aohr.compare(STUDY, methods=["shiau"], curves=3, **QUICK), "curves"),
        (lambda: aohr.holdout(STUDY, methods=["sop"], search="ipso"), "search"),
        (lambda: aohr.front(STUDY, "taghian", points=2, settings=CUBIC, **QUICK), "space.exponent"),
        (lambda: aohr.stress(STUDY, SOP, ensemble=aohr.generate(STUDY, 5), years=9), "years"),
        (lambda: aohr.verify(STUDY, "sop", cases=1, seed=1), "seed"),
        (lambda: aohr.simulate(STUDY, "sop", settings=COARSE), "dp.states"),
        (lambda: aohr.Workers(2, "tcp://127.0.0.1:1"), "threads"),
    ],
)
def test_a_call_warns_once_from_the_users_own_line(call, named):
    with pytest.warns(InputWarning, match=f"^{named}: no effect, as ") as caught:
        call()
    assert [warning.filename for warning in caught] == [__file__]


def test_what_one_part_of_a_comparison_uses_draws_no_notice_from_another():
    """The seed serves only the stress test, and the settings only one of the methods."""
    settings = aohr.load_settings({"sdp": {"states": 11}})
    result = aohr.compare(
        lake(river(10), 12, 70), methods=["sop", "sdp"], seed=4, settings=settings
    )
    assert result.stress.seed == 4 and len(result.fits["sdp"].rule.water_values[0][0]) == 11


def test_a_notice_keeps_its_code_and_weight_through_warnings_workers_and_prefixes():
    notice = Notice("Short record.", "short-record", Weight.CAVEAT)
    with pytest.warns(InputWarning) as caught:
        notify(notice)
    arrived = as_notice(pickle.loads(pickle.dumps(caught[0].message)))
    [named] = by_notice({"plan": [arrived], "sop": []})
    assert (named, named.code, named.weight) == ("plan: Short record.", "short-record", 2)


def test_a_function_gives_its_code_only_to_plain_sentences():
    said = coded("outer", Weight.DETAIL)(lambda: ["A.", Notice("B.", "inner")])()
    assert [(one.code, one.weight) for one in said] == [("outer", 0), ("inner", 1)]


@pytest.mark.parametrize(("verbose", "shown"), [(False, "B.\nC.\n"), (True, "A.\nB.\nC.\n")])
def test_only_a_detail_waits_for_verbose_and_json_has_them_all(capsys, verbose, shown):
    terminal = Terminal(True, {}, verbose)
    terminal.notify([Notice("A.", "a", Weight.DETAIL), Notice("B.", "b"), "C."])
    terminal.result({})
    printed = capsys.readouterr()
    assert printed.err == shown
    assert json.loads(printed.out)["notice_codes"] == ["a", "b", "other"]


def test_a_repeated_option_is_named():
    done = CliRunner().invoke(
        app, ["simulate", "xujiahe-like", "--rule", "absent.toml", "--rule=sop"]
    )
    assert done.exit_code == 0 and "--rule: given 2 times" in done.stderr


CALLS = {
    "restarts": lambda n: aohr.calibrate(STUDY, restarts=n),
    "evaluations": lambda n: aohr.compare(STUDY, evaluations=n),
    "curves": lambda n: aohr.holdout(STUDY, curves=n),
    "ensemble": lambda n: aohr.calibrate(STUDY, ensemble=n),
    "threads": lambda n: aohr.Workers(n),
    "cases": lambda n: aohr.verify(cases=n),
    "points": lambda n: aohr.front(STUDY, points=n),
    "traces": lambda n: aohr.stress(STUDY, SOP, traces=n, years=1),
    "years": lambda n: aohr.stress(STUDY, SOP, traces=1, years=n),
}


@pytest.mark.parametrize(
    "wrong", [10**11, 10**400, 0, -1, 2.5, np.nan, np.inf, True, "3"], ids=lambda v: str(v)[:14]
)
def test_an_absurd_count_is_refused_by_name(wrong):
    for name, call in CALLS.items():
        with pytest.raises(aohr.InputError, match=f"^{name}: give"):
            call(wrong)


@pytest.mark.parametrize("name", [name for name in CALLS if name != "evaluations"])
def test_so_is_five_million(name):
    with pytest.raises(aohr.InputError, match=f"^{name}: give"):
        CALLS[name](5_000_000)


def test_every_count_in_the_settings_has_a_limit():
    tables = aohr.load_settings().model_dump()
    counts = [(t, key) for t, own in tables.items() for key, v in own.items() if type(v) is int]
    assert len(counts) > 10
    for table, key in counts:
        with pytest.raises(aohr.InputError, match=f"{table}.{key}"):
            aohr.load_settings({table: {key: 2 * 10**18}})
    with pytest.raises(aohr.InputError, match=r"swarms \* particles \* iterations"):
        aohr.load_settings({"ipso": {"swarms": 99, "particles": 9999, "iterations": 99_999}})


def test_whole_numbers_of_other_types_count(tmp_path):
    fit = aohr.calibrate(STUDY, evaluations=6e2, restarts=np.int64(2), seed=np.int64(1))
    aohr.save(fit, tmp_path / "r.toml")
    expected = aohr.calibrate(STUDY, restarts=2, seed=1, **QUICK).rule
    assert aohr.load_rule(tmp_path / "r.toml").curves == expected.curves


def test_a_solver_that_was_fallen_back_on_is_not_called_unused():
    """Only the simplex method can prove that no plan ends full."""
    study = lake([1.0] * 24, 12, 70)
    planner = Planner(study, "piqp", aohr.load_settings(), cap=0.01, end=70.0)
    with pytest.raises(aohr.SolverError):
        planner.best(*unavoidable_drying(study))
    assert planner.called == {"piqp", "highs"}


def test_a_comparison_names_each_unused_setting_once():
    changes = {"highs": {"time_limit": 99}, "sizing": {"steps": 3}, "sdp": {"states": 9}}
    with pytest.warns(InputWarning) as caught:
        aohr.compare(STUDY, methods=["taghian"], settings=aohr.load_settings(changes), **QUICK)
    assert [warning.message.options for warning in caught] == [("sdp.states",), ("sizing.steps",)]

"""What `export` writes and refuses. None of it needs Pywr."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import aohr_pyomo as aohr
from aohr_pyomo.cli import app

from support import flat_rule, lake, monthly


def test_flows_are_per_day_and_the_rule_is_in_the_unit_of_the_study(tmp_path):
    study = lake([31_000, 58_000, 0], 6_200, 90_000, unit="ML")
    aohr.export(study, flat_rule(), out=tmp_path)
    series = pd.read_csv(tmp_path / "series.csv")
    assert series["inflow"].tolist() == [1_000, 2_000, 0]
    assert series["demand_town"][0] == 200
    assert aohr.load_rule(tmp_path / "rule.toml").curves[0][0] == pytest.approx(60_000)


def test_what_cannot_be_exported_is_named_and_nothing_is_written(tmp_path):
    reservoirs = {"lake": {"capacity": 9, "inflow": monthly([1, 2, 3], "1500-01")}}
    for study, keys, says in (
        (aohr.make_study(reservoirs, {"town": {"target": 1}}), {}, "from 1500 to 1500"),
        (lake([1, 2], 1, 9), {}, "three dates"),
        (lake([1, 2, 3], 1, 9), {"to": "weap"}, "cannot export to 'weap'"),
    ):
        with pytest.raises(aohr.InputError, match=says):
            aohr.export(study, "sop", out=tmp_path / "model", **keys)
    assert not list(tmp_path.iterdir())


def test_the_rule_that_was_read_is_not_replaced(tmp_path):
    aohr.save_rule(flat_rule(), tmp_path / "rule.toml")
    with pytest.raises(aohr.InputError, match="is an input of this run"):
        aohr.export(lake([1, 2, 3], 1, 90), tmp_path / "rule.toml", out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["rule.toml"]


def test_a_unit_too_large_for_pywr_draws_a_notice(tmp_path):
    study = lake([1e-3, 2e-3, 3e-3], 1e-3, 0.09, unit="km3")
    assert "smaller unit" in aohr.export(study, "sop", out=tmp_path).notices[0]


def test_the_command_lists_what_it_wrote(tmp_path):
    line = [
        "export",
        "flatbrook",
        "--rule",
        "sop",
        "--to",
        "pywr",
        "--out",
        str(tmp_path),
        "--json",
    ]
    printed = json.loads(CliRunner().invoke(app, line).stdout)
    assert sorted(printed["files"]) == sorted(map(str, tmp_path.iterdir()))
    assert printed["model"] == str(tmp_path / "model.json")

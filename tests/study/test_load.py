import numpy as np
import pandas as pd
import pytest

import aohr_pyomo as aohr

from support import lake, monthly

STUDY = """format = 1
name = "水库"
unit = "Mm3"
[reservoirs.lake]
capacity = 100
inflow = { file = "flows.csv" }
[demands.town]
target = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]
"""
FLOWS = "date,inflow\n1999-11,5\n1999-12,-1\n2000-01,7\n2000-02,8\n"
AREA = "evaporation_mm = 10\narea = { total_storage = [0, 100], km2 = [0, 5] }\ncapacity"


@pytest.fixture
def load(tmp_path):
    def load(text=STUDY, encoding="utf-8"):
        (tmp_path / "flows.csv").write_text(FLOWS)
        (tmp_path / "study.toml").write_text(text, encoding, newline="\r\n")
        return aohr.load_study(tmp_path / "study.toml")

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_twelve_numbers_run_from_january(load, encoding):
    study = load(encoding=encoding)
    assert study.name == "水库"
    assert study.dates == ["1999-11", "1999-12", "2000-01", "2000-02"]
    assert study.demand.tolist() == [11, 12, 1, 2]
    assert study.reservoirs[0].inflow.tolist() == [5, -1, 7, 8]
    assert study.reservoirs[0].initial == 100


def test_start_and_end_cut_the_record(load):
    study = load('start = "1999-12"\nend = "2000-01"\n' + STUDY)
    assert study.reservoirs[0].inflow.tolist() == [-1, 7]


def test_series_cannot_be_changed(load):
    with pytest.raises(ValueError, match="read-only"):
        load().reservoirs[0].inflow[0] = 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("capacity", "capacty", "reservoirs.lake.capacty: unknown key; did you mean 'capacity'"),
        ('.csv"', '.csv", colum = "a"', "inflow.colum: unknown key; did you mean 'column'"),
        ("= 100", "= -1", "capacity: should be greater than or equal to 0"),
        ("= 100", "= 0", "is 0 in every month"),
        ("= 100", '= "100"', "capacity: should be a valid number"),
        ("= 100", "= true", "capacity: should be a valid number"),
        ("= 100", "= inf", "finite"),
        ("= 100", "= 1,5", "not valid TOML.*line 5"),
        ("= 100", "= 100\ninitial = 101", "initial: 101 is above the capacity"),
        ("= 100", "= 100\nevaporation_mm = 5", "needs area"),
        ("capacity", "dead_storage = 5\n" + AREA, "extend it to cover 5"),
        ("capacity", AREA.replace("[0, 5]", "[5, 0]"), "km2 falls"),
        ("= 100", '= 100\ndownstream = "lake"', "cycle"),
        ("= 100", '= 100\ndownstream = "lak"', "did you mean 'lake'"),
        ("[1, 2, ", "[", "has 10 numbers"),
        ("target", 'sources = ["sea"]\ntarget', "no reservoir is named 'sea'"),
        ("target", "sources = []\ntarget", "no water can reach"),
        ("target = ", 'target = { file = "flows.csv" } #', "has -1 in 1999-12"),
        ("flows.csv", "lost.csv", "lost.csv"),
        ('{ file = "flows.csv" }', "3", "no series has dates"),
        ('"Mm3"', '"cfs"', "unit: "),
        ("format = 1", "format = 2", "upgrade"),
        ("format = 1", 'format = 1\nstart = "1990-01"', "covers 1999-11 to 2000-02"),
        ("format = 1", 'format = 1\nend = "2000-13"', "YYYY-MM"),
        ("12]", "12]\n[limits]\nmax_shortage = 20", "limits.max_shortage"),
    ],
)
def test_a_bad_study_names_its_file_and_place(load, old, new, message):
    with pytest.raises(aohr.InputError, match=f"study.toml: .*{message}"):
        load(STUDY.replace(old, new))


def test_problems_are_listed_together(load):
    with pytest.raises(aohr.InputError) as caught:
        load(STUDY.replace("= 100", "= -1\nlos = 1").replace("[1, 2, ", "["))
    assert len(caught.value.problems) == 3


def test_sizes_beyond_the_limits_are_refused():
    pond = {"capacity": 1, "inflow": 1}
    with pytest.raises(aohr.InputError, match="at most 100"):
        aohr.make_study({str(k): pond for k in range(101)}, {"d": {"target": 1}})
    with pytest.raises(aohr.InputError, match="over 10,000 years"):
        aohr.make_study({"a": pond}, {"d": {"target": 1}}, start="0001-01", end="10001-01")


def test_pandas_series_must_be_monthly_and_whole():
    for index, message in (
        (pd.date_range("2000", periods=3), "no whole month"),
        (pd.PeriodIndex(["2000-01", "2000-03"], freq="M"), "repeated or missing"),
    ):
        with pytest.raises(aohr.InputError, match=message):
            lake([1], 1, 1, loss=pd.Series(1.0, index))
    with pytest.raises(aohr.InputError, match="nan in 2000-02"):
        lake([1, np.nan], 1, 1)


def test_the_period_is_what_every_series_covers():
    study = lake([1, 2, 3], 1, 10, loss=monthly([0, 0, 0], "2000-02"))
    assert study.dates == ["2000-02", "2000-03"]
    assert "the study uses 2000-02 to 2000-03" in study.notices[0]


def test_a_likely_wrong_unit_is_pointed_out():
    assert "unit is probably wrong" in lake([1] * 12, 1000, 10).notices[0]
    assert not lake([1] * 12, 0.8, 10).notices


@pytest.mark.parametrize(
    ("name", "months"), [("flatbrook", 960), ("xujiahe-like", 336), ("three-lakes", 480)]
)
def test_bundled_studies_load_cleanly(name, months):
    study = aohr.load_study(name)
    assert (study.periods, study.notices) == (months, ())


def test_a_demand_whose_sources_never_hold_water_is_refused():
    lakes = {
        "up": {"capacity": 9, "inflow": monthly([1])},
        "down": {"capacity": 9, "initial": 0, "inflow": 0},
    }
    demands = {"town": {"target": 1, "sources": ["down"]}}
    with pytest.raises(aohr.InputError, match="no water can reach"):
        aohr.make_study(lakes, demands)
    lakes["up"]["downstream"] = "down"
    assert aohr.simulate(aohr.make_study(lakes, demands), "sop").metrics.reliability == 1

"""Forecasts as their centres publish them. Member k always brings 9 + k Mm3 a month."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import aohr_pyomo as aohr
from aohr_pyomo.cli import app

from support import lake, monthly, river

STUDY = lake(river(), 10, 100)
MONTHS = pd.Index([f"2031-0{month}" for month in range(1, 5)], name="date")
FLOWS = [10, 11, 12, 13, 14]


def members(form="ens{}", more=0):
    return pd.DataFrame({form.format(k): 9.0 + k + more for k in range(1, 6)}, MONTHS)


def in_rows(table, label="member"):
    return table.rename_axis(columns=label).stack().rename("flow").reset_index(label)


@pytest.fixture
def load(tmp_path):
    def save_and_load(table, study=STUDY, nodes=(), **reading):
        path = tmp_path / f"t{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(table if isinstance(table, str) else table.to_csv())
        return aohr.load_ensemble(study, dict.fromkeys(nodes, path) or path, **reading)

    return save_and_load


def january(ensemble, node=0):
    return pytest.approx(ensemble.inflows[:, 0, node].tolist())


@pytest.mark.parametrize("form", ["m{}", "M{}", "ens_m{}", "Q{}", "p{}", "199{}", "Mean flow {}"])
def test_members_of_any_name(load, form):
    ensemble = load(members(form))
    assert january(ensemble) == FLOWS and not ensemble.notices


@pytest.mark.parametrize(
    "name",
    [
        *("mean", "Ens. Mean", "ensemble_median", "MAX", "std", "Mittelwert", "observed"),
        *("p90", "Q10", "q0.95", "90%", "10th percentile", "exceedance_50"),
        *("storage", "Downstream gauge"),
    ],
)
def test_a_summary_or_another_series_is_left_out_and_named(load, name):
    ensemble = load(members().assign(**{name: 12.5}))
    assert january(ensemble) == FLOWS
    assert name in ensemble.notices[0]


def test_a_control_run_and_named_scenarios_are_members(load):
    assert january(load(members().assign(control=15.0))) == [*FLOWS, 15]
    models = ["ACCESS1-0", "ACCESS1-3", "CanESM2", "MIROC5", "wet"]
    assert january(load(members().set_axis(models, axis=1))) == FLOWS


def test_a_file_of_quantiles_alone_is_refused(load):
    with pytest.raises(aohr.InputError, match="download the forecast's members"):
        load(members("p{}0"))


@pytest.mark.parametrize(
    "table",
    [
        in_rows(members()),
        in_rows(members("{}"), "number"),
        in_rows(members("m{}"), "realization").sort_values("realization", kind="stable"),
        in_rows(members().assign(mean=12.0), "ens_id").assign(site="A"),
        members().rename_axis(columns="member").T,
    ],
)
def test_members_in_rows(load, table):
    assert january(load(table)) == FLOWS


def two_sites(form):
    return pd.concat([members(form.format("north")), members(form.format("south"), 2)], axis=1)


BASINS = [
    two_sites("{}_{{}}"),
    two_sites("m{{}} {}"),
    two_sites("{}_{{}}").set_axis(["north"] * 5 + ["south"] * 5, axis=1),
    pd.concat(in_rows(members(more=k)).assign(site=s) for s, k in (("north", 0), ("south", 2))),
    in_rows(members()).rename(columns={"flow": "north"}).assign(south=lambda t: t["north"] + 2),
]


@pytest.mark.parametrize("table", BASINS)
def test_sites_are_never_pooled_unasked(load, table):
    with pytest.raises(aohr.InputError, match=r"traces for each of .*north.*south.*site = "):
        load(table)
    assert january(load(table, site="South")) == [12, 13, 14, 15, 16]
    assert len(load(table, site="*").inflows) == 10


@pytest.mark.parametrize("table", BASINS)
def test_a_system_takes_each_site_by_its_name_and_needs_none_for_a_node_without_inflow(load, table):
    own = {"capacity": 50, "inflow": monthly(river()), "downstream": "pool"}
    lakes = {"north": own, "south": own, "pool": {"capacity": 9, "inflow": 0}}
    study = aohr.make_study(lakes, {"town": {"target": 15, "sources": ["pool"]}})
    ensemble = load(table, study, ["north", "south"])
    flows = dict(zip(study.names, ensemble.inflows[:, 0].T.tolist(), strict=True))
    assert flows == {"north": FLOWS, "south": [12, 13, 14, 15, 16], "pool": [0] * 5}


def hourly(heading="{}"):
    times = pd.date_range("2031-01-01", "2031-01-31 18:00", freq="6h", name="GMT")
    return pd.DataFrame(
        {heading.format(k): np.resize([1, 3, 5, 7], 124) * k for k in (1, 2)}, times
    )


def test_readings_within_a_day_are_averaged_if_rates_and_added_if_volumes(load):
    assert january(load(hourly(), unit="m3/s")) == [4 * 31 * 0.0864, 8 * 31 * 0.0864]
    assert january(load(hourly("m{} (m3/s)"))) == [4 * 31 * 0.0864, 8 * 31 * 0.0864]
    assert january(load(10 * hourly(), unit="ML")) == [0.16 * 31, 0.32 * 31]
    with pytest.raises(aohr.InputError, match="several readings a day, and states no unit"):
        load(hourly())


def test_an_assumed_unit_is_a_warning(load, tmp_path):
    days = pd.date_range("2031-01-01", "2031-01-31", name="date")
    (notice,) = load(pd.DataFrame({"a": 0.5, "b": 0.6}, days)).notices
    assert notice.code == "assumed-unit" and "taken as Mm3 a day" in notice
    monthly(river()).to_csv(tmp_path / "flow.csv")
    inflow = {"file": str(tmp_path / "flow.csv"), "unit": "m3/s"}
    study = aohr.make_study({"r": {"capacity": 90, "inflow": inflow}}, {"t": {"target": 20}})
    assert "the record is in m3/s" in " ".join(load(members(), study).notices)


@pytest.mark.parametrize(("factor", "unit"), [(11.6, None), (0.03, None), (35, "Mm3"), (1, "ML")])
def test_traces_that_the_river_cannot_have_made_are_refused(load, factor, unit):
    with pytest.raises(aohr.InputError, match="cannot have made these traces"):
        load(factor * members(), unit=unit)


@pytest.mark.parametrize("factor", [0, 0.05, 8])
def test_an_extreme_case_in_a_stated_unit_is_run(load, factor):
    assert january(load(factor * members(), unit="Mm3")) == [factor * flow for flow in FLOWS]


def test_the_command_names_its_own_option_as_the_cure(tmp_path):
    BASINS[0].to_csv(tmp_path / "t.csv")
    line = "outlook flatbrook --rule sop --month 2031-01 --months 2 --storage 50% --json"
    words = [*line.split(), "--traces-file", str(tmp_path / "t.csv")]
    assert (
        '--traces-setting "site=north"'
        in json.loads(CliRunner().invoke(app, words).stdout)["error"]
    )
    done = CliRunner().invoke(app, [*words, "--traces-setting", "site=north"])
    assert json.loads(done.stdout)["traces"] == 5

"""The traces of an outlook: following on from the river's last months, or a forecast's."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import aohr_pyomo as aohr
from aohr_pyomo.cli import app
from aohr_pyomo.ensembles.generator import Generator
from aohr_pyomo.ensembles.uncertainty import years_to_come
from aohr_pyomo.report.outlook_text import sentences

from support import flashy_days, lake, monthly, river


def after(study, periods):
    return study.calendar.label(study.start + periods)


def median_end(study, month, **keys):
    result = aohr.outlook(study, "sop", month=month, storage=500, months=3, **keys)
    return result.table["storage_median"].iloc[-1]


def test_following_on_is_the_regression_on_the_known_months():
    """Unconditioned traces give the same distribution by another route: least squares."""
    rng = np.random.default_rng(0)
    climate = np.repeat(rng.normal(size=(30, 1)), 24, axis=0)
    generator = Generator(np.exp(0.3 * (climate + rng.normal(size=(720, 2)))), 0, steadied=True)
    free = generator.sample(4000, 7, rng, first=0)
    scores = np.array([[generator.observation(m, q[m]).scores for m in (0, 2, 3, 6)] for q in free])
    past, wanted = scores[:, :3].reshape(4000, -1), scores[:, 3, 0]
    slopes = np.linalg.lstsq(past, wanted, rcond=None)[0]
    known = {m: generator.observation(m, np.array([0.55, 0.7])) for m in (0, 2, 3)}
    following = generator.sample(2000, 3, rng, first=4, known=known)[:, 2]
    found = np.array([generator.observation(6, flows).scores[0] for flows in following])
    expected = np.ravel([own.scores for own in known.values()]) @ slopes
    assert expected < -0.4
    # About three standard errors of the two samples.
    assert found.mean() == pytest.approx(expected, abs=0.1)
    assert found.std() == pytest.approx((wanted - past @ slopes).std(), abs=0.06)


def test_a_dated_outlook_follows_on_from_the_record_and_sees_nothing_later():
    def study(recent, later):
        flows = river(40) * np.repeat([1, recent, later], [354, 6, 120])
        return lake(flows, 1, 1000)

    month = after(study(1, 1), 360)
    assert median_end(study(0.4, 1), month) < median_end(study(2, 1), month) - 5
    assert median_end(study(0.4, 1), month) == median_end(study(0.4, 3), month)
    result = aohr.outlook(study(1, 1), "sop", month=month, storage=500)
    assert (result.traces, result.caveat, result.on_record.years) == (1000, None, 30)


def test_the_days_of_this_month_count_at_a_finer_step():
    def study(factor):
        flows = flashy_days(12)[:-10].copy()
        flows.iloc[-21:] *= factor
        lakes = {"lake": {"capacity": 1000, "inflow": flows}}
        return aohr.make_study(lakes, {"town": {"target": 1}}, step="day")

    dry, wet = study(0.1), study(5)
    assert median_end(dry, after(dry, dry.periods)) < median_end(wet, after(wet, wet.periods)) - 1


@pytest.mark.filterwarnings("ignore:last_month_inflow")
def test_an_inflow_below_the_records_least_still_matters():
    study, least = lake(river(40), 1, 1000), river(40)[5::12].min()
    ends = [median_end(study, 7, last_month_inflow=share * least) for share in (1, 0.6, 0.3, 0.1)]
    assert (np.diff(ends) < 0).all()


def test_with_nothing_recent_the_second_sentence_says_so():
    study = lake(river(20), 10, 100)
    for month in (4, after(study, study.periods + 1)):
        result = aohr.outlook(study, "sop", month=month, storage=50)
        assert "ignore how dry the river now is" in list(sentences(result))[1]
        assert result.traces < 21 and "--last-month-inflow" in result.notices[0]


def test_the_traces_means_spread_by_the_doubt():
    years = np.tile([0.8, 1.2], 18)
    study = lake(np.repeat(10 * years, 12), 5, 100)
    means = years_to_come(study, 200, seed=0).inflows.mean(axis=(1, 2))
    three_errors = 3 * years.std(ddof=1) / 6
    assert three_errors * 0.99 < np.log(means).std() < three_errors * 1.15
    assert np.median(means) == pytest.approx(10, rel=0.02)
    assert (years_to_come(lake([3.0] * 120, 2, 50), 4, seed=0).inflows == 3).all()


def forecast(path, first, months, flows):
    dates = pd.period_range(first, periods=months, freq="M", name="date")
    pd.DataFrame(flows, dates).to_csv(path)
    return path


def test_a_systems_forecasts_are_lined_up_by_date_and_by_column(tmp_path):
    lakes = {name: {"capacity": 900, "inflow": monthly([5.0] * 120)} for name in ("east", "west")}
    study = aohr.make_study(lakes, {"town": {"target": 2, "sources": ["east", "west"]}})
    rising = np.arange(1.0, 9)
    files = {
        "east": forecast(tmp_path / "e.csv", "2031-01", 8, {"a": rising, "b": rising + 1}),
        "west": forecast(tmp_path / "w.csv", "2031-02", 9, {"b": 4.0, "a": 5.0}),
    }
    today = {"storage": {"east": 50, "west": 50}, "ensemble": aohr.load_ensemble(study, files)}
    for month in ("2031-04", "April"):
        result = aohr.outlook(study, "sop", month=month, months=2, **today)
        assert result.table["date"].tolist() == ["2031-04", "2031-05"]
        for line in ("storage_p5", "storage_p95"):
            assert result.table[line].tolist() == pytest.approx([107, 115])
    with pytest.raises(aohr.InputError, match="cover 2031-02 to 2031-08, not 2030-04"):
        aohr.outlook(study, "sop", month="2030-04", **today)
    with pytest.raises(aohr.InputError, match="not as far as 2032-03; ask for fewer"):
        aohr.outlook(study, "sop", month="2031-04", **today)


def test_a_forecast_centres_file_runs_as_downloaded(shared):
    path = shared / "raw" / "cbrfc_esp_powell.csv"
    rows = pd.read_csv(path, skiprows=2, index_col=0) * 1.23348184
    lakes = {"powell": {"capacity": 30_000, "inflow": monthly([900.0] * 120)}}
    study = aohr.make_study(lakes, {"river": {"target": 800}})
    traces = aohr.load_ensemble(study, path, unit="kaf")
    result = aohr.outlook(study, "sop", month="2024-03", storage=9000, months=6, ensemble=traces)
    assert result.traces == 30
    expected = 9000 - 6 * 800 + rows[:6].sum().median()
    assert result.table["storage_median"][5] == pytest.approx(expected)


def test_the_command_takes_a_file_in_another_unit(tmp_path):
    path = forecast(tmp_path / "t.csv", "2031-01", 12, {"a": 9e6, "b": 8e6})
    line = f"outlook flatbrook --rule sop --month 2031-01 --storage 50% --json --traces-file {path}"
    done = json.loads(CliRunner().invoke(app, [*line.split(), "--traces-unit", "m3"]).stdout)
    assert (done["traces"], done["source"]) == (2, "2 traces from t.csv")
    assert not any("Check the unit" in notice for notice in done["notices"])
    unread = json.loads(CliRunner().invoke(app, line.split()).stdout)
    assert "cannot have made these traces" in unread["error"] and "--traces-unit" in unread["error"]

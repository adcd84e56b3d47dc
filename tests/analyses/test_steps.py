"""Every job at every step, and without knowing the inflow."""

from dataclasses import replace

import numpy as np
import pytest

import aohr_pyomo as aohr

from support import flashy_days, flat_rule, monthly, river, wet_rule

DAYS = flashy_days(11)
RISING = flat_rule("taghian").model_copy(update={"curves": (tuple(range(40, 100, 5)), (9.0,) * 12)})


def at(step, inflow=DAYS, target=11, **keys):
    lakes = {"lake": {"capacity": 100, "inflow": inflow}}
    return aohr.make_study(lakes, {"town": {"target": target}}, step=step, **keys)


def test_twelve_values_are_joined_between_month_ends():
    curve = aohr.simulate(at("day"), RISING).rule.curves[0]
    assert [curve[day] for day in (30, 44, 58, 364)] == pytest.approx([40, 42.5, 45, 95])
    assert curve[9] == pytest.approx(95 - 55 * 10 / 31)


def test_a_rule_with_a_value_a_week_needs_weeks(tmp_path):
    aohr.save_rule(aohr.simulate(at("week"), RISING).rule, tmp_path / "r.toml")
    assert aohr.load_rule(tmp_path / "r.toml").step == "week"
    runs = [aohr.simulate(at("week"), rule).metrics for rule in (RISING, tmp_path / "r.toml")]
    assert runs[0] == runs[1]
    with pytest.raises(aohr.InputError, match='write step = "week"'):
        aohr.simulate(at("day"), tmp_path / "r.toml")


def test_wetness_looks_at_the_last_thirty_days():
    flows = DAYS * 0 + 6 / 31
    flows["1980-07-10"] += 7 * 30 / 31
    signal = wet_rule().fitted_to(at("day", flows)).forcing(at("day", flows)).signal[0]
    july = signal[181:222]
    # The storm stays in view for 30 days, and on the 31st the month's rate is that of 13 in 31.
    assert july[212 - 181] == pytest.approx(1)
    assert (july[10:40] > 0.9).all() and abs(july[9]) < 0.05 and abs(july[40]) < 0.05


@pytest.mark.parametrize(
    ("step", "known"),
    [
        ("week", True),
        pytest.param("ten-day", False, marks=pytest.mark.slow),
        pytest.param("day", True, marks=pytest.mark.slow),
    ],
)
def test_compare_runs_at_each_step(step, known, tmp_path):
    stages = [{"name": "Watch", "cut": 0.2}]
    study = at(step, stages=stages, inflow_known=known)
    settings = aohr.load_settings({"robust": {"years": 50}, "sdp": {"states": 11}})
    methods = ["sop", "taghian", "sdp", "robust", "plan"]
    result = aohr.compare(study, methods=methods, evaluations=400, settings=settings)
    aohr.save(result, tmp_path)
    assert result.verified
    for name in methods:
        rule = aohr.load_rule(tmp_path / f"{name}.toml")
        assert rule.step == ("month" if name == "plan" and known else step)
        assert name == "sdp" or rule.seasons == 12 or (name == "plan" and not known)
        assert aohr.simulate(study, rule).metrics == result.fits[name].metrics
        assert result.bound.metrics.msi <= result.fits[name].metrics.msi
    page = (tmp_path / "evidence.html").read_text()
    assert f"is set {'knowing' if known else 'without knowing'} its inflow" in page


@pytest.mark.parametrize("rule", ["sop", RISING, wet_rule(), flat_rule("rule-curves")])
def test_no_planned_release_depends_on_its_own_periods_inflow(rule):
    flows = river()
    table = aohr.simulate(at("month", monthly(flows), inflow_known=False), rule).table
    t = int(table["storage"][60:200].idxmin())
    flows[t] *= 4
    changed = aohr.simulate(at("month", monthly(flows), inflow_known=False), rule).table
    assert changed["planned_release"][: t + 1].equals(table["planned_release"][: t + 1])
    assert not changed["planned_release"].equals(table["planned_release"])


@pytest.mark.parametrize("step", ["month", "ten-day"])
def test_advice_is_the_simulations_planned_release(step):
    study = at(step, inflow_known=False)
    rule = wet_rule().fitted_to(study).forecasting(study)
    table = aohr.simulate(study, rule).table
    hedged = table.query("0.82 * demand < planned_release < 0.98 * demand").index[-1]
    options = {"month": table["date"][hedged], "storage": table["storage"][hedged - 1]}
    if step != "month":
        options["recent_inflow"] = table["inflow"][hedged - 2 : hedged].sum()
    advice = aohr.advise(study, rule, last_inflow=table["inflow"][hedged - 1], **options)
    assert advice.expected_inflow == pytest.approx(table["expected_inflow"][hedged])
    assert advice.release == pytest.approx(table["planned_release"][hedged])


def test_a_rate_keeps_its_true_length_beyond_the_record():
    study = at("month", target={"value": 5, "unit": "m3/s"})
    demands = [
        aohr.advise(study, "sop", month=month, storage=50, inflow=9).demand
        for month in ("2028-02", "2027-02", 2)
    ]
    assert demands == pytest.approx(np.array([29, 28, 28]) * 0.432)
    with pytest.raises(aohr.InputError, match="last_inflow"):
        aohr.advise(replace(study, inflow_known=False), "sop", month=2, storage=50)

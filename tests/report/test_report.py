import base64
import json
import re

import pandas as pd
import pytest
from matplotlib.figure import Figure

import aohr_pyomo as aohr
from aohr_pyomo.report import accounts
from aohr_pyomo.report.storage import lowest_drought
from aohr_pyomo.support.formatting import index, number, percent
from aohr_pyomo.support.io.output import write_table, write_text

from support import lake, monthly, river

TITLE = '<script>alert("x")</script> $5 & $6 徐家河'
NAMES = ["=SUM(A1)", "<b>$x_1$</b> 水库"]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    lakes = {
        name: {"capacity": 40, "inflow": monthly(river(12, k) / 2)} for k, name in enumerate(NAMES)
    }
    demands = {"@town": {"target": 12, "sources": NAMES}}
    study = aohr.make_study(lakes, demands, name=TITLE, limits={"max_shortage": 0.6})
    comparison, out = (
        aohr.compare(study, methods=["sop", "aohr"], evaluations=2000, seed=7),
        tmp_path_factory.mktemp("out"),
    )
    aohr.save(comparison, out)
    return comparison, out


def test_the_tables_agree_with_the_monthly_files(result):
    comparison, out = result
    summary = json.loads((out / "summary.json").read_text())
    assert summary["seed"] == 7
    years = comparison.critical_years
    for name, metrics in summary["methods"].items():
        table = pd.read_csv(out / f"{name}.csv")
        ratio = 1 - table["release"] / table["demand"]
        assert metrics["msi"] == pytest.approx(100 * (ratio**2).mean())
        shares = comparison.rationing_shares[name]
        assert (shares.sum(), shares["1"]) == pytest.approx((1, metrics["reliability"]))
        *each, whole = years.loc[years["method"] == name, "msi"]
        assert whole == pytest.approx(sum(each) / 5)
        assert whole == pytest.approx(100 * (ratio[comparison.critical] ** 2).mean())


def test_the_page_states_the_sizes_that_it_rests_on(result):
    _, out = result
    page = (out / "report.html").read_text()
    assert "capacity is 80.00 Mm3" in page and "a demand of 144.0" in page


def test_a_method_outside_the_limits_is_flagged_and_not_recommended(result):
    comparison, out = result
    assert "above the cap of 60%" in comparison.table.loc["sop", "limits_broken"]
    assert "above the cap of 60%" in (out / "evidence.html").read_text()
    assert comparison.fits[comparison.recommended].feasible


def test_among_the_papers_methods_the_recommendation_rests_on_unseen_inflows():
    methods = ["shiau", "taghian", "rule-curves"]
    comparison = aohr.compare(lake(river(), 10, 80), methods=methods, evaluations=4000)
    # The early years never run short, so the rules fitted to them are arbitrary, and do not count.
    assert aohr.simulate(lake(river()[:120], 10, 80), "sop").metrics.msi == 0
    fitted_late = comparison.holdouts[1]
    unseen = {
        name: fitted_late.test[name].metrics.msi + comparison.evidence.outcomes[name].msi
        for name in methods
    }
    assert comparison.recommended == min(unseen, key=unseen.get)


def test_names_stay_text(result):
    _, out = result
    page = (out / "report.html").read_text() + (out / "evidence.html").read_text()
    assert "<script" not in page
    assert "<b>" not in page
    drawings = "".join(
        base64.b64decode(svg).decode() for svg in re.findall(r'base64,([^"]+)', page)
    )
    assert "&lt;b&gt;$x_1$&lt;/b&gt; 水库" in drawings
    assert f"storage_{NAMES[0]}" in pd.read_csv(out / "aohr.csv")


def test_text_in_a_csv_cannot_run_as_a_formula(tmp_path):
    write_table(tmp_path / "t.csv", pd.DataFrame({"=a": ["=1+1", "@b", "c"], "n": [-1.0, 2, 3]}))
    assert (tmp_path / "t.csv").read_text() == "'=a,n\n'=1+1,-1.0\n'@b,2.0\nc,3.0\n"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    write_text(tmp_path / "f", "old")
    with pytest.raises(UnicodeError):
        write_text(tmp_path / "f", "new \ud800")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("f", "old")]


def test_figures_come_from_python_with_units_on_their_axes(result):
    drawn = aohr.figures(result[0])
    assert {"system", "critical_period", "curves_aohr", "sub_rules", "release_curves"} < set(drawn)
    assert all(isinstance(figure, Figure) for figure in drawn.values())
    assert "Mm3" in drawn["curves_aohr"].axes[0].get_ylabel()


def test_the_critical_period_is_found_or_given():
    inflow = [20] * 108
    inflow[75:82] = [0] * 7
    study = lake(inflow, 10, 30)
    found = aohr.compare(study, methods=["sop"]).critical
    assert found.start <= 75 < 82 <= found.stop == found.start + 60
    assert aohr.compare(study, methods=["sop"], critical="2001:2002-06").critical == slice(12, 30)


@pytest.mark.slow
@pytest.mark.parametrize(("inflow", "demand"), [([20] * 130, 10), ([5], 10), ([5] * 130, 0)])
def test_a_study_with_nothing_to_decide_still_gets_a_report(inflow, demand, tmp_path):
    comparison = aohr.compare(lake(inflow, demand, 30), evaluations=200)
    aohr.save(comparison, tmp_path)
    assert comparison.recommended == "sop"
    assert not re.search(r">\s*(nan|None)", (tmp_path / "report.html").read_text())


def test_the_drought_shown_is_the_one_in_which_the_rule_falls_lowest():
    # Full until the end of 2001, the lake loses 1 a month for 20 months and then gains 10 a month.
    # A later dry spell is shorter.
    run = aohr.simulate(lake([6] * 24 + [4] * 20 + [15] * 9 + [0] * 3 + [15] * 9, 5, 30), "sop")
    assert run.table["storage"][lowest_drought(run)].tolist() == [*range(30, 9, -1), 20, 30]


@pytest.mark.parametrize("work", [lambda study: aohr.simulate(study, "sop"), aohr.bound])
def test_a_run_is_drawn_with_its_reserve(work):
    run = work(lake([0] * 4, 10, 100, {"reserve": 25}))
    storage = aohr.figures(run)["storage"].axes[0]
    assert storage.lines[0].get_ydata()[0] == pytest.approx(90)
    assert [(band.get_label(), band.get_height()) for band in storage.patches] == [("reserve", 25)]


@pytest.mark.parametrize(("offset", "codes"), [(1, []), (40, ["far-from-observed"])])
def test_a_run_is_held_against_the_observed_storage(offset, codes, tmp_path):
    observed = monthly([90 - 10 * k + offset for k in range(8)])
    run = aohr.simulate(lake([0] * 8, 10, 100, observed_storage=observed), "sop")
    account = accounts.of_run(run)
    found = account.summary["observed"]["lake"]
    # The observations vary by 525 about their mean.
    wanted = -offset, offset, 1 - offset**2 / 525
    assert (found["bias"], found["rmse"], found["nse"]) == pytest.approx(wanted)
    assert [notice.code for notice in account.notices] == codes
    aohr.save(run, tmp_path / "run.csv")
    assert "observed" in (tmp_path / "run.csv.svg").read_text()


def test_rounding_dust_is_never_a_figure():
    assert [number(8e-28), index(-8e-28), percent(-1e-17)] == ["0", "0.0000", "0.0%"]


def test_a_holdout_with_no_drought_to_learn_from_is_set_aside():
    inflow = river(12) + 15
    inflow[100:110] = 0
    comparison = aohr.compare(lake(inflow, 10, 50), methods=["sop", "taghian"], evaluations=2000)
    assert comparison.unseen_msi["taghian"] == pytest.approx(
        (
            comparison.holdouts[1].test["taghian"].metrics.msi
            + comparison.evidence.outcomes["taghian"].msi
        )
        / 2
    )
    assert "arbitrary" in comparison.notices[0]

"""Results that rest on filled values say so. The record is synthetic."""

import pytest

import aohr_pyomo as aohr
from aohr_pyomo.report.figures.record_figures import inflow_and_demand
from aohr_pyomo.report.figures.result_figures import worst_drought
from aohr_pyomo.report.storage import filled_notices


@pytest.fixture
def run(tmp_path):
    """The lake is full but from 2002-12, and the three months after that are filled."""
    flows = [9] * 23 + [1, "", "", "", 1] + [9] * 32
    rows = [f"{2001 + k // 12}-{k % 12 + 1:02},{flow}\n" for k, flow in enumerate(flows)]
    (tmp_path / "q.csv").write_text("month,q\n" + "".join(rows))
    lake = {"capacity": 30, "inflow": {"file": str(tmp_path / "q.csv"), "fill": "linear"}}
    study = aohr.make_study({"lake": lake}, {"town": {"target": 5}})
    return aohr.simulate(study, aohr.make_rule("sop"))


def test_the_table_marks_the_filled_months(run):
    assert run.table.query("filled == 1")["date"].tolist() == ["2003-01", "2003-02", "2003-03"]
    assert run.table["filled"].sum() == 3


def test_a_drought_rests_on_filled_values_until_the_lake_refills(run):
    (notice,) = filled_notices(run, slice(20, 32))
    assert notice.code == "filled-drought" and "3 months from 2003-01 to 2003-03" in notice
    for drought, count in ((slice(29, 40), 1), (slice(36, 48), 0), (slice(0, 24), 0)):
        assert len(list(filled_notices(run, drought))) == count


def test_figures_hatch_the_filled_months(run):
    def hatched(axes):
        (patch,) = (patch for patch in axes.patches if patch.get_hatch())
        return patch.get_x(), patch.get_width()

    assert hatched(worst_drought({"sop": run}, slice(20, 32)).axes[0]) == (3.5, 3)
    assert hatched(inflow_and_demand(run.study, slice(20, 32)).axes[1]) == (2003, 0.25)

from xml.etree import ElementTree

import pytest

import aohr_pyomo as aohr

from support import flat_rule, monthly

NAME = "<script>alert(1)</script> & co"
STUDY = aohr.make_study(
    {NAME: {"capacity": 100, "initial": 0, "inflow": monthly([8.0] * 12)}},
    {f"{NAME} town": {"target": 6}, "farm": {"target": 4}},
    name=NAME,
)


def cells(result):
    page = ElementTree.fromstring(result._repr_html_())
    assert "script" not in {part.tag for part in page.iter()}
    return [[cell.text.strip() for cell in row] for row in page.iter("tr")]


def test_a_run_shows_its_metrics_and_keeps_names_as_text():
    rows = cells(aohr.simulate(STUDY, "sop"))
    assert rows[1][0] == "MSI" and float(rows[1][1]) == pytest.approx(100 * 0.2**2)
    assert rows[0][2] == f"demand {NAME} town"


def test_a_rule_shows_its_constants_and_a_row_a_month():
    rows = cells(flat_rule("taghian"))
    assert rows[1][0] == "rationing" and len(rows) == 2 + 13
    assert rows[-1][0] == "December" and [float(cell) for cell in rows[-1][1:]] == [60, 30]


def test_advice_shows_the_release():
    assert (
        "Release 3.000 Mm3" in aohr.advise(STUDY, "sop", month=1, storage=1, inflow=2)._repr_html_()
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: aohr.bound(STUDY),
        lambda: aohr.calibrate(STUDY, "shiau", evaluations=100),
        lambda: aohr.compare(STUDY, methods=["sop"]),
        lambda: aohr.storage_yield(STUDY),
    ],
    ids=["bound", "calibrate", "compare", "yield"],
)
def test_other_results_show_a_table(call):
    assert len(cells(call())) > 1


def test_a_verification_shows_whether_it_passed():
    assert "Passed: 1 cases" in aohr.verify(STUDY, "sop", cases=1, solver="highs")._repr_html_()

"""With only the paper's methods, the report leads with the ranking and the paper's tables."""

import re
from pathlib import Path

import numpy as np
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.report import accounts, paper

from support import lake, river


@pytest.mark.parametrize(
    ("months", "shares"),
    [
        # The paper's rows for its rule curves and for Taghian's rule, in 336 months.
        ({0.8: 8, 0.9: 51, 1: 277}, [0, 2.38, 0, 15.18, 0, 82.44]),
        ({0.8: 5, 0.9063: 38, 1: 293}, [0, 1.49, 0, 0, 11.31, 87.20]),
        ({0.79: 1, 0.8 - 1e-9: 1, 0.81: 1, 0.9 + 1e-9: 1, 1 - 1e-9: 1}, [20, 20, 20, 20, 0, 20]),
    ],
)
def test_table_3_has_the_papers_bins(months, shares):
    factors = np.repeat(list(months), list(months.values()))
    assert 100 * paper.shares_by_bin(1 - factors) == pytest.approx(shares, abs=0.005)


def test_the_ranking_leads_even_if_no_rule_would_be_recommended(tmp_path):
    study = lake(river(6), 11, 60, {"max_shortage": 0.5})
    methods = ["sop", "rule-curves", "shiau", "aohr"]
    result = aohr.compare(study, methods=methods, evaluations=2000)
    aohr.save(result, tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert sorted(re.findall(r"<caption>Table (\d)", page)) == list("12345")
    assert re.findall(r"<figcaption>Figure (\d+)", page) == ["10", "11", "12", "13", "14", "15"]
    _, lead, table = accounts.of_comparison(result).answer
    kept = [name for name in methods if result.runs[name].metrics.msr <= 0.5 + 1e-9]
    assert "sop" not in kept
    ranked = sorted(kept, key=lambda name: result.runs[name].metrics.msi)
    assert [row[0] for row in table.rows[: len(kept)]] == ranked
    assert lead.startswith(f"{ranked[0]} ranks first") and lead in page


def test_the_manual_has_the_present_figures_of_the_methods_that_need_no_search():
    page = (Path(__file__).parents[2] / "docs/paper.md").read_text("utf-8")
    study = aohr.load_study("xujiahe-like")
    for name, run in (("sop", aohr.simulate(study, "sop")), ("bound", aohr.bound(study))):
        here = re.search(rf"^\| `{name}` .*", page, re.MULTILINE)[0].split(" | ")[2::2]
        own = run.metrics
        assert here == [f"{own.msi:.4f}", f"{own.msr:.1%}", f"{own.reliability:.1%} |"]

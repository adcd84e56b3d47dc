"""MSI on held-out years, fitted to the record and to an ensemble; and SDP beside R's."""

from dataclasses import replace
from pathlib import Path

from measure import show

import aohr_pyomo as aohr


def main(cases: Path) -> None:
    folsom = aohr.load_study(cases / "folsom.toml")
    folsom = replace(folsom, limits=replace(folsom.limits, max_shortage=0.6, min_reliability=0))
    studies = {"folsom": folsom, "nyc-pooled": aohr.load_study(cases / "nyc-pooled.toml")}
    studies |= {
        name: aohr.load_study(name) for name in ("flatbrook", "xujiahe-like", "three-lakes")
    }
    for name, study in studies.items():
        methods = ["sop", "aohr"] + ["sdp"] * (len(study.reservoirs) == 1)
        for ensemble in (None, 1000):
            test = aohr.holdout(study, ensemble=ensemble, methods=methods).test
            scores = ", ".join(f"{method} {run.metrics.msi:.3f}" for method, run in test.items())
            show(f"{name} from {test['sop'].study.dates[0]}, ensemble {ensemble}: {scores}")
    others = (aohr.holdout(folsom, ensemble=1000, methods=["aohr"], seed=s) for s in range(1, 5))
    show(f"folsom, seeds 1 to 4: {[round(h.test['aohr'].metrics.msi, 3) for h in others]}")

    lake = {"capacity": 1100.3, "inflow": {"file": str(cases / "folsom.csv"), "column": "inflow"}}
    flat = aohr.make_study({"f": lake}, {"d": {"target": 150}}, start="1956-01", end="2015-12")
    show(f"sdp, flat demand: {aohr.calibrate(flat, 'sdp').metrics.msi:.4f}; R's is 1.2529")

"""What it costs `robust` to keep the cap through the record's own droughts."""

from dataclasses import replace
from pathlib import Path

from measure import case, show

import aohr_pyomo as aohr
from aohr_pyomo.calibration.fit import Fit

SEEDS = range(5)
EARLY_MONTHS = 360
"""Folsom's first 30 years, which end in 1985-09 and hold the drought of 1977."""


def price(fit: Fit) -> str:
    return f"{fit.rule.provenance.get('record_price', 0):.0%}"


def early_and_late(study: aohr.Study) -> None:
    """Fit to the early years with each seed, and run over the rest."""
    until = study.dates[min(EARLY_MONTHS, study.periods // 2) - 1]
    for seed in SEEDS:
        held = aohr.holdout(study, until, methods=["robust"], seed=seed)
        later = held.test["robust"].metrics
        show(
            f"  seed {seed}: price {price(held.fits['robust'])}; after {until}, "
            f"MSI {later.msi:.3f} against SOP's {held.unrationed.metrics.msi:.3f}, "
            f"reliability {later.reliability:.1%}, deepest cut {later.msr:.0%}"
        )


def main(cases: Path | None) -> None:
    for name in ("flatbrook", "nyc-pooled", "folsom"):
        path = case(cases, name)
        fit = aohr.calibrate(aohr.load_study(path), "robust")
        show(f"{path.stem}: price {price(fit)}; {'; '.join(fit.broken) or 'feasible'}")
    path = case(cases, "folsom")
    study = aohr.load_study(path)
    for on_record in (True, False):
        show(f"{path.stem}, on_record = {on_record}")
        early_and_late(replace(study, limits=replace(study.limits, on_record=on_record)))

"""Does the paper's advantage over Taghian's rule come from the rule, or from the search?

Its Table 4 shows that its two searches ended at different rationing factors. So both rules are
fitted with the factors held at each pair, and then by the paper's own search from several seeds.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from measure import show

import aohr_pyomo as aohr
from aohr_pyomo.rules.search_space import Frame, Range
from aohr_pyomo.rules.zoned import ZonedRule

METHODS = ("aohr", "taghian")
FACTORS = {"the paper's aohr": (0.9726, 0.8378), "the paper's taghian": (0.9063, 0.8)}
SEEDS = 20


@contextmanager
def factors_held_at(factors: tuple[float, float]) -> Iterator[None]:
    """Within this block, a search in this process is free in all but the rationing factors."""
    free_ranges = ZonedRule.ranges

    def ranges(frame: Frame) -> list[Range]:
        curves, rationing = free_ranges(frame)
        held = np.array(factors)
        return [curves, replace(rationing, low=held, high=held + 1e-12, strict=False)]

    with mock.patch.object(ZonedRule, "ranges", staticmethod(ranges)):
        yield


def show_both(study: aohr.Study, label: str) -> None:
    """Each method's MSI by the default search."""
    for method in METHODS:
        fit = aohr.calibrate(study, method, workers=aohr.Workers(threads=1))
        factors = ", ".join(f"{share:.4f}" for share in fit.rule.rationing)
        within = "within" if fit.feasible else "outside"
        show(f"{label}, {method}: MSI {fit.metrics.msi:.4f} at {factors}, {within} the limits")


def main(cases: Path | None = None) -> None:
    """On the synthetic stand-in for the paper's reservoir."""
    study = aohr.load_study("xujiahe-like")
    show_both(study, "free factors")
    for label, factors in FACTORS.items():
        with factors_held_at(factors):
            show_both(study, f"factors of {label}")
    for method in METHODS:
        fits = [aohr.calibrate(study, method, search="ipso", seed=seed) for seed in range(SEEDS)]
        msi = [fit.metrics.msi for fit in fits if fit.feasible]
        show(
            f"IPSO, {method}: {len(msi)} of {SEEDS} seeds within the limits, with an MSI of "
            f"{min(msi):.4f} to {max(msi):.4f} (median {np.median(msi):.4f})"
        )


if __name__ == "__main__":
    main()

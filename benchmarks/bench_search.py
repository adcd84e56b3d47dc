"""The default search beside the paper's IPSO, over ten seeds."""

from functools import partial
from pathlib import Path

import numpy as np
from measure import show, timed

import aohr_pyomo as aohr

BEST_KNOWN = {
    "folsom": {"aohr": 1.2536, "taghian": 1.2450},
    "nyc-pooled": {"aohr": 0.4332, "taghian": 0.4308},
}


def main(cases: Path) -> None:
    for name, methods in BEST_KNOWN.items():
        study = aohr.load_study(cases / f"{name}.toml")
        for method, best in methods.items():
            aohr.calibrate(study, method, evaluations=1000)
            for search in ("anneal", "ipso"):
                fit = partial(aohr.calibrate, study, method, search=search)
                seconds, fits = zip(*(timed(partial(fit, seed=s)) for s in range(10)), strict=True)
                gaps = np.array([f.metrics.msi for f in fits]) / best - 1
                show(
                    f"{name} {method} {search}: {gaps.min():+.2%} to {gaps.max():+.2%} of the best "
                    f"known, {sum(f.feasible for f in fits)} of 10 within the limits, "
                    f"{min(seconds):.1f} to {max(seconds):.1f} s"
                )

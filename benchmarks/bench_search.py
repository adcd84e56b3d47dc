"""The default search beside the paper's IPSO, over ten seeds."""

from functools import partial
from pathlib import Path

import numpy as np
from measure import case, show, timed

import aohr_pyomo as aohr

BEST_KNOWN = {
    "folsom": {"aohr": 1.2531, "taghian": 1.2053},
    "nyc-pooled": {"aohr": 0.4332, "taghian": 0.4308},
}


def main(cases: Path | None) -> None:
    for name, methods in BEST_KNOWN.items():
        study = aohr.load_study(path := case(cases, name))
        for method, known in methods.items():
            aohr.calibrate(study, method, evaluations=1000)
            best = None
            for search in ("anneal", "ipso"):
                fit = partial(aohr.calibrate, study, method, search=search)
                seconds, fits = zip(*(timed(partial(fit, seed=s)) for s in range(10)), strict=True)
                # A stand-in has no best known value, so the best of these fits serves.
                best = known if path.stem == name else best or min(f.metrics.msi for f in fits)
                gaps = np.array([f.metrics.msi for f in fits]) / best - 1
                show(
                    f"{path.stem} {method} {search}: {gaps.min():+.2%} to {gaps.max():+.2%} of "
                    f"the best known, {sum(f.feasible for f in fits)} of 10 within the limits, "
                    f"{min(seconds):.1f} to {max(seconds):.1f} s"
                )

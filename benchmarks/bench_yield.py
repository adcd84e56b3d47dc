"""A yield with its curve, beside the two linear programs that give the answers alone."""

import contextlib
import io
import runpy
from functools import partial
from pathlib import Path

from measure import case, fastest, show

import aohr_pyomo as aohr


def main(cases: Path | None) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        programs = runpy.run_path(str(Path(__file__).parents[1] / "models" / "storage_yield.py"))

    def by_programs(study: aohr.Study) -> tuple[float, float]:
        return programs["most_demand"](study), programs["least_storage"](study)

    for path in dict.fromkeys(
        case(cases, n) for n in ("folsom", "nyc", "colorado", "folsom-daily")
    ):
        study, name = aohr.load_study(path), path.stem
        curves = [[share * study.capacity.max()] * 12 for share in (0.45, 0.25)]
        rule = aohr.make_rule("rule-curves", curves=curves, rationing=[0.9, 0.75])
        job = partial(aohr.storage_yield, study)
        jobs = job, partial(job, 0.95), partial(job, rule=rule), partial(by_programs, study)
        plain, reliable, ruled, linear = fastest(*jobs, repeats=3)
        result, (factor, capacity) = job(), by_programs(study)
        show(
            f"{name}, {study.periods:,} periods: no failure {plain:.2f} s, "
            f"at 95% {reliable:.2f} s, under a rule {ruled:.2f} s; "
            f"the programs take {linear / plain:.1f} times the first. "
            f"Factor {result.factor:.4f} and capacity {result.capacity:.1f}; "
            f"with foresight {factor:.4f} and {capacity:.1f}"
        )

"""Fits at each step, a plan and an outlook, warm, beside one simulation of the record."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from bench_fleet import PLAN_DEMAND, STAGES
from measure import case, fastest, process, show

import aohr_pyomo as aohr
from aohr_pyomo.study.resizing import with_demand


def main(cases: Path | None) -> None:
    path = case(cases, "folsom")
    study = replace(with_demand(aohr.load_study(path), PLAN_DEMAND), stages=STAGES)
    rule = aohr.calibrate(study, "plan").rule
    ahead = {"month": 7, "storage": "50%", "months": 18, "ensemble": 1000}
    jobs = {
        "simulate": partial(aohr.simulate, study, rule),
        "plan": partial(aohr.calibrate, study, "plan"),
        "outlook of 1,000 traces": partial(aohr.outlook, study, rule, **ahead),
    }
    seconds = fastest(*jobs.values(), repeats=3)
    for name, own in zip(jobs, seconds, strict=True):
        show(f"{path.stem}, {name}: {own:.3f} s, {own / seconds[0]:,.0f} simulations")
    if not (cases and (daily := cases / "folsom-daily.toml").is_file()):
        show("The steps need a daily record, and no bundled study has one.")
        return
    text = daily.read_text().replace(
        "folsom-daily.csv", daily.with_suffix(".csv").resolve().as_posix()
    )
    with TemporaryDirectory() as scratch:
        for step in ("month", "ten-day", "week", "day"):
            (path := Path(scratch, f"{step}.toml")).write_text(
                re.sub(r"(?m)^step = .*", f'step = "{step}"', text)
            )
            fit = ("-m", "aohr_pyomo", "calibrate", path, "--method", "robust")
            process(*fit, "--evaluations", 640, "--ensemble", 100, check=False)
            runs = process(*fit), process("-m", "aohr_pyomo", "bound", path)
            robust, bound = (f"{seconds:.1f} s, {megabytes:.0f} MB" for seconds, megabytes in runs)
            show(f"{daily.stem} by {step}, as processes: robust {robust}; bound {bound}")

"""Fits at each step, a plan and an outlook, warm, beside one simulation of the record."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from bench_fleet import PLAN_DEMAND, STAGES, fitted_against
from measure import case, fastest, process, show, timed

import aohr_pyomo as aohr
from aohr_pyomo.study.model import Supply, Triggers
from aohr_pyomo.study.resizing import with_demand


def with_all_terms(study: aohr.Study) -> aohr.Study:
    """One reservoir's study with stages that use every kind of term, sized by its demand."""
    (reservoir,), (demand,) = study.reservoirs, study.demands
    usual = np.full(study.periods, study.demand.mean())
    reservoir = replace(
        reservoir,
        min_release=0.05 * usual,
        min_release_inflow_share=0.5,
        max_release=np.full(study.periods, study.demand.max()),
    )
    stages = []
    for k, stage in enumerate(study.stages, 1):
        (cut,) = stage.cuts
        by_month = (cut / 2,) * 4 + (cut,) * 5 + (cut / 2,) * 3
        lowered = ((reservoir.name, 1 / (k + 1)),)
        stages.append(replace(stage, monthly_cuts=(by_month,), min_release=lowered, min_months=3))
    supplies = (
        Supply("wells", 0.1 * usual, demand.name, stage=1, cost=1.0),
        Supply("transfer", 0.1 * usual, reservoir.name, stage=2, cost=2.0),
    )
    return replace(
        study,
        reservoirs=(reservoir,),
        stages=tuple(stages),
        supplies=supplies,
        triggers=Triggers((reservoir.name,), months=(1, 3, 5, 7, 9, 11)),
    )


def nearest_plan(study: aohr.Study) -> aohr.Rule:
    """The fit alone, since `calibrate` would refuse a plan that breaks a promise."""
    return fitted_against(study, "plan", None, seed=0).rule


def main(cases: Path | None) -> None:
    path = case(cases, "folsom")
    study = replace(with_demand(aohr.load_study(path), PLAN_DEMAND), stages=STAGES)
    rule = nearest_plan(study)
    ahead = {"month": 7, "storage": "50%", "months": 18, "ensemble": 1000}
    jobs = {
        "simulate": partial(aohr.simulate, study, rule),
        "plan": partial(nearest_plan, study),
        "plan with all the terms": partial(nearest_plan, with_all_terms(study)),
        "outlook of 1,000 traces": partial(aohr.outlook, study, rule, **ahead),
    }
    seconds = fastest(*jobs.values(), repeats=3)
    for name, own in zip(jobs, seconds, strict=True):
        show(f"{path.stem}, {name}: {own:.3f} s, {own / seconds[0]:,.0f} simulations")
    brook = replace(with_demand(aohr.load_study("flatbrook"), PLAN_DEMAND), stages=STAGES)
    fits = [partial(nearest_plan, own) for own in (brook, with_all_terms(brook))]
    plain, with_terms = fastest(*fits, repeats=1)
    show(f"flatbrook, plan: {plain:.1f} s; with all the terms: {with_terms:.1f} s")
    if cases and (cases / "london.toml").is_file():
        london, today = aohr.load_study(cases / "london.toml"), cases / "london-today.toml"
        aohr.calibrate(london, "plan", rule=today, evaluations=64)
        seconds, _ = timed(partial(aohr.calibrate, london, "plan", rule=today))
        show(f"london by week, a plan held to today's: {seconds:.1f} s")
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

"""Rules on years they have not seen, over a folder of studies: `python bench_fleet.py FOLDER`.

Each record is cut into equal halves. A rule is fitted to one and run over the other from full, both
ways round. The gap closed is (sop - rule) / (sop - bound), each MSI being the mean of the two.
"""

import argparse
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from measure import STAND_INS, case

import aohr_pyomo as aohr
from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.calibration.job import Today
from aohr_pyomo.calibration.methods import job_for
from aohr_pyomo.calibration.options import Options
from aohr_pyomo.calibration.runner import calibrate_all
from aohr_pyomo.ensembles.ensemble import Ensemble
from aohr_pyomo.ensembles.uncertainty import fresh_years
from aohr_pyomo.evaluation.validation import weigh
from aohr_pyomo.rules import SopRule
from aohr_pyomo.study.model import Limits, Stage, Triggers
from aohr_pyomo.study.resizing import with_demand

STAGES = (Stage("watch", (0.1,), 10), Stage("warning", (0.25,), 25))
THREE_STAGES = (Stage("watch", (0.1,)), Stage("warning", (0.25,)), Stage("emergency", (0.45,)))
TODAYS_TRIGGERS = np.array([0.5, 0.35, 0.2])
CAP = 0.5
PLAN_DEMAND, FRESH_SEED = 0.85, 10**6


def halves(study: aohr.Study) -> list[aohr.Study]:
    count = study.year_edges[study.whole_years // 2]
    return [study.take(np.arange(k * count, (k + 1) * count)).starting_full() for k in (0, 1)]


def unseen(study: aohr.Study, method: str, **options: object) -> tuple[list, list, float]:
    """The rule's runs and those with no rationing, each on the other half, and a fit's seconds."""
    parts, started = halves(study), time.perf_counter()
    rules = [aohr.calibrate(part, method, **options).rule for part in parts]
    seconds = (time.perf_counter() - started) / 2
    runs = [aohr.simulate(part, rule) for part, rule in zip(parts[::-1], rules, strict=True)]
    known = [replace(part, inflow_known=True) for part in parts]
    return runs, [aohr.simulate(part, "sop") for part in known], seconds


def mean(runs: list, metric: str = "msi") -> float:
    return float(np.mean([run.metrics[metric] for run in runs]))


def robust(studies: dict[str, aohr.Study], **options: object) -> None:
    rows = []
    for name, study in studies.items():
        runs, sop, seconds = unseen(study, "robust", **options)
        best = mean([aohr.bound(run.study, "dp") for run in sop])
        if mean(sop) == best:
            print(f"{name}: no drought to test on")
            continue
        closed = (mean(sop) - mean(runs)) / (mean(sop) - best)
        blind = mean([aohr.simulate(run.study, "sop") for run in runs])
        rows.append(
            (
                (blind - mean(runs)) / (blind - best),
                closed,
                mean(runs, "reliability") < study.limits.min_reliability,
                seconds,
            )
        )
        print(f"{name}: {closed:.1%}, reliability {mean(runs, 'reliability'):.1%}, {seconds:.2f} s")
    alike, closed, missed, seconds = np.array(rows).T
    print(
        f"Gap closed: mean {closed.mean():.1%}, worst {closed.min():.1%}; "
        f"{missed.sum():.0f} of {len(rows)} miss the limit; a fit takes {np.median(seconds):.2f} s"
    )
    if (alike != closed).any():
        print(f"Against no rationing that does not know the inflow either: {alike.mean():.1%}")


def plan(studies: dict[str, aohr.Study], seed: int = 0) -> None:
    print("river: years between stages and MSI / sop's on 10,000 fresh years; the same unseen")
    for name, whole in studies.items():
        study, started = (
            replace(with_demand(whole, PLAN_DEMAND), stages=STAGES),
            time.perf_counter(),
        )
        try:
            rule = aohr.calibrate(study, "plan", seed=seed).rule
        except aohr.LimitsError as refusal:
            print(f"{name}: refused; possible at {refusal.demand_factor:.0%} of that demand")
            continue
        seconds = time.perf_counter() - started
        fresh = aohr.generate(study, 10_000, seed=FRESH_SEED)
        own, sop = weigh(study, {"plan": rule, "sop": SopRule()}, fresh).outcomes.values()
        between = " and ".join(f"{1 / max(share, 1e-9):.1f}" for share in own.years_by_stage)
        line = f"{name}: {between}, {own.msi / sop.msi:.2f}, returns {own.returning or 0:.0%}"
        # A half on which the levels seem out of reach is fitted all the same, and so counted.
        parts, options = (
            halves(study),
            Options(seed, "anneal", None, None, None, aohr.load_settings()),
        )
        jobs = {str(k): job_for(part, "plan", options) for k, part in enumerate(parts)}
        fits = list(calibrate_all(jobs, aohr.Workers(1)).values())
        runs = [aohr.simulate(part, fit.rule) for part, fit in zip(parts[::-1], fits, strict=True)]
        unrationed = [aohr.simulate(part, "sop") for part in parts]
        line += " (a half misses the levels)" * (not all(fit.feasible for fit in fits))
        years = np.sum([[(s.years, s.record_years) for s in run.stages] for run in runs], axis=0)
        counts = " and ".join(f"{count}" for count in years[:, 0])
        print(
            f"{line}; {counts} in {years[0, 1]} years, MSI {mean(runs):.3f} against "
            f"{mean(unrationed):.3f}; {seconds:.1f} s"
        )


def safe(studies: dict[str, aohr.Study], seed: int = 0) -> None:
    """`robust` under a cap, held to a today's rule, and then tried on years of another seed."""
    from bench_chances import plain_rule  # which imports this module

    for name, whole in studies.items():
        study = replace(whole, limits=replace(whole.limits, max_shortage=CAP))
        today = plain_rule(study)
        fit = fitted_against(study, "robust", today, seed)
        years = fresh_years(study, FRESH_SEED)
        own, theirs = weigh(study, {"robust": fit.rule, "today": today}, years).outcomes.values()
        print(
            f"{name}: deepest cut {fit.metrics.msr:.0%}, "
            f"price {fit.rule.provenance.get('record_price', 0):.0%}; "
            f"dry {own.years_dry:.2%} against {theirs.years_dry:.2%}; "
            f"MSI {own.msi / theirs.msi - 1:+.0%}; {'; '.join(fit.broken) or 'feasible'}"
        )


def fitted_against(study: aohr.Study, method: str, today: aohr.Rule | None, seed: int) -> Fit:
    """The fit that `compare --rule` makes, without the other methods and the holdouts."""
    options = Options(seed, "anneal", None, None, None, aohr.load_settings())
    job = job_for(study, method, options, today=Today("today", today) if today else None)
    return calibrate_all({method: job}, aohr.Workers(1))[method]


def shapes(studies: dict[str, aohr.Study], seed: int = 0, shape: str = "seasonal") -> None:
    """Plans of two seeds, held to a flat plan of today's, and scored on years of a third."""
    print("Over today's: MSI; years in each stage; years below the reserve")
    counts, rows = [], []
    for name, whole in studies.items():
        study = with_demand(whole, PLAN_DEMAND)
        capacity = study.capacity.max()
        limits = Limits(reserve=min(study.demand.mean(), 0.15 * capacity))
        study = replace(study, stages=THREE_STAGES, limits=limits, triggers=Triggers(shape=shape))
        flat = np.outer(TODAYS_TRIGGERS, np.ones(12)) * capacity
        today = aohr.make_rule("rule-curves", curves=flat, lift=flat + 0.05 * capacity)
        today = today.fitted_to(study)
        started = time.process_time()
        fits = [fitted_against(study, "plan", today, seed + k) for k in (0, 1)]
        seconds = (time.process_time() - started) / 2
        rules = {"today": today, "one": fits[0].rule, "other": fits[1].rule}
        kinds = fresh_years(study, FRESH_SEED), aohr.generate(study, 10_000, seed=FRESH_SEED)
        counts.append([_plans_and_today(study, rules, years) for years in kinds])
        plans, todays = counts[-1][0]
        one, other = (fit.rule.storage_curves / capacity for fit in fits)
        lowest, moved = min(one.min(), other.min()), np.abs(one - other).max()
        rows.append((lowest, moved, np.mean([fit.feasible for fit in fits]), seconds))
        print(
            f"{name}: {np.round(plans / todays, 2)}; lowest trigger {lowest:.0%}, "
            f"moved {moved:.0%}; {'; '.join(fits[0].broken + fits[1].broken) or 'feasible'}"
        )
    for kind, own in zip(("with doubt", "without"), np.swapaxes(counts, 0, 1), strict=True):
        plans, todays = own[:, 0], own[:, 1]
        totals = np.round(plans.sum(axis=0) / todays.sum(axis=0), 2)
        print(f"Years {kind}: mean MSI {np.mean(plans[:, 0] / todays[:, 0]):.3f}; {totals[1:]}")
    lowest, moved, feasible, seconds = np.mean(rows, axis=0)
    print(
        f"Means: lowest trigger {lowest:.1%}; most that a trigger moves with the seed {moved:.1%}; "
        f"{feasible:.0%} of fits keep every limit; {seconds:.1f} s of processor time"
    )


def _plans_and_today(study: aohr.Study, rules: dict, years: Ensemble) -> tuple:
    """MSI, and the shares of years in each stage and below the reserve: the plans' mean first."""
    figures = [
        [own.msi, *own.years_by_stage, own.years_below_reserve]
        for own in weigh(study, rules, years).outcomes.values()
    ]
    return np.mean(figures[1:], axis=0), np.array(figures[0])


def fleet_of(folder: Path | None) -> dict[str, aohr.Study]:
    """The folder's monthly studies of one reservoir, or the bundled ones."""
    paths = sorted(folder.glob("*.toml")) if folder else [case(None, n) for n in STAND_INS]
    studies = {path.stem: aohr.load_study(path) for path in paths}
    return {n: s for n, s in studies.items() if len(s.reservoirs) == 1 and s.step == "month"}


def main(cases: Path | None) -> None:
    import bench_chances  # which imports this module

    robust(fleet_of(cases))
    bench_chances.main(cases)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "measure",
        nargs="?",
        choices=["robust", "unknown", "plan", "safe", "shapes"],
        default="robust",
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--shape", choices=["seasonal", "flat", "free"], default="seasonal")
    given = parser.parse_args()
    fleet = fleet_of(given.folder)
    if given.measure == "unknown":
        fleet = {name: replace(study, inflow_known=False) for name, study in fleet.items()}
    measure = {"plan": plan, "safe": safe, "shapes": partial(shapes, shape=given.shape)}
    measure.get(given.measure, robust)(fleet, seed=given.seed)

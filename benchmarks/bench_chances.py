"""Do the stated chances come true? Over a folder of studies: `python bench_chances.py FOLDER`.

Both measures run one plain rule, and hold what the product states from part of a record against
what the rest of it brought.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from bench_fleet import fleet_of, halves

import aohr_pyomo as aohr
from aohr_pyomo.analyses.stress import SEED_OFFSET
from aohr_pyomo.ensembles import uncertainty
from aohr_pyomo.evaluation.validation import weigh
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.resizing import with_demand

DEMANDS = (0.9, 1.0, 1.1, 1.2)
HORIZONS = np.array([3, 6, 12])
FIRST_OUTLOOK, MONTHS_APART, LOW_STORAGE = 240, 5, 0.6


def plain_rule(study: aohr.Study) -> aohr.Rule:
    """A cut of 10% below 40% full, and of 30% below 25%."""
    curves = np.outer([0.4, 0.25], np.full(12, study.capacity.max()))
    return aohr.make_rule("rule-curves", unit=study.unit, curves=curves, rationing=[0.9, 0.7])


def dry_months(run: Run) -> np.ndarray:
    """Where the reservoir ends empty and the demand is short."""
    empty = run.columns["storage"] <= 1e-9 * run.study.capacity.max()
    return empty & (run.columns["shortage_ratio"] > 1e-6)


def resized(study: aohr.Study, factor: float) -> aohr.Study:
    """With a reservoir `factor` times as large, which starts full."""
    (lake,) = study.reservoirs
    return replace(
        study, reservoirs=(replace(lake, capacity=factor * lake.capacity),)
    ).starting_full()


def dry_years(study: aohr.Study, seed: int) -> np.ndarray:
    """(stated or seen, demand): each half's chance, as `compare` states it, on the other half."""
    counts = np.zeros((2, len(DEMANDS)))
    early, late = halves(study)
    for known, unseen in ((early, late), (late, early)):
        size = known.stack("inflow").mean() / study.stack("inflow").mean()
        known, unseen = resized(known, size), resized(unseen, size)
        rule = plain_rule(known)
        firm = aohr.storage_yield(known).factor
        fresh = uncertainty.years_to_come(known, 100, seed + SEED_OFFSET)
        for k, demand in enumerate(DEMANDS):
            evidence = weigh(with_demand(known, demand * firm), {"rule": rule}, fresh)
            counts[0, k] += evidence.outcomes["rule"].years_dry * unseen.whole_years
            run = aohr.simulate(with_demand(unseen, demand * firm), rule)
            counts[1, k] += dry_months(run).reshape(-1, 12).any(axis=1).sum()
    return counts


def outlooks(study: aohr.Study, seed: int) -> np.ndarray:
    """A row an outlook: under its 1-in-10 line at each horizon; the chance stated; whether dry."""
    rule = plain_rule(study)
    run = aohr.simulate(study, rule)
    storage, dry = run.columns["storage"], dry_months(run)
    rows = []
    for t in range(FIRST_OUTLOOK, study.periods - 11, MONTHS_APART):
        if storage[t - 1] >= LOW_STORAGE * study.capacity.max():
            continue
        past = study.take(np.arange(t))
        month = study.calendar.label(study.start + t)
        stated = aohr.outlook(past, rule, month=month, storage=storage[t - 1], seed=seed)
        line = stated.table["storage_p10"].to_numpy()[HORIZONS - 1]
        under = storage[t + HORIZONS - 1] < line - 1e-9 * study.capacity.max()
        rows.append([*under, stated.chance_empty, dry[t : t + 12].any()])
    return np.reshape(rows, (-1, len(HORIZONS) + 2))


def show_dry_years(studies: dict[str, aohr.Study], seed: int) -> None:
    """Each river's dry years, and the fleet's."""
    counts = {name: dry_years(study, seed) for name, study in studies.items()}
    counts["All"] = sum(counts.values())
    print(f"Dry years stated/seen at demands of {DEMANDS}")
    for name, own in counts.items():
        print(f"{name}: " + ", ".join(f"{stated:.1f}/{seen:.0f}" for stated, seen in own.T))
    for label, part in (("the two lower demands", slice(2)), ("all four", slice(4))):
        stated, seen = counts["All"][:, part].sum(axis=1)
        others = [(counts["All"] - counts[name])[:, part].sum(axis=1) for name in studies]
        ratios = [a / b for a, b in others if b]
        if ratios:
            left_out = f"{min(ratios):.2f} to {max(ratios):.2f} with one river left out"
            print(f"Stated over seen at {label}: {stated / seen:.2f}; {left_out}")


def show_outlooks(studies: dict[str, aohr.Study], seed: int) -> None:
    """Each river's outlooks, and the fleet's."""
    rows = {name: outlooks(study, seed) for name, study in studies.items()}
    rows["All"] = np.vstack(list(rows.values()))
    print(f"Outlooks; under the 1-in-10 line after {HORIZONS} months; dry stated/seen")
    for name, own in rows.items():
        if len(own):
            under = ", ".join(f"{share:.1%}" for share in own[:, :-2].mean(axis=0))
            print(f"{name}: {len(own)}; {under}; {own[:, -2].sum():.1f}/{own[:, -1].sum():.0f}")


def main(cases: Path | None, seed: int = 0) -> None:
    """Both measures, on the folder's studies or the bundled ones."""
    show_dry_years(fleet_of(cases), seed)
    show_outlooks(fleet_of(cases), seed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--doubt", type=float, default=uncertainty.CHANCE_DOUBT)
    given = parser.parse_args()
    uncertainty.CHANCE_DOUBT = given.doubt
    main(given.folder, given.seed)

"""Small studies and rules for tests."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

import aohr_pyomo as aohr
from aohr_pyomo.backends.ipopt import library
from aohr_pyomo.verification.cases import with_random_terms as with_random_terms, with_random_works

needs_ipopt = pytest.mark.skipif(library() is None, reason="Ipopt is not installed")
SOLVERS = ["highs", pytest.param("ipopt", marks=needs_ipopt)]
HEDGING = ["aohr", "taghian", "shiau", "rule-curves"]
seeds = st.integers(0, 2**32 - 1)


def monthly(values, start="2000-01"):
    return pd.Series(
        np.asarray(values, float), pd.period_range(start, periods=len(values), freq="M")
    )


def lake(inflow, demand, capacity, limits=None, unit="Mm3", **keys):
    demand = monthly(demand) if np.ndim(demand) else demand
    reservoir = {"capacity": capacity, "inflow": monthly(inflow), **keys}
    return aohr.make_study(
        {"lake": reservoir}, {"town": {"target": demand}}, limits=limits, unit=unit
    )


def river(years=20, seed=1):
    rng = np.random.default_rng(seed)
    shape = np.tile(10 + 7 * np.cos(np.arange(12) * np.pi / 6), years)
    return shape * np.repeat(rng.lognormal(0, 0.4, years), 12) * rng.lognormal(0, 0.3, 12 * years)


def flat_rule(method="aohr", curves=(60, 30), **keys):
    keys = {"rationing": [0.8, 0.5]} | keys
    if method == "aohr":
        keys = {"storage_penalties": [50, 60, 150], "shortage_penalties": [60, 50]} | keys
    return aohr.make_rule(method, curves=[[level] * 12 for level in curves], **keys)


def random_rule(rng, method, capacity, curves=2, exponent=2.0):
    if method == "sop":
        return aohr.make_rule("sop")
    count = 1 if method == "shiau" else curves
    keys = {"curves": np.sort(rng.uniform(0, capacity, (count, 12)), axis=0)[::-1]}
    if method == "shiau":
        return aohr.make_rule(
            method, weights=rng.uniform(0.05, 0.95, 12), exponent=exponent, **keys
        )
    keys["rationing"] = np.sort(rng.uniform(0.1, 1, count))[::-1]
    if method == "aohr":
        keys["storage_penalties"] = rng.uniform(50, 150, count + 1)
        keys |= {"shortage_penalties": rng.uniform(50, 150, count), "exponent": exponent}
    return aohr.make_rule(method, **keys)


def rough_lake(rng, months=60, area=True, scale=1.0, unit="Mm3"):
    """Negative inflows, months without demand, a flood limit, a minimum release and evaporation."""
    keys = {"loss": 0.3 * scale, "min_release": rng.uniform(0, 1) * scale}
    if area:
        table = {"total_storage": np.array([0, 30, 70, 120]) * scale, "km2": [1, 6, 9, 11]}
        keys |= {"dead_storage": 10 * scale, "area": table}
        keys["evaporation_mm"] = rng.uniform(-100, 300, 12)
    inflow = rng.exponential(11, months) - 2
    demand = rng.uniform(4, 16, months) * (rng.random(months) > 0.15)
    capacity = np.append(100, rng.uniform(60, 100, 11))
    return lake(inflow * scale, demand * scale, capacity * scale, unit=unit, **keys)


def random_tree(rng, months=24, demands=1, harsh=True):
    """With `harsh`, reservoirs can run too dry for their losses and minimum releases."""
    count = int(rng.integers(2, 7))
    names, reservoirs = [f"r{i}" for i in range(count)], {}
    for i, name in enumerate(names):
        below, capacity = int(rng.integers(i + 1, count + 1)), rng.uniform(5, 40)
        required = rng.uniform(0, 1.5) * (rng.random() < 0.6)
        reservoirs[name] = {
            "capacity": capacity,
            "initial": capacity * rng.random(),
            "inflow": monthly(rng.exponential(3, months) + (-0.5 if harsh else required + 0.1)),
            "loss": 0.1,
            "min_release": required,
            "downstream": names[below] if below < count else None,
        }
    taps = {
        f"d{k}": {
            "target": rng.uniform(1, 4) * count / demands,
            "sources": rng.choice(names, rng.integers(1, count + 1), replace=False).tolist(),
        }
        for k in range(demands)
    }
    return aohr.make_study(reservoirs, taps)


def random_network(rng, months=30, harsh=True):
    """A tree with stages, junctions, transfers and licences, and a rule for its stages."""
    study = random_tree(rng, months, int(rng.integers(1, 4)), harsh)
    study, rule = with_random_terms(rng, replace(study, inflow_known=rng.random() < 0.7))
    study = with_random_works(rng, study)
    curves = np.minimum(rule.curves, 0.8 * study.trigger_capacity.max())
    return study, aohr.make_rule("rule-curves", curves=curves, lift=1.2 * curves)


def imbalance(run):
    """The worst error in the system's water balance, from the table alone."""
    t = run.table
    before = np.append(sum(r.initial for r in run.study.reservoirs), t["storage"][:-1])
    before += sum(t[f"supplied_{s.name}"] for s in run.study.supplies if s.to in run.study.names)
    out = t["loss"] + t["min_release"] + t["release"] + t["spill"] + t.get("bypass", 0)
    return np.abs(before + t["inflow"] - out - t["storage"]).max()


def flashy_days(years, seed=1):
    """Storms that recede over a week or so, within the months of `river`."""
    dates = pd.date_range("1980-01-01", f"{1979 + years}-12-31")
    rng = np.random.default_rng(seed)
    storms = rng.exponential(1, len(dates)) * (rng.random(len(dates)) < 0.15)
    flow = 0.2 + np.convolve(storms, 0.75 ** np.arange(30))[: len(dates)]
    return pd.Series(
        flow * river(years, seed)[12 * (dates.year - 1980) + dates.month - 1] / 25, dates
    )


def wet_rule(**keys):
    """Scores of -1, 0 and 2 at inflows of 2, 6 and 20; its curves fall by 10 and 5 for each."""
    wetness = {"gain": [[10] * 12, [5] * 12], "scores": [-1, 0, 2], "inflows": [[2, 6, 20]] * 12}
    return flat_rule(wetness=wetness, **keys)

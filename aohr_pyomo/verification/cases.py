"""Seeded random cases that reach every branch, breakpoint and degenerate corner."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, pairwise

import numpy as np
import pandas as pd

from aohr_pyomo.rules import POLICIES, Rule
from aohr_pyomo.rules.closed_form import Moment
from aohr_pyomo.rules.files import make_rule
from aohr_pyomo.study.load import make_study
from aohr_pyomo.study.model import Licence, Stage, Study, Supply, Transfer, Triggers

CORNERS = (
    "curves coincide",
    "curve at zero",
    "curve at capacity",
    "zero demand",
    "no water",
    "start on a curve",
)
SEASONS = 1 + len(CORNERS)
SAMPLED = "random states, with demands from a millionth of the capacity to a million times it"


def random_demand(capacity: float, rng: np.random.Generator) -> float:
    """Of a usual size two times in three, and else of any that `SAMPLED` names."""
    decades = (-2, 0.7) if rng.random() < 2 / 3 else (-6, 6)
    return capacity * 10 ** rng.uniform(*decades)


def random_rule(method: str, capacity: float, rng: np.random.Generator, quadratic: bool) -> Rule:
    """Its first season is ordinary; the others hold the degenerate curves."""
    curves = np.sort(rng.uniform(0.02, 0.98, (rng.integers(1, 5), SEASONS)), axis=0)[::-1]
    curves[:, 1], curves[-1, 2], curves[0, 3] = curves[0, 1], 0.0, 1.0
    exponent = 2.0 if quadratic else float(rng.choice([1.2, 4.0, *rng.uniform(1.2, 4, 4)]))
    keys = POLICIES[method].random_keys(curves * capacity, capacity, exponent, rng)
    return make_rule(method, **keys)


def states_for(
    rule: Rule, capacity: float, rng: np.random.Generator
) -> Iterator[tuple[Moment, str]]:
    """A few states from each start zone, in random stretches and on breakpoints; then corners."""
    signal = float(rng.uniform(-2.5, 2.5))
    curves = rule.curves_at(np.arange(SEASONS), capacity, signal)

    def state_in(season: int, storage: float, on_breakpoint: bool) -> Moment:
        demand = random_demand(capacity, rng)
        stage = int(rng.integers(len(curves) + 1))
        points = np.unique(rule.breakpoints(season, storage, demand, capacity, signal)).clip(min=0)
        edges = [*points, 1.2 * points[-1]]
        k = int(rng.integers(len(points)))
        available = edges[k] if on_breakpoint else rng.uniform(edges[k], edges[k + 1])
        return Moment(season, storage, float(available), demand, capacity, signal, stage)

    for top, floor in pairwise([capacity, *curves[:, 0], 0.0]):
        for draw in range(5):
            state = state_in(0, rng.uniform(floor, top), on_breakpoint=draw == 0)
            yield state, "" if draw else "breakpoint"
        # A search leaves its rules a hair from breakpoints, which is where solvers are weakest.
        state = state_in(0, rng.uniform(floor, top), on_breakpoint=True)
        hair = rng.choice([-1, 1]) * state.demand * 10 ** rng.uniform(-12, -3)
        yield state._replace(available=abs(state.available + float(hair))), "near a breakpoint"
    for season, corner in enumerate(CORNERS, 1):
        on_curve = corner == "start on a curve" and len(curves)
        storage = rng.choice(curves[:, season]) if on_curve else rng.uniform(0, capacity)
        state = state_in(season, float(storage), on_breakpoint=rng.random() < 0.3)
        changes = {"zero demand": {"demand": 0.0}, "no water": {"available": 0.0}}
        yield state._replace(**changes.get(corner, {})), corner  # type: ignore[arg-type]


def random_system(rng: np.random.Generator, capacity: float) -> Study:
    """Half a year on a random tree, dry enough that its limits bind."""
    count = int(rng.integers(1, 7))
    months = pd.period_range("2000-01", periods=6, freq="M")
    names, size = [f"r{i}" for i in range(count)], capacity / count
    reservoirs = {}
    for i, name in enumerate(names):
        own = size * rng.uniform(0.2, 2)
        below = int(rng.integers(i + 1, count + 2))
        reservoirs[name] = {
            "capacity": own,
            "initial": own * rng.random(),
            "inflow": pd.Series(size * (rng.exponential(0.4, len(months)) - 0.05), months),
            "loss": size * rng.uniform(0, 0.6) * (rng.random() < 0.4),
            "min_release": size * rng.uniform(0, 0.2) * (rng.random() < 0.5),
            "downstream": names[below] if below < count else None,
        }
    demands = {}
    several = int(rng.integers(1 + (count == 1), 5))
    for d in range(several):
        asked = capacity / several * rng.uniform(0.1, 0.6, len(months))
        demands[f"d{d}"] = {
            "target": pd.Series(asked * (rng.random(len(months)) > 0.1), months),
            "sources": rng.choice(names, rng.integers(1, count + 1), replace=False).tolist(),
            "weight": float(rng.choice([1.0, 10 ** rng.uniform(-1, 1)])),
        }
    return replace(make_study(reservoirs, demands), inflow_known=rng.random() < 0.7)


def system_rule(study: Study, rng: np.random.Generator) -> Rule:
    """No rationing, or two stages that cut each demand by its own share."""
    if rng.random() < 0.4:
        return make_rule("sop")
    curves = np.outer([0.6, 0.3], study.seasonal_capacity)
    factors = np.sort(rng.uniform(0.1, 1, (2, len(study.demands))), axis=0)[::-1].tolist()
    names = [demand.name for demand in study.demands]
    rationing = [dict(zip(names, row, strict=True)) for row in factors]
    return make_rule("rule-curves", curves=curves, lift=1.4 * curves, rationing=rationing)


def _random_stages(rng: np.random.Generator, study: Study) -> tuple[Stage, ...]:
    """Two, which may cut by month or not at all."""
    cuts = np.sort(rng.uniform(0, 0.6, (2, len(study.demands), 12)), axis=0)
    if rng.random() >= 0.8:
        cuts[:] = 0.0
    by_month = rng.random() < 0.5
    stages = []
    for k, own in enumerate(cuts):
        stage = Stage(
            name=f"stage {k}",
            cuts=tuple(own.max(axis=1)),
            monthly_cuts=tuple(map(tuple, own)) if by_month else (),
            min_release=tuple((name, rng.random()) for name in study.names if rng.random() < 0.6),
            min_months=int(rng.integers(0, 5)),
        )
        stages.append(stage)
    return tuple(stages)


def with_random_terms(
    rng: np.random.Generator, study: Study, outlets: bool = True
) -> tuple[Study, Rule]:
    """The study with two stages that use every kind of term, and a rule that declares them."""
    typical, names = study.demand.mean(), study.names
    reservoirs = []
    for reservoir in study.reservoirs:
        limited = outlets and rng.random() < 0.6
        limit = typical * rng.uniform(0.2, 1.5, study.periods) if limited else None
        share = rng.uniform(0, 0.5) if rng.random() < 0.5 else None
        reservoirs.append(replace(reservoir, max_release=limit, min_release_inflow_share=share))
    stages = _random_stages(rng, study)
    receivers = [*rng.choice([demand.name for demand in study.demands], 2), rng.choice(names)]
    supplies = []
    for k, to in enumerate(receivers):
        capacity = typical * rng.uniform(0, 0.4, study.periods)
        supplies.append(Supply(f"s{k}", capacity, str(to), stage=int(rng.integers(3))))
    months = rng.choice(range(1, 13), 6, replace=False).tolist() if rng.random() < 0.5 else ()
    study = replace(
        study,
        reservoirs=tuple(reservoirs),
        stages=stages,
        supplies=tuple(supplies),
        triggers=Triggers(tuple(names[: rng.integers(len(names) + 1)]), tuple(months)),
    )
    curves = np.sort(rng.uniform(0, 0.8, (2, 12)), axis=0)[::-1] * study.trigger_capacity.max()
    return study, make_rule("rule-curves", curves=curves, lift=1.2 * curves)


def with_random_works(rng: np.random.Generator, study: Study) -> Study:
    """The study with transfers, licences, and junctions in place of some reservoirs."""
    typical = study.demand.mean()

    def licence() -> Licence | None:
        own = Licence(typical * rng.uniform(0.5, 6), int(rng.integers(1, 13)))
        return own if rng.random() < 0.4 else None

    sources = {name for demand in study.demands for name in demand.sources}
    kept = study.demands[0].sources[0], *study.triggers.reservoirs
    nodes = []
    for node in study.reservoirs:
        if node.name not in kept and rng.random() < 0.4:
            node = node.with_series(capacity=0 * node.capacity, depth=0 * node.depth)
            node = replace(node, initial=0.0, area=None, is_junction=True)
        nodes.append(replace(node, licence=licence() if node.name in sources else None))
    transfers = []
    for k in range(rng.integers(1, 4) if len(nodes) > 1 else 0):
        donor, receiver = (nodes[i] for i in rng.choice(len(nodes), 2, replace=False))
        transfer = Transfer(
            name=f"t{k}",
            donor=donor.name,
            receiver=receiver.name,
            capacity=typical * rng.uniform(0, 1, study.periods),
            keep=rng.random() * donor.capacity if rng.random() < 0.5 else None,
            fill_to=rng.random() * receiver.capacity if rng.random() < 0.5 else None,
            loss=rng.uniform(0, 0.3) if rng.random() < 0.5 else 0.0,
            stage=int(rng.integers(len(study.stages) + 1)) if rng.random() < 0.3 else 0,
            cost=rng.random(),
            licence=licence(),
        )
        transfers.append(transfer)
    supplies = tuple(replace(supply, licence=licence()) for supply in study.supplies)
    return replace(study, reservoirs=tuple(nodes), supplies=supplies, transfers=tuple(transfers))


def random_terms(rng: np.random.Generator, capacity: float) -> tuple[Study, Rule]:
    """A random system with terms, or one reservoir of it. Some rules have no stages."""
    study = random_system(rng, capacity)
    if rng.random() < 0.25:
        lake = replace(study.reservoirs[0], downstream=None)
        demand = replace(study.demands[0], sources=(lake.name,))
        study = replace(study, reservoirs=(lake,), demands=(demand,))
    study, rule = with_random_terms(rng, study)
    # Narrow the outlets, or few of them would bind where several reservoirs share the supply.
    reservoirs = list(study.reservoirs)
    for i, reservoir in enumerate(reservoirs):
        if reservoir.max_release is not None:
            reservoirs[i] = replace(reservoir, max_release=reservoir.max_release / len(reservoirs))
    study = replace(study, reservoirs=tuple(reservoirs))
    if rng.random() < 0.5:
        full = study.trigger_capacity.max()
        study = with_random_works(rng, study)
        rule = rule.resized(study.trigger_capacity.max() / full)
    return study, rule if rng.random() < 0.75 else make_rule("sop")


def methods_in_turn() -> Iterator[str]:
    """Most cases go to the rule with the most branches."""
    methods = []
    for other in ("taghian", "shiau", "system", "rule-curves", "system", "sop"):
        methods += ["aohr", "aohr", other]
        if other == "system":
            methods += ["terms", "terms"]
    return cycle(methods)

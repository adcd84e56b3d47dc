"""A search's call to its kernel."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from aohr_pyomo.rules import AohrRule, SopRule
from aohr_pyomo.rules.search_space import Frame, Space
from aohr_pyomo.rules.storage_targets import default_targets
from aohr_pyomo.simulation.scoring import scorer
from aohr_pyomo.study.model import Study


def scoring(study: Study, count: int, traces: int = 1, **how: bool) -> Callable[[], Any]:
    """Scores random aohr rules, with targets scattered about the defaults, on ever drier traces."""
    rng = np.random.default_rng(0)
    space = Space(AohrRule.ranges(Frame(study.seasonal_capacity, 2, 0.5, (50, 150))))
    parameters = space.decode(rng.random((space.size, count)))
    tables = AohrRule.tables(parameters | {"exponent": np.array([2.0])})
    targets = np.repeat(default_targets(study)[None], count, axis=0)
    targets[:, 0] += 0.03 * study.capacity.max() * rng.normal(size=targets[:, 0].shape)
    inflows = study.stack("inflow") * np.linspace(1, 0.9, traces)[:, None, None]
    return partial(
        scorer(study, SopRule().forcing(study, inflows), AohrRule, **how), tables, targets
    )

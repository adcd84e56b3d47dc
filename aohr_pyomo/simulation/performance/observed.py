"""A run's storage beside that which was observed, as a check on the model."""

from dataclasses import dataclass

import numpy as np

from aohr_pyomo.simulation.performance.metrics import similarity
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.support.arrays import Floats

LEAST_NSE = 0.5
"""With a lower NSE, the run explains less than half of how the observed storage varies."""
MOST_RMSE = 0.15
"""As a share of capacity. It is about three times the distance between two triggers."""
SLIGHT_RMSE = 0.02
"""An error this small is no concern, even if the observed storage varies less still."""


@dataclass(frozen=True, eq=False)
class Agreement:
    """One reservoir's end storages, and how well they agree over the `periods` that were observed.

    `observed` is NaN in the others. `bias` is the mean of simulated less observed, and like `rmse`
    it is a volume. `nse` is the Nash-Sutcliffe efficiency, or None if the observations never vary.
    """

    reservoir: str
    simulated: Floats
    observed: Floats
    periods: int
    bias: float
    rmse: float
    nse: float | None
    far_apart: bool


def agreements(run: Run) -> list[Agreement]:
    """One for each reservoir whose storage was observed during the run."""
    found = []
    for lake in run.study.reservoirs:
        observed = lake.observed_storage
        if observed is None or np.isnan(observed).all():
            continue
        simulated = np.asarray(run.columns.get(f"storage_{lake.name}", run.columns["storage"]))
        seen = ~np.isnan(observed)
        errors = (simulated - observed)[seen]
        rmse = float(np.sqrt(np.mean(errors**2)))
        _, nse = similarity(simulated[seen], observed[seen])
        share = rmse / lake.capacity.max()
        explains_little = nse is not None and nse < LEAST_NSE and share > SLIGHT_RMSE
        agreement = Agreement(
            reservoir=lake.name,
            simulated=simulated,
            observed=observed,
            periods=int(seen.sum()),
            bias=float(errors.mean()),
            rmse=rmse,
            nse=nse,
            far_apart=bool(share > MOST_RMSE or explains_little),
        )
        found.append(agreement)
    return found

"""A run beside the storage that was observed."""

import numpy as np
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.simulation.performance.observed import agreements

from support import lake, monthly


@pytest.mark.parametrize(
    ("observed", "bias", "rmse", "nse", "far_apart"),
    [
        # The errors are -2, 2 and -3; the observations' squares about their mean sum to 1442 / 3.
        ([92, np.nan, 68, 63], -1, (17 / 3) ** 0.5, 1 - 17 / (1442 / 3), False),
        ([60, np.nan, 40, 30], 30, 30, 1 - 2700 / (1400 / 3), True),
    ],
)
def test_bias_rmse_and_nse_by_hand(observed, bias, rmse, nse, far_apart):
    # The run ends its first four months at 90, 80, 70 and 60.
    study = lake([0] * 12, 10, 100, observed_storage=monthly(observed))
    (found,) = agreements(aohr.simulate(study, "sop"))
    assert (found.periods, found.far_apart) == (3, far_apart)
    assert (found.bias, found.rmse, found.nse) == pytest.approx((bias, rmse, nse))

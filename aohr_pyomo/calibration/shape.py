"""A rule as a few smooth values, which is all that a record's few droughts can support."""

from typing import Any, ClassVar

import numpy as np

from aohr_pyomo.rules import Rule
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats

_ANGLES = np.arange(1, 13) * np.pi / 6
WAVES = np.column_stack(
    [
        np.ones(12),
        0.6 * np.cos(_ANGLES),
        0.6 * np.sin(_ANGLES),
        0.6 * np.cos(2 * _ANGLES),
        0.6 * np.sin(2 * _ANGLES),
    ]
)
"""By month, a mean and two harmonics, which count for less since they vary less between rivers."""
BENDS = 3
"""The values of a lower curve: a mean and one harmonic."""
EARLIER = (0.0, 0.01, 0.025, 0.05, 0.1, 0.2, 0.4, -0.1)
"""Steps up of the top curve, as shares of capacity. The last leaves room for deeper cuts."""
HARDER = (0.0, 0.01, 0.025, 0.05, 0.1, 0.17, 0.27, 0.4)
"""Steps towards rationing harder once it has begun. At the last, all cuts come at once."""


def waves(values: Floats) -> Floats:
    """(month, candidate), from a mean and up to two harmonics."""
    return WAVES[:, : len(values)] @ values


def waves_of(months: Floats, count: int = 5) -> Floats:
    """The mean and harmonics that come closest to twelve monthly values."""
    return np.linalg.pinv(WAVES[:, :count]) @ months


class Shape:
    """Maps values near 0, one column a candidate, to a policy's parameters.

    `sizes` has the number of values in each named group.
    """

    policy: ClassVar[type[Rule]]
    on_first_days: ClassVar[bool] = False
    """Whether its twelve values stand on the first days of the months, and not on the last."""

    def __init__(self, study: Study, curves: int, sizes: dict[str, int]) -> None:
        self.study = study
        self.count = curves
        self.sizes = sizes

    def _parameters(self, x: dict[str, Floats]) -> dict[str, Floats]:
        raise NotImplementedError

    def _values(self, rule: Rule) -> dict[str, Floats]:
        """Those that come near a rule to start from; any left out take the first guess."""
        raise NotImplementedError

    def _earlier(self) -> dict[str, Floats]:
        """The change in the values that raises the top curve by the whole capacity."""
        raise NotImplementedError

    def _harder(self) -> dict[str, Floats]:
        """The change in the values that makes the deeper cuts come sooner."""
        raise NotImplementedError

    def given(self, record: list[Floats] | None) -> dict[str, Any]:
        """The rule's keys that are not searched. `record` has each calendar month's inflows."""
        raise NotImplementedError

    def written(self, searched: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
        """All the rule's keys, from those searched and those given."""
        raise NotImplementedError

    @property
    def size(self) -> int:
        """The number of values searched."""
        return sum(self.sizes.values())

    def steps_to_caution(self) -> Floats:
        """Changes in the values, one a column, that ration earlier, harder or both."""
        earlier = self._joined(self._earlier())
        harder = self._joined(self._harder())
        return np.column_stack([a * earlier + b * harder for a in EARLIER for b in HARDER])

    def _joined(self, x: dict[str, Floats]) -> Floats:
        """All the values in order, with 0 for those left out."""
        return np.concatenate([x.get(name, np.zeros(size)) for name, size in self.sizes.items()])

    def decode(self, values: Floats) -> dict[str, Floats]:
        """The policy's parameters, candidates last."""
        parts = np.split(values, np.cumsum(list(self.sizes.values()))[:-1])
        return self._parameters(dict(zip(self.sizes, parts, strict=True)))

    def encode(self, rule: Rule) -> Floats:
        """The values that come nearest to a rule."""
        return self._joined(self._values(rule))


class Harmonics:
    """Curves as shares of capacity. The top one is a mean near `top`, and two harmonics.

    Each lower curve is a share of the one above, so that they cannot cross, and that share is a
    mean and one harmonic.
    """

    def __init__(self, count: int, top: float) -> None:
        self._count = count
        self._top = top
        self.sizes = {"top": 5, "lower": BENDS * (count - 1)}
        self.earlier = {"top": np.eye(5)[0]}
        self.harder = {"lower": np.tile(0.6 * np.eye(BENDS)[0], count - 1)}
        left = count - np.arange(1.0, count)
        self._even = (left / (left + 1))[:, None, None]

    def top(self, x: dict[str, Floats]) -> Floats:
        """As (month, candidate)."""
        return self._top + waves(x["top"])

    def shares(self, x: dict[str, Floats]) -> Floats:
        """Each curve as a share of the top one, as (curve, month, candidate)."""
        lower = x["lower"].reshape(self._count - 1, BENDS, x["top"].shape[1])
        steps = (self._even + 2 * WAVES[:, :BENDS] @ lower).clip(0, 1)
        return np.concatenate([np.ones((1, *steps.shape[1:])), steps]).cumprod(axis=0)

    def values(self, curves: Floats) -> dict[str, Floats]:
        """Those that come nearest to these curves, as (curve, month)."""
        steps = curves[1:] / curves[:-1].clip(min=1e-9) - self._even[:, 0]
        lower = np.ravel([waves_of(step / 2, BENDS) for step in steps])
        return {"top": waves_of(curves[0] - self._top), "lower": lower}

"""One river's flows in one calendar month, and the normal score of each."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from aohr_pyomo.support.arrays import Flags, Floats

SCORES = np.linspace(-5, 5, 801)
DENSITY = np.exp(-(SCORES**2) / 2)
WEIGHTS = DENSITY / DENSITY.sum()
# A drought far beyond the record is taken at its word. One great flood promises no more water.
LEAST_SCORE, GREATEST_SCORE = -8.0, 3.0
LEAST_POWER, GREATEST_POWER = 0.25, 4


def normal_scores(ranks: Floats, count: int) -> Floats:
    """Blom's plotting positions of ranks from 1 among `count` values."""
    return ndtri((ranks - 0.375) / (count + 0.25))


class Marginal:
    """The record's own quantiles, with tails beyond them, adjusted to its mean and spread.

    Flows no further from zero than `no_flow` are dry months, and are kept as they are.
    """

    def __init__(self, flows: Floats, no_flow: float) -> None:
        flows = np.sort(flows)
        self._no_flow = no_flow
        self._curve = np.full(len(SCORES), flows[0])
        if flows[0] < flows[-1]:
            self._curve = _with_moments(_quantiles(flows, no_flow), flows, no_flow)
        # Below the curve's end a flowing river goes on falling, by this in logarithms a score.
        self._recession = 0.0
        if flows[0] > no_flow:
            self._recession = np.log(self._curve[1] / self._curve[0]) / (SCORES[1] - SCORES[0])

    def flows_at(self, scores: Floats) -> Floats:
        """The flow that has each normal score."""
        flows = np.interp(scores, SCORES, self._curve)
        beyond = scores < SCORES[0]
        flows[beyond] *= np.exp(self._recession * (scores[beyond] - SCORES[0]))
        return flows

    def is_dry(self, flows: Floats) -> Flags:
        """Which of these flows are as good as none."""
        return np.abs(flows) <= self._no_flow

    def score_of(self, flow: float) -> tuple[float, float]:
        """A flow's normal score and its variance, which is 0 unless many scores have that flow."""
        curve = self._curve
        if flow < curve[0] and self._recession > 0:
            further = np.log(flow / curve[0]) / self._recession if flow > 0 else -np.inf
            return float(max(SCORES[0] + further, LEAST_SCORE)), 0.0
        flow = float(np.clip(flow, curve[0], curve[-1]))
        dry = self.is_dry(curve)
        alike = dry if abs(flow) <= self._no_flow else curve == flow
        if alike.sum() > 1:
            mean = np.average(SCORES[alike], weights=WEIGHTS[alike])
            variance = np.average((SCORES[alike] - mean) ** 2, weights=WEIGHTS[alike])
            return float(mean), float(variance)
        return float(min(np.interp(flow, curve, SCORES), GREATEST_SCORE)), 0.0


def _quantiles(flows: Floats, no_flow: float) -> Floats:
    """The flow at each of SCORES, for sorted flows. Each tail follows the record's last quarter."""
    scores = normal_scores(np.arange(1.0, len(flows) + 1), len(flows))
    tail = max(len(flows) // 4, 2)
    curve = np.interp(SCORES, scores, flows)
    above = (SCORES - scores[-1]).clip(min=0) / (scores[-1] - scores[-tail])
    below = (SCORES - scores[0]).clip(max=0) / (scores[tail - 1] - scores[0])
    if abs(flows[-1]) > no_flow:
        curve += above * (flows[-1] - flows[-tail])
    if flows[0] > no_flow:
        curve *= (flows[tail - 1] / flows[0]) ** below
    elif flows[0] < -no_flow:
        curve += below * (flows[tail - 1] - flows[0])
    return curve


def _with_moments(curve: Floats, flows: Floats, no_flow: float) -> Floats:
    """The flows above the dry months, and those below, each get the record's mean and spread."""
    dry = flows[np.abs(flows) <= no_flow]
    low = dry.min() if len(dry) else 0.0
    high = dry.max() if len(dry) else 0.0
    gains = _matched((curve - high).clip(min=0), (flows - high).clip(min=0))
    losses = _matched((low - curve).clip(min=0), (low - flows).clip(min=0))
    return curve.clip(low, high) + gains - losses


def _matched(curve: Floats, sizes: Floats) -> Floats:
    """A curve of 0 or more with the mean and spread of `sizes`. A power keeps zeros at zero."""
    if not sizes.any():
        return np.zeros(len(curve))
    shape = curve / sizes.max()

    def excess_spread(power: float) -> float:
        values = shape**power
        mean = WEIGHTS @ values
        spread = np.sqrt(WEIGHTS @ (values - mean) ** 2)
        return spread / mean - sizes.std(ddof=1) / sizes.mean()

    if excess_spread(LEAST_POWER) < 0 < excess_spread(GREATEST_POWER):
        shape = shape ** brentq(excess_spread, LEAST_POWER, GREATEST_POWER)
    return shape * sizes.mean() / (WEIGHTS @ shape)

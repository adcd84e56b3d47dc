"""Synthetic inflows with the record's seasonal distributions, persistence and links between sites.

Each flow is turned into a normal score within its season. The scores are the sum of a fast part,
a seasonal AR(1) that gives persistence from month to month, and a slow part that is fitted to
give the spread and persistence from year to year.
"""

from itertools import product

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from aohr_pyomo.support.arrays import Floats

SLOW_SHARES, SLOW_YEARS = np.linspace(0, 0.9, 31), np.array([0.5, 1, 2, 4, 8])
USUAL_SHARE, USUAL_YEARS = 0.15, 2
SCORES = np.linspace(-5, 5, 801)


def ranked(values: Floats) -> Floats:
    """Mean ranks from 1 down each column; scipy.stats would take half a second to load."""

    def column(own: Floats) -> Floats:
        order = np.sort(own)
        return (order.searchsorted(own) + order.searchsorted(own, "right") + 1) / 2

    return np.apply_along_axis(column, 0, values)


def _positions(ranks: Floats, count: int) -> Floats:
    return ndtri((ranks - 0.375) / (count + 0.25))


def _standard(values: Floats) -> Floats:
    spread = values.std(axis=0)
    return (values - values.mean(axis=0)) / np.where(spread > 0, spread, 1.0)


def correlation(a: Floats, b: Floats) -> Floats:
    """Column by column; 0 where one never varies."""
    return (_standard(a) * _standard(b)).mean(axis=0)


def _as_normal(rank_correlations: list[Floats]) -> Floats:
    """The correlations that normal scores need in order to have these rank correlations."""
    return 2 * np.sin(np.pi / 6 * np.array(rank_correlations))


def _marginal(flows: Floats) -> Floats:
    """The flow at each of SCORES: the record's own quantiles, with tails that go beyond them."""
    flows = np.sort(flows)
    if flows[0] == flows[-1]:
        return np.full(len(SCORES), flows[0])
    z, tail = _positions(np.arange(1.0, len(flows) + 1), len(flows)), max(len(flows) // 4, 2)
    curve = np.interp(SCORES, z, flows)
    curve += (SCORES - z[-1]).clip(min=0) * (flows[-1] - flows[-tail]) / (z[-1] - z[-tail])
    below = (SCORES - z[0]).clip(max=0) / (z[tail - 1] - z[0])
    if flows[0] > 0:
        curve *= (flows[tail - 1] / flows[0]) ** below
    elif flows[0] < 0:
        curve += below * (flows[tail - 1] - flows[0])
    weights = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()

    def moments(values: Floats) -> tuple[float, float]:
        return weights @ values, np.sqrt(weights @ (values - weights @ values) ** 2)

    if flows[0] < 0:
        mean, spread = moments(curve)
        return flows.mean() + (curve - mean) * flows.std(ddof=1) / spread

    # A power keeps zeros at zero and flows positive while it sets the spread.
    def excess(power: float) -> float:
        mean, spread = moments((curve / flows[-1]) ** power)
        return spread / mean - flows.std(ddof=1) / flows.mean()

    power = brentq(excess, 0.25, 4) if excess(0.25) < 0 < excess(4) else 1.0
    curve = (curve / flows[-1]) ** power
    return curve * flows.mean() / moments(curve)[0]


def _score(flow: float, marginal: Floats) -> float:
    """The normal score of a flow; the mean of them where many have it, as with zero."""
    if (same := SCORES[marginal == max(flow, marginal[0])]).size > 1:
        return float(np.average(same, weights=np.exp(-(same**2) / 2)))
    return float(np.clip(np.interp(flow, marginal, SCORES), -3, 3))


def _root(matrix: Floats) -> Floats:
    """A square root of the nearest covariance that has the same variances."""
    values, vectors = np.linalg.eigh(matrix)
    root = (vectors * np.sqrt(values.clip(min=0))) @ vectors.T
    lengths = np.linalg.norm(root, axis=1, keepdims=True)
    return root * np.sqrt(np.diag(matrix))[:, None] / np.where(lengths > 0, lengths, 1.0)


def _fast_lag(lag: Floats, share: Floats | float, slow: Floats | float) -> Floats:
    return ((lag - share * slow) / (1 - share)).clip(-0.999, 0.999)


def _slow_part(flows: Floats, scores: Floats, lag: Floats) -> tuple[float, float]:
    """One site's slow part, as its share of the variance and its correlation a period apart.

    They are the pair that best gives the yearly totals their spread and lag-1 correlation, each
    miss being weighed by its sampling error.
    """
    weights, count = ((flows.T - flows.mean(axis=1)).T * scores).mean(axis=1), len(flows)
    # What a flow's variance has beyond its linear part follows the square of the correlation.
    bends, totals = np.sqrt((flows.var(axis=1) - weights**2).clip(min=0)), flows.sum(axis=0)
    if np.ptp(totals) == 0 or not weights.any():
        return 0.0, 0.0
    wanted = correlation(totals[1:], totals[:-1])
    apart = np.abs(np.subtract.outer(range(2 * count), range(2 * count)))

    def miss(pair: tuple[float, float]) -> float:
        share, slow = pair
        steps, fast = np.tile(_fast_lag(lag, share, slow), 2), np.eye(2 * count)
        for t in range(1, 2 * count):
            fast[t, :t] = fast[:t, t] = fast[t - 1, :t] * steps[t]
        joint = (1 - share) * fast + share * slow**apart
        variance, across = (
            weights @ block @ weights + bends @ block**2 @ bends
            for block in (joint[:count, :count], joint[:count, count:])
        )
        return np.log(variance / totals.var()) ** 2 / 2 + (across / variance - wanted) ** 2

    return min(product(SLOW_SHARES, np.exp(-1 / (SLOW_YEARS * count))), key=miss)


class Generator:
    """Fitted to monthly flows of (month, reservoir). Its seasons are counted from the first.

    A few decades say little about persistence. `steadied` therefore takes each month's halfway to
    its neighbours', and a weak slow part halfway to what is usual in rivers.
    """

    def __init__(self, flows: Floats, steadied: bool = False) -> None:
        self.seasons = seasons = 12
        years = len(flows) // seasons
        scores, ranks = np.empty((2, *flows.shape))
        for s in range(seasons):
            own = flows[s::seasons]
            ranks[s::seasons] = _standard(ranked(own))
            scores[s::seasons] = _standard(_positions(ranked(own), len(own)))
        self.marginals = [[_marginal(site) for site in flows[s::seasons].T] for s in range(seasons)]
        later = [np.arange(s or seasons, len(flows), seasons) for s in range(seasons)]
        lag = _as_normal([correlation(ranks[t], ranks[t - 1]) for t in later])
        links = _as_normal([(z := ranks[s::seasons]).T @ z / len(z) for s in range(seasons)])
        links[:, range(flows.shape[1]), range(flows.shape[1])] = 1.0

        by_year = (a[: years * seasons].reshape(years, seasons, -1).T for a in (flows, scores))
        sites = zip(*by_year, lag.T, strict=True)
        self.share, self.slow = np.array([_slow_part(*site) for site in sites]).T
        if steadied:
            lag = (np.roll(lag, 1, axis=0) + 2 * lag + np.roll(lag, -1, axis=0)) / 4
            usual = np.exp(-1 / (USUAL_YEARS * seasons))
            self.slow = np.where(self.share < USUAL_SHARE, usual, self.slow)
            self.share = np.maximum(self.share, (self.share + USUAL_SHARE) / 2)
        self.fast = _fast_lag(lag, self.share, self.slow)
        slow_links, part, rest = links.mean(axis=0), np.sqrt(self.share), np.sqrt(1 - self.share)
        fast_links = (links - np.outer(part, part) * slow_links) / np.outer(rest, rest)
        self._links = slow_links, fast_links
        self.slow_root = _root(slow_links * (1 - np.outer(self.slow, self.slow)))
        self.fast_roots = [
            _root(fast_links[s] - np.outer(self.fast[s], self.fast[s]) * fast_links[s - 1])
            for s in range(seasons)
        ]

    def sample(
        self,
        traces: int,
        years: int,
        rng: np.random.Generator,
        first: int = 0,
        after: Floats | None = None,
    ) -> Floats:
        """Flows as (trace, month, reservoir) from the season `first`, `after` a month's flows."""
        shape = (traces, len(self.share))
        flows = np.empty((traces, years * self.seasons, shape[1]))
        links = self._links[0], self._links[1][first - 1]
        slow, fast = (rng.standard_normal(shape) @ _root(own).T for own in links)
        if after is not None:
            # Each part takes its share of the surprise, which conditions both on their sum.
            known = [_score(*pair) for pair in zip(after, self.marginals[first - 1], strict=True)]
            part, rest = np.sqrt(self.share), np.sqrt(1 - self.share)
            surprise = known - part * slow - rest * fast
            slow, fast = slow + part * surprise, fast + rest * surprise
        for t in range(flows.shape[1]):
            s = (first + t) % self.seasons
            slow = self.slow * slow + rng.standard_normal(shape) @ self.slow_root.T
            fast = self.fast[s] * fast + rng.standard_normal(shape) @ self.fast_roots[s].T
            scores = np.sqrt(self.share) * slow + np.sqrt(1 - self.share) * fast
            for site, marginal in enumerate(self.marginals[s]):
                flows[:, t, site] = np.interp(scores[:, site], SCORES, marginal)
        return flows

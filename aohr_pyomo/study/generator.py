"""Synthetic inflows with the record's seasonal distributions, persistence and links between sites.

Each flow is turned into a normal score within its season. The scores are the sum of a fast part,
a seasonal AR(1) that gives persistence from month to month, and a slow part whose share is set to
give the persistence from year to year.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri
from scipy.stats import rankdata

from aohr_pyomo.arrays import Floats
from aohr_pyomo.errors import InputError
from aohr_pyomo.study.model import Study

MIN_YEARS = 5
SLOW_YEARS = 3.0
SCORES = np.linspace(-5, 5, 801)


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


def _root(matrix: Floats) -> Floats:
    """A square root of the nearest covariance that has the same variances."""
    values, vectors = np.linalg.eigh(matrix)
    root = (vectors * np.sqrt(values.clip(min=0))) @ vectors.T
    lengths = np.linalg.norm(root, axis=1, keepdims=True)
    return root * np.sqrt(np.diag(matrix))[:, None] / np.where(lengths > 0, lengths, 1.0)


class Generator:
    """Fitted to a study's record alone. Its seasons are counted from the record's first period."""

    def __init__(self, study: Study) -> None:
        self.seasons = seasons = study.seasons
        years = study.periods // seasons
        if years < MIN_YEARS:
            raise InputError(
                f"{study.name}: synthetic inflows need {MIN_YEARS} whole years to fit to, "
                f"and there are {years}; use a longer record, or supply traces"
            )
        flows = study.stack("inflow")
        scores, ranks = np.empty((2, *flows.shape))
        for s in range(seasons):
            own = flows[s::seasons]
            ranks[s::seasons] = _standard(rankdata(own, axis=0))
            scores[s::seasons] = _standard(_positions(rankdata(own, axis=0), len(own)))
        self.marginals = [[_marginal(site) for site in flows[s::seasons].T] for s in range(seasons)]
        later = [np.arange(s or seasons, len(flows), seasons) for s in range(seasons)]
        lag = _as_normal([correlation(ranks[t], ranks[t - 1]) for t in later])
        links = _as_normal([(z := ranks[s::seasons]).T @ z / len(z) for s in range(seasons)])
        links[:, range(flows.shape[1]), range(flows.shape[1])] = 1.0

        self.slow = np.exp(-1 / (SLOW_YEARS * seasons))
        by_year = (a[: years * seasons].reshape(years, seasons, -1).T for a in (flows, scores))
        self.share = np.array(
            [self._slow_share(*site) for site in zip(*by_year, lag.T, strict=True)]
        )
        self.fast = self._fast_lag(lag, self.share)
        slow_links, part = links.mean(axis=0), np.sqrt(self.share)
        rest = np.sqrt(1 - self.share)
        fast_links = (links - np.outer(part, part) * slow_links) / np.outer(rest, rest)
        self.slow_root, self.first_root = _root(slow_links), _root(fast_links[-1])
        self.fast_roots = [
            _root(fast_links[s] - np.outer(self.fast[s], self.fast[s]) * fast_links[s - 1])
            for s in range(seasons)
        ]

    def _fast_lag(self, lag: Floats, share: Floats | float) -> Floats:
        return ((lag - share * self.slow) / (1 - share)).clip(-0.999, 0.999)

    def _slow_share(self, flows: Floats, scores: Floats, lag: Floats) -> float:
        """The share of variance that gives one site's yearly totals their lag-1 correlation."""
        weights = (flows * scores).mean(axis=1)
        if not weights.any():
            return 0.0
        totals = weights @ scores
        wanted, count = correlation(totals[1:], totals[:-1]), self.seasons
        apart = np.abs(np.subtract.outer(range(2 * count), range(2 * count)))

        def excess(share: float) -> float:
            steps = np.tile(self._fast_lag(lag, share), 2)
            fast = np.eye(2 * count)
            for t in range(1, 2 * count):
                fast[t, :t] = fast[:t, t] = fast[t - 1, :t] * steps[t]
            joint = (1 - share) * fast + share * self.slow**apart
            across, within = joint[:count, count:], joint[:count, :count]
            return weights @ across @ weights / (weights @ within @ weights) - wanted

        return 0.0 if excess(0) >= 0 else 0.9 if excess(0.9) <= 0 else brentq(excess, 0, 0.9)

    def sample(self, traces: int, years: int, rng: np.random.Generator) -> Floats:
        """Flows as (trace, period, reservoir)."""
        shape = (traces, len(self.share))
        flows = np.empty((traces, years * self.seasons, shape[1]))
        slow = rng.standard_normal(shape) @ self.slow_root.T
        fast = rng.standard_normal(shape) @ self.first_root.T
        for t in range(flows.shape[1]):
            s = t % self.seasons
            fresh = np.sqrt(1 - self.slow**2) * rng.standard_normal(shape) @ self.slow_root.T
            slow = self.slow * slow + fresh
            fast = self.fast[s] * fast + rng.standard_normal(shape) @ self.fast_roots[s].T
            scores = np.sqrt(self.share) * slow + np.sqrt(1 - self.share) * fast
            for site, marginal in enumerate(self.marginals[s]):
                flows[:, t, site] = np.interp(scores[:, site], SCORES, marginal)
        return flows

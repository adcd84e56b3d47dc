"""Synthetic inflows with the record's seasonal distributions, persistence and links between sites.

Each flow is turned into a normal score within its season. The scores are the sum of a fast part,
a seasonal AR(1) that gives persistence from month to month, and a slow part that is fitted to
give the spread and persistence from year to year.
"""

from collections.abc import Mapping
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from aohr_pyomo.ensembles.marginal import Marginal, normal_scores
from aohr_pyomo.ensembles.statistics import (
    correlation,
    dry_as_zero,
    no_flow_limit,
    ranked,
    standardised,
)
from aohr_pyomo.support.arrays import Flags, Floats

SLOW_SHARES = np.linspace(0, 0.9, 31)
SLOW_YEARS = np.array([0.5, 1, 2, 4, 8])
YEARLY_LAGS = (0.0, 0.4)
TURN_EVIDENCE = 6.0
"""The chi-squared, at 5% for its two more choices, by which a year with a turn must fit better."""
USUAL_SHARE, USUAL_YEARS = 0.15, 2
# Sites that the record shows in lockstep may still be given flows that are not.
LEAST_ERROR = 1e-3


class Observation(NamedTuple):
    """What is known of one month: each site's normal score, and the variance of its error."""

    scores: Floats
    variances: Floats


class Generator:
    """Fitted to flows as (month, reservoir), from `start`. Months are counted as the calendar's.

    A few decades say little about persistence. `steadied` therefore takes each month's halfway to
    its neighbours', and a weak slow part halfway to what is usual in rivers.

    Only the `recorded` months teach it anything. The others keep their places, so that the months
    and years on either side of them are not taken for neighbours.
    """

    def __init__(
        self, flows: Floats, start: int, steadied: bool = False, recorded: Flags | None = None
    ) -> None:
        if recorded is None:
            recorded = np.ones(len(flows), dtype=bool)
        self._start = start
        self._sites = flows.shape[1]
        seasons = [season + 12 * np.flatnonzero(recorded[season::12]) for season in range(12)]
        limits = no_flow_limit(flows[recorded])
        self._marginals = [list(map(Marginal, flows[months].T, limits)) for months in seasons]
        # The order of dry months among themselves is noise, which would shorten dry spells.
        flows = flows.copy()
        flows[recorded] = dry_as_zero(flows[recorded])
        ranks = np.full(flows.shape, np.nan)
        scores = np.full(flows.shape, np.nan)
        for months in seasons:
            own = ranked(flows[months])
            ranks[months] = standardised(own)
            scores[months] = standardised(normal_scores(own, len(own)))
        lag = _lag_correlations(ranks, recorded)
        slow_parts = [
            _slow_part(
                _by_season(flows[:, site]),
                _by_season(scores[:, site]),
                lag[:, site],
                [own[site] for own in self._marginals],
            )
            for site in range(self._sites)
        ]
        share = np.array([own for own, _ in slow_parts])
        slow_lag = np.transpose([own for _, own in slow_parts])
        if steadied:
            lag = (np.roll(lag, 1, axis=0) + 2 * lag + np.roll(lag, -1, axis=0)) / 4
            slow_lag = np.where(share < USUAL_SHARE, np.exp(-1 / (USUAL_YEARS * 12)), slow_lag)
            share = np.maximum(share, (share + USUAL_SHARE) / 2)
        self._slow_weight = np.sqrt(share)
        self._fast_weight = np.sqrt(1 - share)
        self._slow_lag = slow_lag
        self._fast_lag = _fast_lag(lag, share, slow_lag)
        self._link_sites(_site_correlations([ranks[months] for months in seasons]))

    def _link_sites(self, links: Floats) -> None:
        """Give both parts the shocks that keep each season's correlations between sites."""
        self._slow_links = links.mean(axis=0)
        through_slow = np.outer(self._slow_weight, self._slow_weight) * self._slow_links
        self._fast_links = (links - through_slow) / np.outer(self._fast_weight, self._fast_weight)
        self._slow_shocks = [
            _root(self._slow_links * (1 - np.outer(lag, lag))) for lag in self._slow_lag
        ]
        self._fast_shocks = [
            _root(self._fast_links[season] - np.outer(lag, lag) * self._fast_links[season - 1])
            for season, lag in enumerate(self._fast_lag)
        ]
        self._shock_covariances = list(map(_covariance, self._slow_shocks, self._fast_shocks))

    def _season(self, month: int) -> int:
        return (month - self._start) % 12

    def observation(self, month: int, flows: Floats) -> Observation:
        """What a whole month's flow at each site tells."""
        marginals = self._marginals[self._season(month)]
        found = [own.score_of(flow) for own, flow in zip(marginals, flows, strict=True)]
        scores, variances = np.transpose(found)
        return Observation(scores, variances)

    def sample(
        self,
        traces: int,
        months: int,
        rng: np.random.Generator,
        first: int,
        known: Mapping[int, Observation] | None = None,
    ) -> Floats:
        """Flows as (trace, month, reservoir) from the month `first`.

        They follow on from the `known` months, of which the latest may be `first` itself.
        """
        known = known or {}
        shape = (traces, self._sites)
        scores = np.empty((traces, months, self._sites))
        earliest = min([first, *known])
        slow_root = _root(self._slow_links)
        fast_root = _root(self._fast_links[self._season(earliest - 1)])
        slow = rng.standard_normal(shape) @ slow_root.T
        fast = rng.standard_normal(shape) @ fast_root.T
        gains = self._kalman_gains(known, _covariance(slow_root, fast_root))
        for month in range(earliest, first + months):
            season = self._season(month)
            shock = rng.standard_normal(shape) @ self._slow_shocks[season].T
            slow = self._slow_lag[season] * slow + shock
            shock = rng.standard_normal(shape) @ self._fast_shocks[season].T
            fast = self._fast_lag[season] * fast + shock
            if month in known:
                # Each part takes its share of the surprise, which conditions both on their sum.
                errors = np.sqrt(known[month].variances) * rng.standard_normal(shape)
                surprise = known[month].scores + errors - self._scores(slow, fast)
                slow += surprise @ gains[month][: self._sites].T
                fast += surprise @ gains[month][self._sites :].T
            if month >= first:
                scores[:, month - first] = self._scores(slow, fast)
        flows = np.empty(scores.shape)
        for month in range(12):
            for site, marginal in enumerate(self._marginals[self._season(first + month)]):
                flows[:, month::12, site] = marginal.flows_at(scores[:, month::12, site])
        return flows

    def _scores(self, slow: Floats, fast: Floats) -> Floats:
        return self._slow_weight * slow + self._fast_weight * fast

    def _kalman_gains(
        self, known: Mapping[int, Observation], covariance: Floats
    ) -> dict[int, Floats]:
        """For each known month, as (state, site). The states are the slow parts, then the fast."""
        gains: dict[int, Floats] = {}
        if not known:
            return gains
        weights = np.hstack([np.diag(self._slow_weight), np.diag(self._fast_weight)])
        for month in range(min(known), max(known) + 1):
            season = self._season(month)
            lags = np.append(self._slow_lag[season], self._fast_lag[season])
            covariance = np.outer(lags, lags) * covariance + self._shock_covariances[season]
            if month in known:
                errors = np.diag(known[month].variances + LEAST_ERROR)
                surprises = weights @ covariance @ weights.T + errors
                gains[month] = np.linalg.solve(surprises, weights @ covariance).T
                covariance = covariance - gains[month] @ weights @ covariance
        return gains


def _covariance(slow_root: Floats, fast_root: Floats) -> Floats:
    """Of the slow parts and then the fast, which are independent."""
    none = np.zeros(slow_root.shape)
    return np.block([[slow_root @ slow_root.T, none], [none, fast_root @ fast_root.T]])


def _by_season(values: Floats) -> Floats:
    """One site's whole years, as (season, year)."""
    return values[: len(values) // 12 * 12].reshape(-1, 12).T


def _as_normal(rank_correlations: list[Floats]) -> Floats:
    """The correlations that normal scores need in order to have these rank correlations."""
    return 2 * np.sin(np.pi / 6 * np.array(rank_correlations))


def _lag_correlations(ranks: Floats, recorded: Flags) -> Floats:
    """(season, site): each month's correlation with the one before it."""
    found = []
    for season in range(12):
        months = np.arange(season or 12, len(ranks), 12)
        months = months[recorded[months] & recorded[months - 1]]
        found.append(correlation(ranks[months], ranks[months - 1]))
    return _as_normal(found)


def _site_correlations(seasons: list[Floats]) -> Floats:
    """(season, site, site), from each season's standardised ranks."""
    links = _as_normal([own.T @ own / len(own) for own in seasons])
    sites = range(links.shape[1])
    links[:, sites, sites] = 1.0
    return links


def _root(matrix: Floats) -> Floats:
    """A square root of the nearest covariance that has the same variances."""
    values, vectors = np.linalg.eigh(matrix)
    root = (vectors * np.sqrt(values.clip(min=0))) @ vectors.T
    lengths = np.linalg.norm(root, axis=1, keepdims=True)
    return root * np.sqrt(np.diag(matrix))[:, None] / np.where(lengths > 0, lengths, 1.0)


def _fast_lag(lag: Floats, share: Floats, slow_lag: Floats) -> Floats:
    """What the fast part needs for the sum of both to have the correlation `lag`."""
    return ((lag - share * slow_lag) / (1 - share)).clip(-0.999, 0.999)


def _slow_part(
    flows: Floats, scores: Floats, lag: Floats, marginals: list[Marginal]
) -> tuple[float, Floats]:
    """One site's slow part, as its share of the variance and each season's lag-1 correlation.

    They are the pair that best gives the yearly totals their spread and lag-1 correlation, each
    miss being weighed by its sampling error. A river that has had a year without flow is also
    given its share of those. `flows` and `scores` are (season, year); a month that was not
    recorded has no score.
    """
    years = np.flatnonzero(~np.isnan(scores).any(axis=0))
    if len(years) < 2:
        return 0.0, np.zeros(12)
    if len(years) < scores.shape[1]:
        flows = flows[:, years]
        scores = scores[:, years]
    follows = np.flatnonzero(np.diff(years) == 1)
    weights = ((flows - flows.mean(axis=1, keepdims=True)) * scores).mean(axis=1)
    # What a flow's variance has beyond its linear part follows the square of the correlation.
    bends = np.sqrt((flows.var(axis=1) - weights**2).clip(min=0))
    totals = flows.sum(axis=0)
    if np.ptp(totals) == 0 or not weights.any():
        return 0.0, np.zeros(12)
    without_flow = _dry_years(np.vstack([flows[:, follows], flows[:, follows + 1]]) == 0)
    ephemeral = without_flow.any()
    memories = [np.full(12, np.exp(-1 / (12 * span))) for span in SLOW_YEARS]
    if ephemeral:
        # Such a river may be wet or dry by the year, and its year may turn in any month.
        turns = product(np.eye(12, dtype=bool), YEARLY_LAGS)
        memories += [np.where(turn, kept, 1.0) for turn, kept in turns]
    candidates = product(SLOW_SHARES[:: 3 if ephemeral else 1], memories)
    shares, slow_lags = map(np.array, zip(*candidates, strict=True))
    two_years = _two_years_correlations(lag, shares[:, None], slow_lags)

    def of_totals(months: Floats) -> Floats:
        return weights @ months @ weights + bends @ months**2 @ bends

    variance = of_totals(two_years[:, :12, :12])
    yearly_lag = of_totals(two_years[:, :12, 12:]) / variance
    misses = np.zeros(len(shares))
    if ephemeral:
        # Flows that are so often 0 are too far from linear in their scores for those formulas.
        drawn = [_drawn(one, marginals) for one in two_years]
        variance, yearly_lag, made = map(np.array, zip(*drawn, strict=True))
        apart = np.arcsin(np.sqrt(made)) - np.arcsin(np.sqrt(without_flow))
        misses += 4 * (apart**2).max(axis=1)
        misses += (np.ptp(slow_lags, axis=1) > 0) * TURN_EVIDENCE / len(years)
    misses += np.log(variance / totals.var()) ** 2 / 2
    misses += (yearly_lag - correlation(totals[follows + 1], totals[follows])) ** 2
    best = misses.argmin()
    return shares[best], slow_lags[best]


def _drawn(two_years: Floats, marginals: list[Marginal]) -> tuple[float, float, Floats]:
    """The yearly totals' variance, lag-1 correlation and share without flow."""
    scores = np.linalg.cholesky(two_years) @ _same_draws()
    flows = np.array([own.flows_at(row) for own, row in zip(2 * marginals, scores, strict=True)])
    dry = np.array([own.is_dry(row) for own, row in zip(2 * marginals, flows, strict=True)])
    totals = flows.reshape(2, 12, -1).sum(axis=1)
    return totals.var(), float(correlation(*totals)), _dry_years(dry)


def _dry_years(dry: Flags) -> Floats:
    """From (24 months, case), the share of dry years among those that begin in each season."""
    spans = sliding_window_view(dry[:23], 12, axis=0).all(axis=2)
    return spans.sum(axis=1) / max(dry.shape[1], 1)


@cache
def _same_draws() -> Floats:
    """Every candidate meets the same luck, whatever the user's seed."""
    return np.random.default_rng(0).standard_normal((24, 1000))


def _two_years_correlations(lag: Floats, share: Floats, slow_lag: Floats) -> Floats:
    """(candidate, month, month) among 24 months' scores, for columns of candidate slow parts."""
    fast = _chained(_fast_lag(lag, share, slow_lag))
    return (1 - share[..., None]) * fast + share[..., None] * _chained(slow_lag)


def _chained(lags: Floats) -> Floats:
    """The correlations among 24 months of an AR(1), for rows of each season's lag-1 correlation."""
    found = np.tile(np.eye(24), (len(lags), 1, 1))
    for t in range(1, 24):
        found[:, t, :t] = found[:, :t, t] = found[:, t - 1, :t] * lags[:, t % 12, None]
    return found

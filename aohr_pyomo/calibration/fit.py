"""The result of a calibration."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from aohr_pyomo.errors import ClusterError
from aohr_pyomo.rules import Rule
from aohr_pyomo.simulation.performance.limits import Breach, in_words
from aohr_pyomo.simulation.performance.metrics import Metrics
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.support.arrays import Flags, Floats
from aohr_pyomo.support.io.inputs import Saveable

PINNED = 0.1
"""A curve value is pinned down if its leeway is within this share of capacity."""


@dataclass(frozen=True, eq=False)
class Fit(Saveable):
    """A fitted rule, and how the search went.

    Attributes:
        rule: the `Rule`.
        run, metrics: its `Run` over the record, and that run's `Metrics`.
        ensemble_metrics: its `Metrics` on the traces, if it was fitted to any.
        feasible: whether it keeps every limit that it was held to.
        broken: the limits that it does not keep, in words. "robust" and "plan" are judged on the
            record and on fresh synthetic years, and other methods on the inflows fitted to.
        years_dry: the chance of running dry in a year, on those fresh years.
        demand_factor: if "robust" or "plan" misses a limit of the study's, the share of the demand
            at which this rule would keep them all; 0 if there is none.
        outlets: the reservoirs with a `max_release`, if without it the rule would miss fewer.
        evaluations: how many rules were tried.
        restarts: each restart's MSI on the inflows fitted to, or None if it ended outside the
            limits.
        spread: the range of those MSIs, if there are at least two.
        leeway: how far each value of a curve can move for 1% of MSI, as an array by curve, season,
            and lowest or highest.
        pinned: which of those values the inflows really fix, by curve and season.
        interrupted: whether Ctrl-C ended the search.
        notices: what was assumed, left out or had no effect, in sentences.
    """

    rule: Rule
    run: Run
    breaches: tuple[Breach, ...]
    evaluations: int = 0
    restarts: tuple[float | None, ...] = ()
    leeway: Floats | None = None
    ensemble_metrics: Metrics | None = None
    interrupted: bool = False
    notices: tuple[str, ...] = ()
    years_dry: float | None = None
    demand_factor: float | None = None
    outlets: tuple[str, ...] = ()

    @property
    def metrics(self) -> Metrics:
        """On the record."""
        return self.run.metrics

    @property
    def fitted_metrics(self) -> Metrics:
        """On the inflows fitted to."""
        return self.ensemble_metrics or self.metrics

    @property
    def broken(self) -> tuple[str, ...]:
        """The limits that it does not keep, in words."""
        return in_words(self.breaches)

    @property
    def feasible(self) -> bool:
        """Whether the rule keeps every limit that it was held to."""
        return not self.breaches

    @property
    def spread(self) -> float | None:
        """The range of MSI over the restarts that met the limits, if at least two did."""
        met = [msi for msi in self.restarts if msi is not None]
        return max(met) - min(met) if len(met) > 1 else None

    @property
    def pinned(self) -> Flags | None:
        """Which curve values the inflows really fix, as (curve, season)."""
        if self.leeway is None:
            return None
        width = self.leeway[..., 1] - self.leeway[..., 0]
        return width <= PINNED * self.rule.curve_capacity(self.run.study).max()


def placed_breaches(fit: Fit) -> list[Breach]:
    """The fit's breaches. If it was fitted to traces, each says on which inflows it is."""
    usual = "on the traces that it was fitted to" if fit.ensemble_metrics else ""
    return [breach._replace(where=breach.where or usual) for breach in fit.breaches]


def unmet_notices(fit: Fit) -> list[str]:
    """A notice for each limit that the rule does not keep."""
    return [f"Limit not met: {breach}." for breach in placed_breaches(fit)]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a job of several calibrations. `fits` has the best rules so far, by name."""

    def __init__(self, fits: dict[str, Fit]) -> None:
        super().__init__()
        self.fits = fits


@contextmanager
def keeping(fits: dict[str, Fit], *, later_too: bool = False) -> Iterator[None]:
    """Hand these finished fits on if the next stage is cut short; with `later_too`, its own too."""
    try:
        yield
    except Interrupted as stopped:
        raise Interrupted(fits | stopped.fits if later_too else fits) from None
    except KeyboardInterrupt:
        raise Interrupted(fits) from None
    except ClusterError as lost:
        lost.fits = fits | lost.fits if later_too else fits
        lost.table = None
        raise

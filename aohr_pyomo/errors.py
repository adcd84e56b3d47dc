"""The failures a user can act on. The command line prints these without a traceback."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    import pandas as pd


class AohrError(Exception):
    """Base of every error this package raises on purpose."""


class InputError(AohrError, ValueError):
    """Bad input. Each problem names the file, the place and the cure."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class LimitsError(AohrError):
    """No way of running the reservoirs can meet the study's limits.

    Where known, `least_max_shortage` is a cap and `demand_factor` a share of demand that would do.
    """

    def __init__(
        self,
        message: str,
        least_max_shortage: float | None = None,
        demand_factor: float | None = None,
    ) -> None:
        super().__init__(message, least_max_shortage, demand_factor)
        self.least_max_shortage = least_max_shortage
        self.demand_factor = demand_factor

    def __str__(self) -> str:
        return str(self.args[0])


class SolverError(AohrError):
    """A solver is missing, failed, ran out of time or gave an answer that failed its check."""

    status: str = "error"
    """How the solve ended, in a word or two."""

    def with_status(self, status: str) -> Self:
        """This error, for a solve that ended so."""
        self.status = status
        return self


class InfeasibleError(SolverError):
    """The model has no solution."""


class ClusterError(AohrError):
    """A cluster was lost or refused. What it had finished is kept.

    `fits` has the best rules so far, by name, and `table` a stress test's finished rows.
    """

    def __init__(self, *args: str) -> None:
        super().__init__(*args)
        # Tasks' results and fits belong to higher layers, whose types cannot be named here.
        self.results: Sequence[Any] = ()
        self.fits: dict[str, Any] = {}
        self.table: pd.DataFrame | None = None


class ClusterInputError(ClusterError, InputError):
    """A cluster that cannot be reached, has no workers, or runs other code."""


class InputWarning(UserWarning):
    """Input that is accepted, but perhaps not in the way its author meant.

    If it says that some options have no effect, `options` names them and `reason` says why.
    """

    options: tuple[str, ...] = ()
    reason: str = ""

    @classmethod
    def without_effect(cls, options: Sequence[str], reason: str) -> Self:
        """The warning that these options were given and do nothing."""
        warning = cls(f"{', '.join(options)}: no effect, as {reason}.")
        warning.options = tuple(options)
        warning.reason = reason
        return warning


class NoClosedForm(InputError):
    """A model may be sound, but only a solver can give its optimum. The message says why."""

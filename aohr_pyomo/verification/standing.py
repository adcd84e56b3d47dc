"""Whether a rule has been verified or proved, as every result says it."""

from typing import NamedTuple


class Standing(NamedTuple):
    """`why_not` is None for a rule whose releases a solver has confirmed, in the states `sampled`.

    It is `proved` if it has also been shown to be optimal in every state.
    """

    why_not: str | None = None
    proved: bool = False
    why_not_proved: str | None = None
    sampled: str = "the periods that were checked"

    @property
    def verified(self) -> bool:
        """Whether a solver checked it, and agreed."""
        return self.why_not is None

    def sentence(self, name: str) -> str:
        """For the rule of this name."""
        if not self.verified:
            return f"{name} is not verified: {self.why_not}."
        if self.proved:
            return f"{name} is proved: it is the optimum of its model in every state."
        unproved = f" It is not proved: {self.why_not_proved}." if self.why_not_proved else ""
        return (
            f"{name} is verified: its releases agree with a solver's optimum of its model in "
            f"{self.sampled}.{unproved}"
        )


FAILED = Standing("it FAILED its check against a solver")
"""For a rule whose release, somewhere, is not its model's optimum."""
UNANSWERED = Standing("no solver gave an answer")
NO_STUDY = Standing("it is for a whole system, so it needs a study")

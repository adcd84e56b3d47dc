"""Whether a record is so short that doubt about its mean decides the answer."""

from dataclasses import replace
from typing import NamedTuple

from aohr_pyomo.ensembles.ensemble import TRACE_YEARS, generate
from aohr_pyomo.ensembles.uncertainty import CHANCE_DOUBT, FRESH_TRACES, SEED_OFFSET, mean_error
from aohr_pyomo.evaluation.recommendation import Contest
from aohr_pyomo.evaluation.validation import weigh
from aohr_pyomo.rules import SopRule

WIDE = 0.25
"""Doubt of this spread makes one test river in six over a fifth drier than the record."""
VERY_WIDE = 0.5
"""With this spread, a verdict that stands may still rest on droughts that are only doubt."""


class ShortRecord(NamedTuple):
    """The record's whole `years`, and the `spread` of the test rivers' means that they leave.

    The rest is of the challenger: its chance of running dry in a year, the same if the record's
    mean is right, and whether it would then keep the limits.
    """

    years: int
    spread: float
    years_dry: float
    years_dry_without_doubt: float
    keeps_limits_without_doubt: bool


def short_record(contest: Contest, seed: int) -> ShortRecord | None:
    """None unless wide doubt changes the verdict, or very wide doubt makes most of the MSI."""
    study, evidence = contest.study, contest.evidence
    spread = CHANCE_DOUBT * mean_error(study)
    if evidence is None or not evidence.independent or spread < WIDE:
        return None
    years = generate(study, TRACE_YEARS, traces=FRESH_TRACES[study.step], seed=seed + SEED_OFFSET)
    rules = {name: contest.run(name).rule or SopRule() for name in evidence.outcomes}
    trusted = weigh(study, rules, years)
    without_doubt = replace(contest, evidence=trusted)
    name = contest.challenger
    own = evidence.outcomes[name]
    mostly_doubt = spread >= VERY_WIDE and trusted.outcomes[name].msi < own.msi / 2
    if without_doubt.verdict() == contest.verdict() and not mostly_doubt:
        return None
    return ShortRecord(
        years=study.whole_years,
        spread=spread,
        years_dry=own.years_dry,
        years_dry_without_doubt=trusted.outcomes[name].years_dry,
        keeps_limits_without_doubt=not without_doubt.merits[name].missed,
    )

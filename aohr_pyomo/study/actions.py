"""A study's terms in words that can go into a by-law. Stages are numbered from 1."""

from collections.abc import Iterator

import numpy as np

from aohr_pyomo.records.calendar import MONTH, NAMES
from aohr_pyomo.records.units import cubic_metres, parse_unit
from aohr_pyomo.study.model import Part, Study, Supply, Transfer
from aohr_pyomo.study.terms import release_shares, stages_act, supplies_in_order
from aohr_pyomo.support.arrays import Floats, Ints
from aohr_pyomo.support.formatting import listed, number
from aohr_pyomo.support.notices import Notice, Weight


def share_in_words(share: float) -> str:
    """As a percentage, to three digits at most."""
    return f"{100 * float(f'{share:.3g}'):g}%"


def months_in_words(months: float) -> str:
    """A length of time, such as "1 month" or "2.5 months"."""
    rounded = round(months, 1)
    return "1 month" if rounded == 1 else f"{rounded:g} months"


def cut_in_words(study: Study, cuts: Floats) -> str:
    """Such as "a cut of 10%", for cuts as (demand, calendar month) or for one month's."""
    if not cuts.any():
        return "no cut"
    each = [_through_the_year(np.atleast_1d(own)) for own in cuts]
    if len(set(each)) == 1:
        return f"a cut of {each[0]}"
    pairs = zip(each, study.demands, strict=True)
    if any(" " in words for words in each):
        return "a cut " + ", and ".join(f"for {demand.name} of {words}" for words, demand in pairs)
    return "cuts of " + listed([f"{words} for {demand.name}" for words, demand in pairs])


def _through_the_year(cuts: Floats) -> str:
    """One demand's cut, with the months of each value if it has several."""
    shares = [share_in_words(cut) for cut in cuts.tolist()]
    firsts = [month for month, share in enumerate(shares) if share != shares[month - 1]]
    if not firsts:
        return shares[0]
    spans = []
    for first, following in zip(firsts, np.roll(firsts, -1).tolist(), strict=True):
        last = (following - 1) % 12
        when = f"in {NAMES[first]}" if first == last else f"from {NAMES[first]} to {NAMES[last]}"
        spans.append(f"{shares[first]} {when}")
    return listed(spans)


def as_typed(study: Study, part: Part, field: str, volumes: Floats, periods: Ints) -> str:
    """Volumes over these periods as a rate in the unit of a part's series; empty if it has none."""
    unit = dict(part.typed_units).get(field)
    if unit is None:
        return ""
    edges = study.calendar.first_day(np.append(periods, periods[-1] + 1))
    rates = volumes * cubic_metres(study.unit) / parse_unit(unit).over(edges, study.calendar)
    least = number(rates.min())
    most = number(rates.max())
    return f"{most} {unit}" if least == most else f"{least} to {most} {unit}"


def rate_in_words(study: Study, part: Part, field: str) -> str:
    """A series over the study's last year: as it was typed, by the month or day, or its range."""
    series = getattr(part, field)
    step = study.calendar
    periods = study.start + np.arange(study.periods)[-study.seasons :]
    if typed := as_typed(study, part, field, series[-study.seasons :], periods):
        return typed
    daily = series[-study.seasons :] / step.days(periods)
    months = MONTH.containing(step.first_day(periods))
    monthly = daily * MONTH.days(months)
    # A week that straddles two months has neither's rate.
    within_a_month = months == MONTH.containing(step.first_day(periods + 1) - 1)
    if within_a_month.any():
        monthly = monthly[within_a_month]
    least = number(monthly.min())
    most = number(monthly.max())
    if least == most:
        return f"{most} {study.unit} a month"
    if number(daily.min()) == number(daily.max()):
        return f"{number(daily.max())} {study.unit} a day"
    return f"the month's figure, of {least} to {most} {study.unit}"


def _supply_in_words(study: Study, supply: Supply) -> str:
    rate = rate_in_words(study, supply, "capacity")
    if supply.to in study.names:
        return f"run {supply.name} into {supply.to} at {rate}"
    return f"draw on {supply.name} first for {supply.to}, up to {rate}"


def _transfer_in_words(study: Study, transfer: Transfer) -> str:
    rate = rate_in_words(study, transfer, "capacity")
    words = f"move up to {rate} by {transfer.name} from {transfer.donor} to {transfer.receiver}"
    if transfer.keep is not None and transfer.keep.any():
        words += f", leaving {_level_in_words(study, transfer.keep)}"
    if transfer.fill_to is not None:
        words += f", filling to {_level_in_words(study, transfer.fill_to)}"
    return words


def _level_in_words(study: Study, storages: Floats) -> str:
    least = number(storages[-study.seasons :].min())
    most = number(storages[-study.seasons :].max())
    return f"{most} {study.unit}" if least == most else f"{least} to {most} {study.unit}"


def _works_in_words(study: Study, stages: range) -> Iterator[str]:
    """The supplies and transfers that these stages open."""
    for supply in supplies_in_order(study):
        if supply.stage in stages:
            yield _supply_in_words(study, supply)
    for transfer in study.transfers:
        if transfer.stage in stages:
            yield _transfer_in_words(study, transfer)


def _lowered_releases(study: Study, stage: int, since: int) -> Iterator[str]:
    shares = release_shares(study)
    parts = []
    for i, name in enumerate(study.names):
        own = shares[:, stage, i]
        if (own == shares[:, since, i]).all():
            continue
        words = _through_the_year(own)
        parts.append(f"{words} of normal at {name}" if not np.ptp(own) else f"{words} at {name}")
    if parts:
        yield f"lower the minimum release to {listed(parts)}"


def actions_in_words(study: Study, stage: int, cuts: Floats, only_new: bool = False) -> str:
    """What is done in a stage, by default with what milder ones began. `cuts`: (demand, month)."""
    actions = [f"make {cut_in_words(study, cuts)}"]
    if stages_act(study):
        since = stage - 1 if only_new else 0
        actions += _works_in_words(study, range(since + 1, stage + 1))
        actions += _lowered_releases(study, stage, since)
        least = study.stages[stage - 1].min_months
        if least:
            actions.append(f"keep the stage for at least {months_in_words(least)}")
    return "; ".join(actions)


def standing_terms(study: Study) -> Iterator[str]:
    """A sentence for each term that holds under every policy, in any stage or none."""
    for words in _works_in_words(study, range(1)):
        yield f"At all times, {words}."
    for name, licence in study.licences.items():
        year = f"a year from 1 {NAMES[licence.month - 1]}"
        yield f"Take no more than {number(licence.volume)} {study.unit} {year} from {name}."
    for reservoir in study.reservoirs:
        if reservoir.min_release_inflow_share is not None:
            share = share_in_words(reservoir.min_release_inflow_share)
            yield f"The minimum release at {reservoir.name} need not exceed {share} of its inflow."
        if reservoir.max_release is not None:
            most = rate_in_words(study, reservoir, "max_release")
            yield f"Supply from {reservoir.name} no more than {most}."


def trigger_months(study: Study) -> list[str]:
    """The names of the months in which the stage may change; none if it may in all."""
    months = sorted(study.triggers.months)
    return [] if len(months) == 12 else [NAMES[month - 1] for month in months]


def lost_without_stages(study: Study) -> str:
    """What a policy without stages goes without, as a clause; empty if it loses nothing."""
    lost = []
    off = [works.name for works in study.works if works.stage]
    if off:
        lost.append(f"nothing is drawn from {listed(off)}")
    if any(stage.min_release for stage in study.stages):
        lost.append("no minimum release is lowered")
    if not lost and study.triggers.are_restricted:
        lost.append("[triggers] has no effect")
    if not lost and any(stage.min_months for stage in study.stages):
        lost.append("min_months has no effect")
    return listed(lost)


def no_stage_notices(study: Study, policies: list[str]) -> list[str]:
    """That these policies, which have no stages, run with the terms of no stage, if it matters."""
    lost = lost_without_stages(study)
    if not (lost and policies):
        return []
    text = f"{', '.join(policies)}: a policy without stages never declares one, so {lost}."
    return [Notice(text, "no-stages", Weight.DETAIL)]

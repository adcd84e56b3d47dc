"""An outlook in words and as a short table, for the page and the terminal alike."""

from collections.abc import Callable, Iterator
from functools import partial
from math import ceil

import numpy as np

from aohr_pyomo.analyses.outlook import Outlook
from aohr_pyomo.records.calendar import MONTH
from aohr_pyomo.report.parts import Table
from aohr_pyomo.report.storage import share_full
from aohr_pyomo.study.actions import trigger_months
from aohr_pyomo.study.gauge import beside, in_words, whose
from aohr_pyomo.support.arrays import Flags, Ints
from aohr_pyomo.support.chances import chance_in_percent, record_count
from aohr_pyomo.support.formatting import listed, number

MOST_ROWS = 12
MOST_STAGES = 6
"""In one table, so that it fits a page."""


def month_ends(outlook: Outlook) -> Ints:
    """The periods that end each month, and the last."""
    coming = outlook.coming
    edges = coming.calendar.first_day(coming.start + np.arange(coming.periods + 1))
    months = MONTH.containing((edges[:-1] + edges[1:]) // 2)
    return np.flatnonzero(np.diff(months, append=months[-1] + 1))


def sentences(outlook: Outlook) -> Iterator[str]:
    """The chance of running dry and what qualifies it; then the cuts, and the storage."""
    study, table = outlook.study, outlook.table
    first = table["date"].iloc[0]
    last = table.iloc[-1]

    def chance(share: float) -> str:
        return chance_in_percent(share, outlook.traces)

    span = f"From {first} to {last['date']}"
    if len(table) == 1:
        span = f"In {first}"
    elif " to " in first:
        span = f"In the {len(table)} {study.calendar.noun}s that begin with {first}"
    yield f"{span}, the chance of running dry is {chance(outlook.chance_empty)}."
    if outlook.caveat:
        yield outlook.caveat
    if outlook.on_record:
        years = record_count(outlook.on_record.dry, outlook.on_record.years)
        before = " before this date" if outlook.on_record.earlier_only else ""
        yield f"From this storage, it would have run dry in {years}{before}."
    if outlook.stages:
        yield from _on_stages(outlook)
        yield from _dry_before_the_last_stage(outlook)
    else:
        yield f"The chance of a cut in supply at some time is {chance(outlook.chance_cut)}."
    yield _storage_sentence(outlook, "storage", outlook.storage, study.serving)
    if outlook.trigger_storage is not None:
        today = outlook.trigger_storage
        yield _storage_sentence(outlook, "trigger_storage", today, study.triggering)


def _on_stages(outlook: Outlook) -> Iterator[str]:
    """The stage in force at the start, if the rule declares one, and the chance of each deeper."""
    first = outlook.table.iloc[0]
    declared = outlook.rule.stages_in(outlook.study)
    begun = [name for name in declared if first[f"stage_{name}"] == 1]
    if declared:
        in_force = begun[-1] if begun else "no stage"
        yield f"In the first {outlook.study.calendar.noun}, {in_force} is in force."
    chances = [
        f"{chance_in_percent(share, outlook.traces)} for {name}"
        for name, share in outlook.stages.items()
        if name not in begun
    ]
    if chances:
        stage = "a deeper stage" if begun else "a stage"
        yield f"The chance of reaching {stage} at some time is {listed(chances)}."


def _dry_before_the_last_stage(outlook: Outlook) -> Iterator[str]:
    """Why running dry is the more likely of the two, if it is."""
    declared = outlook.rule.stages_in(outlook.study)
    if not declared or round(outlook.chance_empty, 2) <= round(outlook.stages[declared[-1]], 2):
        return
    study = outlook.study
    when = listed(trigger_months(study)) or f"a {study.calendar.noun}"
    reason = f"the stage is decided only at the start of {when}"
    if len(study.reservoirs) > 1:
        reason += ", and not on the storage that each demand can reach"
    yield f"The supply can run dry before {declared[-1]} is declared, because {reason}."


def _storage_sentence(outlook: Outlook, column: str, today: float, counted: Flags) -> str:
    study, last = outlook.study, outlook.table.iloc[-1]

    def stored(volume: float) -> str:
        words = in_words(study, volume, counted)
        if beside(study, volume, counted):
            return words
        return f"{words} ({share_full(study, volume, counted):.0%} full)"

    dry = last[f"{column}_p10"]
    low = f"at {stored(dry)} or less" if dry > 0 else "empty"
    return (
        f"Storage{whose(study, counted)} starts at {stored(today)}. In the middle case it ends at "
        f"{stored(last[f'{column}_median'])}; one time in ten it ends {low}."
    )


def _by_month(
    outlook: Outlook, columns: dict[str, str], show: Callable[[float], str], caption: str
) -> Table:
    """These columns under their headings, with a row a month or fewer for a long outlook."""
    ends = month_ends(outlook)
    apart = ceil(len(ends) / MOST_ROWS)
    shown = outlook.table.iloc[ends[(len(ends) - 1) % apart :: apart]].to_dict("records")
    rows = [[row["date"], *(show(row[name]) for name in columns.values())] for row in shown]
    return Table([outlook.study.calendar.noun.capitalize(), *columns], rows, caption)


def storage_tables(outlook: Outlook) -> Iterator[Table]:
    """The storage that serves, and that which sets the stage if it is another."""
    yield _storage_table(outlook, "storage", outlook.study.serving)
    if outlook.trigger_storage is not None:
        yield _storage_table(outlook, "trigger_storage", outlook.study.triggering)


def _storage_table(outlook: Outlook, column: str, counted: Flags) -> Table:
    study = outlook.study

    def stored(volume: float) -> str:
        return f"{number(volume, 3)}\n{beside(study, volume, counted)}".rstrip()

    columns = {"Dry (1 in 10)": f"{column}_p10", "Median": f"{column}_median"}
    when = f"at the end of the {study.calendar.noun}"
    caption = f"Storage{whose(study, counted)} {when} ({study.unit})"
    return _by_month(outlook, columns, stored, caption)


def chance_tables(outlook: Outlook) -> Iterator[Table]:
    """The chance of each stage, or of a cut, and of running dry."""
    chances = [(name, f"stage_{name}") for name in outlook.stages] or [("A cut", "chance_cut")]
    chances.append(("Runs dry", "chance_empty"))
    show = partial(chance_in_percent, trials=outlook.traces, short=True)
    for first in range(0, len(chances), MOST_STAGES + 1):
        yield _by_month(outlook, dict(chances[first : first + MOST_STAGES + 1]), show, "Chances")

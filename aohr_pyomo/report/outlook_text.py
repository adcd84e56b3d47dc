"""An outlook in words and as a short table, for the page and the terminal alike."""

from collections.abc import Iterator

import numpy as np

from aohr_pyomo.analyses.outlook import Outlook
from aohr_pyomo.records.calendar import MONTH
from aohr_pyomo.report.text import Text
from aohr_pyomo.study.gauge import beside, in_words, total_full
from aohr_pyomo.support.arrays import Ints
from aohr_pyomo.support.words import listed, number

MOST_ROWS = 12


def month_ends(outlook: Outlook) -> Ints:
    """The periods that end each month, and the last."""
    coming = outlook.coming
    middles = coming.calendar.first_day(coming.start + np.arange(coming.periods + 1))
    months = MONTH.containing((middles[:-1] + middles[1:]) // 2)
    return np.flatnonzero(np.diff(months, append=months[-1] + 1))


def chance(share: float) -> str:
    """Never rounded to a certainty that the traces do not show."""
    return "<1%" if 0 < share < 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def sentences(outlook: Outlook) -> Iterator[str]:
    study, table = outlook.study, outlook.table
    first, last = table["date"].iloc[0], table.iloc[-1]

    def stored(volume: float) -> str:
        full = f" ({volume / total_full(study):.0%} full)" * (not beside(study, volume))
        return in_words(study, volume) + full

    dry = f"the chance of running dry is {chance(outlook.chance_empty)}"
    dry = dry if outlook.chance_empty else f"none of the {outlook.traces:,} traces runs dry"
    yield f"From {first} to {last['date']}, {dry}."
    stages = [f"{chance(share)} for {name}" for name, share in outlook.stages.items()]
    if stages:
        yield f"The chance of reaching a stage at some time is {listed(stages)}."
    else:
        yield f"The chance of a cut in supply at some time is {chance(outlook.chance_cut)}."
    yield (
        f"Storage starts at {stored(outlook.storage)}. In the middle case it ends at "
        f"{stored(last['storage_median'])}; one time in ten, at "
        f"{stored(last['storage_p10'])} or less."
    )


def summary_table(outlook: Outlook) -> Text:
    """A row a month, or fewer for a long outlook."""
    ends = month_ends(outlook)
    storages = {"Dry (1 in 10)": "p10", "Median": "median", "Wet (1 in 10)": "p90"}
    chances = {name: f"stage_{name}" for name in outlook.stages} or {"A cut": "chance_cut"}
    rows = []
    for row in outlook.table.iloc[ends[:: -len(ends) // MOST_ROWS][::-1]].to_dict("records"):
        volumes = [row[f"storage_{name}"] for name in storages.values()]
        cells = [f"{number(v, 3)}\n{beside(outlook.study, v)}".rstrip() for v in volumes]
        shares = (row[column] for column in (*chances.values(), "chance_empty"))
        rows.append([row["date"], *cells, *map(chance, shares)])
    headings = ["End of", *storages, *chances, "Empty"]
    return Text(headings, rows, [False] + [True] * (len(headings) - 1))

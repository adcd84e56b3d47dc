"""The ranking, and Tables 1 to 5 and Figures 10 to 15 of Hu et al. (2016), for any study."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from aohr_pyomo.report import tables
from aohr_pyomo.report.parts import Part, Picture, Table
from aohr_pyomo.rules import AohrRule
from aohr_pyomo.simulation.physics.period import FAILURE
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.formatting import index, listed

if TYPE_CHECKING:
    from aohr_pyomo.analyses.comparison import Comparison

BINS = ("RF < 0.8", "RF = 0.8", "0.8 < RF < 0.9", "RF = 0.9", "0.9 < RF < 1", "RF = 1")
"""The paper's five, after one for the deeper cuts that its rules never made."""
RELEASE_FIGURES = {12: "aohr", 13: "shiau", 14: "rule-curves"}
"""The method whose releases each of these figures shows."""


def leads(comparison: "Comparison") -> bool:
    """Whether a ranking was asked for, as no method was fitted for years to come."""
    return not comparison.fits.keys() & {"robust", "plan"}


def _ranked(comparison: "Comparison") -> list[str]:
    """By MSI on the record. As in the search, a rule within the limits beats any outside them."""
    runs = comparison.runs
    return sorted(comparison.fits, key=lambda n: (bool(runs[n].breaches), runs[n].metrics.msi))


def ranking(comparison: "Comparison") -> list[str]:
    """The order on the record, what is too close to call, and the order on unseen years."""
    runs, names = comparison.runs, _ranked(comparison)
    msi = index(runs[names[0]].metrics.msi)
    best = f"{names[0]} ranks first on the record, with an MSI of {msi}"
    if names[1:]:
        best += f", followed by {listed(names[1:])}"
    sentences = [f"{best}. With perfect foresight it is {index(comparison.bound.metrics.msi)}."]
    if comparison.too_close:
        pairs = "; ".join(f"{one} and {other}" for one, other in comparison.too_close)
        sentences.append(f"Too close to rank, as repeated searches differ by more: {pairs}.")
    unseen = {name: msi for name, msi in comparison.held_out_msi.items() if name != "bound"}
    droughts = sum(way.has_drought for way in comparison.holdouts)
    if len(unseen) > 1 and droughts == 1:
        sentences.append(
            "Unseen years cannot rank them, since half of the record has no drought to fit to."
        )
    elif len(unseen) > 1 and droughts:
        order = listed(sorted(unseen, key=unseen.__getitem__))
        sentences.append(f"On halves of the record that they were not fitted to, it is {order}.")
    return sentences


def table_2(comparison: "Comparison") -> Table:
    """Each method's scores, the best first."""
    frame = comparison.table.loc[[*_ranked(comparison), "bound"], ["msi", "msr", "reliability"]]
    if comparison.held_out_msi:
        frame["test_msi"] = frame.index.map(comparison.held_out_msi)
    kept = {name: "no" if fit.run.breaches else "yes" for name, fit in comparison.fits.items()}
    if "no" in kept.values():
        frame["keeps_the_limits"] = frame.index.map(kept | {"bound": "–"})
    caption = "Table 2. Results on the record (sop never rations; bound has perfect foresight)"
    return tables.of_frame(frame, caption=caption)


def _table_1(rule: AohrRule) -> Table:
    factors = {f"α{k}": f"{share:.3f}" for k, share in enumerate(rule.rationing, 1)}
    values = *rule.storage_penalties, *rule.shortage_penalties
    penalties = {f"P{k}": f"{value:.1f}" for k, value in enumerate(values, 1)}
    return Table.of([factors | penalties], "Table 1. The parameters of aohr")


def shares_by_bin(shortage: Floats) -> Floats:
    """The share of periods in each of `BINS`. A factor within rounding of an edge is on it."""
    edges = np.array([0.8, 0.8, 0.9, 0.9, 1.0]) + FAILURE * np.array([-1, 1, -1, 1, -1])
    return np.bincount(np.digitize(1 - shortage, edges), minlength=len(BINS)) / len(shortage)


def _table_3(comparison: "Comparison") -> Table:
    rows = []
    for name, run in comparison.runs.items():
        shares = shares_by_bin(run.columns["shortage_ratio"])
        rows.append([name, *(f"{share:.2%}" for share in shares)])
    caption = "Table 3. How often each rationing factor comes (RF: delivered over demand)"
    return Table(["Method", *BINS], rows, caption)


def _table_4(comparison: "Comparison") -> Table:
    rows = []
    for period, methods in comparison.critical_years.groupby("period", sort=False):
        for key in ("msi", "msr", "reliability"):
            heading, show = tables.HEADINGS[key]
            rows.append([str(period) if key == "msi" else "", heading, *map(show, methods[key])])
    caption = "Table 4. Results in each year of the critical period, and then over all of it"
    return Table(["Years", "Index", *comparison.runs], rows, caption)


def tables_and_figures(comparison: "Comparison") -> Iterator[Part]:
    """All but Table 2, which leads. Those of a method that was not fitted are left out."""
    aohr = comparison.fits.get("aohr")
    if aohr and isinstance(aohr.rule, AohrRule):
        yield _table_1(aohr.rule)
    yield _table_3(comparison)
    yield _table_4(comparison)
    yield tables.of_frame(
        comparison.similarity,
        caption="Table 5. How closely storage follows the bound's (1 is a perfect match)",
    )
    yield Picture(
        "curves_aohr",
        "Figure 10. The rule curves of aohr. A bar shows how far a value can move alone before it "
        "breaks a limit or adds 1% to the MSI; only the filled dots are pinned down.",
    )
    yield Picture("sub_rules", "Figure 11. How often each sub-rule of aohr is triggered.")
    for number, name in RELEASE_FIGURES.items():
        caption = f"Figure {number}. The releases of {name} at the time of highest demand."
        yield Picture(f"releases_{name}", caption)
    yield Picture("critical_period", "Figure 15. Storage and cuts in the critical period.")

"""Transfers, which move after the stage's terms and before the water is found.

    surplus = start + inflow - loss at the start area - minimum release - what its demands want
    flow = max(0, min(most, donor's surplus - keep, (fill_to - receiver's surplus) / gain))

docs/method/simulation.md has the reasons.
"""

from typing import NamedTuple

import numpy as np

from aohr_pyomo._compiled.lanes import Lanes, inline_part, part
from aohr_pyomo.simulation.physics.evaporation import mean_area_loss
from aohr_pyomo.simulation.physics.state import ArcState, DemandState, Period, ReservoirState
from aohr_pyomo.simulation.physics.terms import Terms, open_arc
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import transfer_levels
from aohr_pyomo.support.arrays import Flags, Floats


class Controls(NamedTuple):
    """What transfers go by. `keep` and `fill_to` are (period, transfer)."""

    keep: Floats
    fill_to: Floats
    named: Flags
    """(node, demand): whether the demand lists the node among its sources."""


def controls_of(study: Study) -> Controls | None:
    """None for a study without transfers, whose kernels are compiled without them."""
    if not study.transfers:
        return None
    keep, fill_to = np.transpose(
        [transfer_levels(study, one) for one in study.transfers], (1, 2, 0)
    )
    named = [[name in demand.sources for demand in study.demands] for name in study.names]
    return Controls(keep.copy(), fill_to.copy(), np.array(named))


@inline_part
def open_transfers(terms: Terms, period: Period, t: int) -> None:
    """Set the most that each may carry."""
    for k, transfer in enumerate(terms.transfers):
        open_arc(terms, transfer, len(terms.supplies) + k, period.stage, t)


@inline_part
def move(reservoirs: list[ReservoirState], transfer: ArcState, more: Lanes) -> None:
    """Add to a transfer's flow."""
    donor = reservoirs[transfer.donor]
    receiver = reservoirs[transfer.receiver]
    transfer.flow += more
    donor.exported += more
    donor.inflow -= more
    donor.surplus -= more
    receiver.inflow += transfer.gain * more
    receiver.surplus += transfer.gain * more


@part
def follow_controls(
    controls: Controls,
    period: Period,
    reservoirs: list[ReservoirState],
    demands: list[DemandState],
    transfers: list[ArcState],
    t: int,
) -> None:
    """Make each transfer in turn, by its levels."""
    for i, reservoir in enumerate(reservoirs):
        wanted = 0.0
        for d, demand in enumerate(demands):
            if controls.named[i, d]:
                wanted += min(demand.wanted, period.share * demand.target) - demand.backup
        water = reservoir.start + reservoir.inflow - mean_area_loss(reservoir, reservoir.start_area)
        reservoir.surplus = water - reservoir.min_release - min(wanted, reservoir.outlet)
        reservoir.exported = 0.0
    for k, transfer in enumerate(transfers):
        if not transfer.fits_keep:
            transfer.keep = controls.keep[t, k]
        if not transfer.fits_fill_to:
            transfer.fill_to = controls.fill_to[t, k]
        to_spare = reservoirs[transfer.donor].surplus - transfer.keep
        fill_to = transfer.fill_to
        if transfer.fits_fill_to:
            # The capacity may vary through the year, and a fitted level does not.
            fill_to = min(fill_to, controls.fill_to[t, k])
        room = (fill_to - reservoirs[transfer.receiver].surplus) / transfer.gain
        transfer.flow = 0.0
        move(reservoirs, transfer, max(min(transfer.most, min(to_spare, room)), 0.0))

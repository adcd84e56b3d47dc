"""What a period's steps read and set. Volumes are active storage, or flows over the period.

A field of `Lanes` may differ between the runs that a kernel makes side by side. The others do not.
"""

from dataclasses import dataclass

from aohr_pyomo._compiled.lanes import Lanes

NOWHERE = -1
"""In place of a reservoir's index: the water leaves the system, or a demand has several sources."""


@dataclass(slots=True)
class Period:
    """The system as a rule sees it: totals over the demands, and over the reservoirs that serve."""

    season: int
    demand: float
    capacity: float
    start: Lanes
    signal: Lanes
    """The rule's own reading of the inflow, such as its wetness."""
    trigger_storage: Lanes
    """The start storage of the reservoirs that set the stage."""
    trigger_capacity: float
    previous_stage: Lanes
    mildest_stage: Lanes
    deepest_stage: Lanes
    """The stage that the rule proposes is held between these two."""
    stage_began: Lanes
    """In months from the start of the run."""
    stage: Lanes
    share: Lanes
    """The share of the demand that the stage leaves uncut."""
    backup: Lanes
    """What backup supplies give straight to the demands."""
    left_wanting: Lanes
    """What the demands may still get beyond that."""
    foreseen: Lanes
    """The water that the rule plans on: that available or expected, and the backup."""
    available: Lanes
    """The water that can reach a demand, after losses and minimum releases."""
    may_have_sinks: bool
    """Whether some reservoir has a loss that water from above might feed."""
    planned: Lanes
    """What the rule means to deliver, the backup included."""
    release: Lanes
    """What the reservoirs give to the demands."""
    shortfall: Lanes
    """The demand less the release, which a rough guess of the next period's loss takes to last."""
    ran_dry: Lanes
    """1 if some demand ran dry; else 0."""
    cost: Lanes
    """That of the supplies and transfers."""


@dataclass(slots=True)
class ArcState:
    """One supply or transfer. Each of its ends is an index, or NOWHERE."""

    donor: int
    receiver: int
    demand: int
    stage: int
    gain: float
    cost: float
    has_licence: bool
    fits_keep: bool
    fits_fill_to: bool
    keep: Lanes
    fill_to: Lanes
    """The rule's own levels, where it has fitted them."""
    licence_left: Lanes
    most: Lanes
    """What it may carry in this period, by its capacity, its stage and its licence."""
    flow: Lanes


@dataclass(slots=True)
class Claim:
    """A claim on water, which is allotted clip(rate * (price - floor), 0, the most it may have)."""

    allotted: Lanes
    floor: Lanes
    rate: float
    span: float
    """The inverse of the rate."""


@dataclass(slots=True)
class DemandState(Claim):
    """One demand. It gets its `backup`, and what it is `allotted` from the reservoirs."""

    weight: float
    only_source: int
    """The index of its one source, or NOWHERE if it has a choice."""
    target: float
    wanted: Lanes
    """The most that it may get in this stage."""
    backup: Lanes
    owed: Lanes
    """What is allotted but not yet drawn from a source."""
    worst_in_year: Lanes
    """Its greatest shortage ratio so far this year."""


@dataclass(slots=True)
class ReservoirState(Claim):
    """One reservoir. Its catchment is itself and all those upstream, which directly precede it."""

    # Its place on the river.
    below: int
    first: int
    """The index of the first reservoir of its catchment."""
    is_headwater: bool
    is_first_above: bool
    """Whether it is the first of those that flow straight into the one below."""
    serves: bool
    """Whether its water can reach a demand."""
    has_outlet_limit: bool
    """Whether an outlet or a licence limits its supply."""
    has_licence: bool
    is_hands_off: bool

    # What the period brings.
    capacity: float
    fixed_loss: float
    depth: float
    """Net evaporation, as a volume for each km2."""
    outlet: Lanes
    """The most that it may supply, through its outlet and under its licence."""
    licence_left: Lanes
    min_release: Lanes
    inflow: Lanes
    """With the supplies and transfers to it, and less the transfers from it."""
    exported: Lanes
    """The transfers from it."""
    surplus: Lanes
    """What it would end with by its own water, which is all that a transfer sees."""
    expected_min_release: Lanes
    expected_inflow: Lanes

    # Its balance.
    start: Lanes
    loss: Lanes
    own: Lanes
    """Start plus inflow less loss, which may be negative."""
    water: Lanes
    """Its catchment's water."""
    free: Lanes
    """That water less its minimum release."""
    supply: Lanes
    outflow: Lanes
    """The minimum release, the spill, and what it passes to the reservoir below."""
    end: Lanes
    unmet_loss: Lanes
    sink: Lanes
    """1 if it cannot bear its loss, and so swallows all that reaches it; else 0."""
    sink_when_planned: Lanes

    # Evaporation.
    start_area: Lanes
    left: Lanes
    """The end storage, plus the evaporation that is charged to the end area."""
    area: Lanes
    loss_step: Lanes

    # Sums down the river.
    arriving: Lanes
    used: Lanes
    """What its catchment keeps and supplies."""
    spare: Lanes
    """The free water of its catchment that is not yet used."""
    drawn: Lanes
    """The part of that which some sources can draw."""
    drawn_share: Lanes
    water_if_fed: Lanes
    """Its catchment's water if every loss on the way were paid."""
    is_needed: Lanes
    """1 if a minimum release, here or below, needs the water that passes through it."""

    # The placing of storage. Its target is intercept + slope * the total to be stored.
    intercept: Lanes
    slope: Lanes
    set_aside: Lanes
    most: Lanes
    """The most that it could keep."""
    feeds_group: Lanes
    feeds_worst_group: Lanes
    is_lowered: Lanes
    is_fixed: Lanes

"""A study's supplies, transfers, licences and outlets, checked against the rest of it."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from aohr_pyomo.study.model import LEVELS, Licence, Study, Supply, Transfer
from aohr_pyomo.study.schema import LicenceSpec, StudySpec, SupplySpec, TransferSpec
from aohr_pyomo.study.series import SeriesSet
from aohr_pyomo.study.terms import cuts_by_month, month_of_cut, transfer_levels
from aohr_pyomo.study.topology import unknown_node
from aohr_pyomo.support.formatting import listed
from aohr_pyomo.support.io.toml_tables import nearest
from aohr_pyomo.support.notices import Notice, Weight


def licence_of(spec: LicenceSpec | None) -> Licence | None:
    """With none of it used."""
    return None if spec is None else Licence(spec.volume, spec.month)


def supplies_of(spec: StudySpec, series: SeriesSet, periods: range) -> tuple[Supply, ...]:
    """The supplies, each with the number of its stage."""
    return tuple(
        Supply(
            name=name,
            to=supply.to,
            stage=spec.stage_number(supply.stage),
            cost=supply.cost,
            licence=licence_of(supply.licence),
            **series.of_part(Supply, f"supplies.{name}", periods),
        )
        for name, supply in spec.supplies.items()
    )


def transfers_of(spec: StudySpec, series: SeriesSet, periods: range) -> tuple[Transfer, ...]:
    """The transfers, each with the number of its stage."""
    return tuple(
        Transfer(
            name=name,
            donor=transfer.donor,
            receiver=transfer.to,
            fitted=tuple(key for key in LEVELS if isinstance(getattr(transfer, key), str)),
            loss=transfer.loss,
            stage=spec.stage_number(transfer.stage),
            cost=transfer.cost,
            licence=licence_of(transfer.licence),
            **series.of_part(Transfer, f"transfers.{name}", periods),
        )
        for name, transfer in spec.transfers.items()
    )


def name_problems(spec: StudySpec) -> Iterator[str]:
    """Supplies, transfers and triggers that name what the study does not have."""
    places = [*spec.demands, *spec.nodes]
    for name, supply in spec.supplies.items():
        key = f"supplies.{name}"
        if supply.to not in places:
            cure = nearest(supply.to, places)
            yield f"{key}.to: no demand or reservoir is named {supply.to!r}; {cure}"
        elif places.count(supply.to) > 1:
            yield f"{key}.to: {supply.to!r} is both a demand and a reservoir; rename one of them"
        yield from _unknown_stage(key, "supply", supply, spec)
    for name, transfer in spec.transfers.items():
        key = f"transfers.{name}"
        yield from unknown_node(f"{key}.from", transfer.donor, spec)
        if transfer.to in spec.demands and transfer.to not in spec.nodes:
            yield (
                f"{key}.to: {transfer.to!r} is a demand; send the transfer to one of its sources, "
                f"or list {transfer.donor!r} among them"
            )
        else:
            yield from unknown_node(f"{key}.to", transfer.to, spec)
        if transfer.donor == transfer.to:
            yield f"{key}.to: is the node that it takes from; name the one that receives the water"
        if name in spec.supplies:
            yield f"{key}: a supply has this name too; rename one of them"
        yield from _unknown_stage(key, "transfer", transfer, spec)
    tables = spec.nodes, spec.supplies, spec.transfers
    holders = Counter(name for table in tables for name, own in table.items() if own.licence)
    for name in (name for name, count in holders.items() if count > 1):
        yield f"{spec.key_of(name)}.licence: two licences have the name {name!r}; rename a holder"
    for name in spec.triggers.reservoirs or ():
        if name not in spec.reservoirs:
            cure = nearest(name, spec.reservoirs)
            yield f"triggers.reservoirs: no reservoir is named {name!r}; {cure}"


def _unknown_stage(
    key: str, noun: str, works: SupplySpec | TransferSpec, spec: StudySpec
) -> Iterator[str]:
    stages = [stage.name for stage in spec.stages]
    if works.stage is not None and works.stage not in stages:
        cure = nearest(works.stage, stages) if stages else "add it under [[stages]]"
        yield (
            f"{key}.stage: no stage is named {works.stage!r}; {cure} "
            f"(without this key the {noun} is always on)"
        )


def idle_terms(study: Study) -> Iterator[str]:
    """Supplies and transfers that can move nothing, and limits with nothing to act on."""
    for supply in study.supplies:
        yield from _unusable(study, supply)
    for transfer in study.transfers:
        yield from _never_moving(study, transfer)
    for works in study.works:
        if works.licence and not works.licence.volume:
            yield f"{works.table}.{works.name}.licence.volume: is 0; give the volume for a year"
    sources = {name for demand in study.demands for name in demand.sources}
    for node in study.reservoirs:
        limits = {"max_release": node.max_release, "licence": node.licence}
        for key, limit in limits.items():
            if limit is not None and node.name not in sources:
                yield (
                    f"{node.key}.{key}: limits what a reservoir supplies to demands, and none "
                    "draws on this one; list it among a demand's sources, or remove the key. "
                    "A transfer has a capacity and a licence of its own"
                )
        if node.min_release_inflow_share is not None and not node.min_release.any():
            yield (
                f"{node.key}.min_release_inflow_share: only lowers min_release, which is 0; add "
                "min_release, as large as any inflow if the share alone is to set the release"
            )
    if study.junctions.any() and not study.storing.any():
        yield (
            "demands: no reservoir's water can reach any demand; list a reservoir among the "
            "sources, or join it to one by `downstream` or a transfer"
        )


def _unusable(study: Study, supply: Supply) -> Iterator[str]:
    key = f"supplies.{supply.name}"
    if not supply.capacity.any():
        yield f"{key}.capacity: is 0 throughout; give the volume that it can supply in a month"
    elif supply.to in study.names:
        i = study.names.index(supply.to)
        is_used = bool(study.feeding[i])
        while i >= 0:
            is_used = is_used or bool(study.reservoirs[i].min_release.any())
            i = int(study.downstream[i])
        if not is_used:
            yield (
                f"{key}.to: no demand or minimum release can use water in {supply.to}; "
                "send the supply elsewhere"
            )
    else:
        d = [demand.name for demand in study.demands].index(supply.to)
        cut = cuts_by_month(study)[month_of_cut(study), supply.stage, d]
        if not (supply.capacity * study.demands[d].target * (1 - cut)).any():
            yield (
                f"{key}.to: {supply.to} wants no water whenever this supply is on; check its "
                "target and its cut, and the supply's capacity"
            )


def _never_moving(study: Study, transfer: Transfer) -> Iterator[str]:
    """By the most that the donor could ever spare, and the least that the receiver could have."""
    key = f"transfers.{transfer.name}"
    donor = study.reservoirs[study.names.index(transfer.donor)]
    receiver = study.reservoirs[study.names.index(transfer.receiver)]
    keep, fill_to = transfer_levels(study, transfer)
    brought = [supply.capacity for supply in study.supplies if supply.to == donor.name]
    for earlier in study.transfers[: study.transfers.index(transfer)]:
        if earlier.receiver == donor.name:
            brought.append(earlier.capacity)
    own_water = donor.capacity.max() + donor.inflow - donor.loss + sum(brought)
    is_drawn_on = any(receiver.name in demand.sources for demand in study.demands)
    is_drawn_on |= any(other.donor == receiver.name for other in study.transfers)
    has_duties = receiver.min_release.any() or (receiver.loss > receiver.inflow).any()
    if not transfer.capacity.any():
        yield f"{key}.capacity: is 0 throughout; give the volume that it can carry in a month"
    elif (own_water <= 0).all():
        yield (
            f"{key}.from: {donor.name} has no water of its own, and a transfer does not see what "
            "comes down from above; give it the river's inflow, take from the node above it, or "
            "list first the transfer that feeds it"
        )
    elif (own_water <= keep).all():
        yield f"{key}.keep: {donor.name} never has so much, so nothing would move; lower it"
    elif not (fill_to.any() or is_drawn_on or has_duties or receiver.area):
        yield (
            f"{key}.fill_to: is 0, as it is for a junction by default, and nothing draws on "
            f"{receiver.name}, so nothing would move; set it, or send the transfer to a reservoir"
        )


def transfer_notices(study: Study) -> Iterator[str]:
    """Where a transfer may not do what its study seems to say."""
    below = {node.name: node.downstream for node in study.reservoirs}
    due = {node.name for node in study.reservoirs if node.min_release.any()}
    for transfer in study.transfers:
        key = f"transfers.{transfer.name}"
        ends = transfer.donor, transfer.receiver
        for end in ends:
            if above := [name for name, lower in below.items() if lower == end]:
                text = (
                    f"{key}: goes by the own water of {end}, and does not see what comes down "
                    f"from {listed(above)} in the same {study.calendar.noun}."
                )
                yield Notice(text, "transfer-own-water")
        lower = below[transfer.donor]
        while lower and lower not in due:
            lower = below[lower]
        if lower:
            text = (
                f"{key}: leaves the minimum release of {transfer.donor}, but may take water that "
                f"{lower} needs for its own; raise the first, or keep, to prevent that."
            )
            yield Notice(text, "transfer-above-release")
        capacity = study.reservoirs[study.names.index(transfer.receiver)].capacity.max()
        if transfer.fill_to is not None and 0 < capacity < transfer.fill_to.max():
            text = f"{key}.fill_to: is above the capacity of {transfer.receiver}, so water spills."
            yield Notice(text, "fills-above-capacity")
    uncounted = study.feeding & ~study.serving & ~study.junctions
    if uncounted.any():
        names = listed(np.compress(uncounted, study.names).tolist())
        text = (
            f"The storage of {names} reaches the demands only by a transfer, so a rule's curves "
            "and the reserve do not count it. A plan's triggers do if triggers.reservoirs names it."
        )
        yield Notice(text, "donor-not-counted", Weight.DETAIL)

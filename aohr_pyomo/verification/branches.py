"""Which branch of its rule a period falls on."""

from aohr_pyomo.rules import AohrRule, Rule


def branch_of(
    rule: Rule, season: int, storage: float, available: float, demand: float, capacity: float
) -> str:
    if not isinstance(rule, AohrRule):
        release = rule.release(season, storage, available, demand, capacity)
        kind = "full demand" if release >= demand else "rationing"
        return f"{rule.method}: {'all released' if demand > release >= available else kind}"
    zone = int(rule.zone(season, storage, capacity))
    kind = "spill" if available > capacity + demand else "full demand"
    for k, hedge in enumerate(rule.hedges(season, storage, demand, capacity)):
        if available < hedge.ewa and zone > k + 1:
            kind = "ending on a curve" if available >= hedge.swa else "refilling"
        elif available < hedge.ewa:
            kind = "hedging" if available >= hedge.swa else f"below SWA type {'I' * hedge.swa_type}"
    if available < rule.rationing[-1] * demand:
        kind = "all released"
    return f"aohr rule {zone}: {kind}"

"""Eq. 11-23 of Hu et al. (2016), transcribed branch by branch, and a plain simulation on them."""


def release(S0, WA, D, TR, FR, a1, a2, P2, P3, P4, P5, m):
    eta2 = (P2 / P4) ** (1 / (m - 1))  # Eq. 18
    eta3 = (P3 / P5) ** (1 / (m - 1))
    EWA3, EWA2 = FR + a1 * D, TR + D  # Eq. 12
    R3_star = eta3 * WA / (eta3 + 1) + a1 * D / (eta3 + 1) - eta3 * FR / (eta3 + 1)  # Eq. 15
    R2_star = eta2 * WA / (eta2 + 1) + D / (eta2 + 1) - eta2 * TR / (eta2 + 1)  # Eq. 16
    if (a1 - a2) * D >= eta3 * FR:  # Eq. 13, 17 and 19
        SWA3, R3 = a1 * D - eta3 * FR, WA
    else:
        SWA3, R3 = FR + a2 * D + (a2 - a1) * D / eta3, a2 * D
    if (1 - a1) * D >= eta2 * (TR - FR):  # Eq. 14, 17 and 19
        SWA2, R2 = D + FR + eta2 * (FR - TR), WA - FR
    else:
        SWA2, R2 = TR + a1 * D + (a1 - 1) * D / eta2, a1 * D

    if S0 >= TR:  # Eq. 11
        branches = [(a2 * D, WA), (SWA3, R3), (EWA3, R3_star), (SWA2, R2), (EWA2, R2_star)]
    elif S0 >= FR:  # Eq. 20
        branches = [(a2 * D, WA), (SWA3, R3), (EWA3, R3_star)]
        branches += [(TR + a1 * D, a1 * D), (TR + D, WA - TR)]
    else:  # Eq. 23
        branches = [(a2 * D, WA), (FR + a2 * D, a2 * D), (FR + a1 * D, WA - FR)]
        branches += [(TR + a1 * D, a1 * D), (TR + D, WA - TR)]
    return next((value for below, value in branches if below > WA), D)


def simulate(rule, inflow, demand, capacity):
    storage, releases = capacity, []
    for t, (q, d) in enumerate(zip(inflow, demand, strict=True)):
        available = max(0, storage + q)
        curves = (curve[t % 12] for curve in rule.curves)
        penalties = (*rule.storage_penalties[1:], *rule.shortage_penalties)
        level = storage + 1e-9 * capacity
        r = release(level, available, d, *curves, *rule.rationing, *penalties, rule.exponent)
        releases.append(r)
        storage = min(available - r, capacity)
    return releases

"""The bound, the solver in the loop, and verification at scale."""

from functools import partial
from pathlib import Path

from measure import fastest, repeated, show, timed

import aohr_pyomo as aohr


def main(cases: Path) -> None:
    folsom = aohr.load_study(cases / "folsom.toml")
    for solver in ("ipopt", "highs", "dp"):
        solve = partial(aohr.bound, folsom, solver)
        show(f"{solver} bound: MSI {solve().metrics.msi:.6f}, {fastest(solve, repeats=3)[0]:.2f} s")
    long = repeated(folsom, 10 * folsom.periods)
    one, ten = fastest(partial(aohr.bound, folsom), partial(aohr.bound, long), repeats=1)
    show(f"bound of ten times the record: {ten / one:.1f} times as long")

    rule = aohr.calibrate(folsom, search="ipso").rule
    runs = [partial(aohr.simulate, folsom, rule, solver=s) for s in (None, "highs", "ipopt")]
    closed, *solved = fastest(*runs, repeats=2)
    for run, seconds in zip(runs[1:], solved, strict=True):
        gap = (run().table["release"] - runs[0]().table["release"]).abs().max()
        show(
            f"{run.keywords['solver']} in the loop: "
            f"{1e3 * seconds / folsom.periods:.2f} ms a period, "
            f"{seconds / closed:,.0f} times the closed form's simulate; "
            f"releases within {gap:.0e} Mm3"
        )

    seconds, check = timed(partial(aohr.verify, cases=10_000))
    show(
        f"verify: {check.cases:,} cases in {seconds:.0f} s, "
        f"{len(check.mismatches)} mismatches; worst "
        f"error {check.max_error:.0e}, KKT residual {check.max_kkt_residual:.0e}, "
        f"dual error {check.max_dual_error:.0e}"
    )

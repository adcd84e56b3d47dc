"""The bound, the solver in the loop, and verification at scale."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from measure import case, fastest, process, repeated, show, timed

import aohr_pyomo as aohr
from aohr_pyomo.study.model import AreaTable


def with_areas(study: aohr.Study, rain: float, rows: int) -> aohr.Study:
    """Synthetic concave tables, under up to 0.12 m of evaporation a month less the rain."""
    depth = 0.065 - 0.055 * np.cos(study.season * np.pi / 6) - rain
    share = np.linspace(0, 1, rows)
    lakes = (
        replace(r, depth=depth, area=AreaTable(size * share, size / 20 * share**0.65))
        for r, size in zip(study.reservoirs, study.stack("capacity").max(axis=0), strict=True)
    )
    return replace(study, reservoirs=tuple(lakes))


def bounds(cases: Path | None) -> None:
    for path in (case(cases, name) for name in ("folsom", "nyc")):
        command = partial(process, "-m", "aohr_pyomo", "bound", path)
        show(f"aohr bound {path.stem}: {fastest(command, repeats=3)[0]:.2f} s")

    system = aohr.load_study(path)
    best = aohr.bound(system)
    show(f"{path.stem}: MSI {best.metrics.msi:.5f}, lower bound {best.lower_bound:.5f}")
    for rows in (8, 500):
        jobs = (partial(aohr.bound, with_areas(system, rain, rows)) for rain in (0.0, 0.13))
        dry, wet = fastest(*jobs, repeats=1)
        show(f"area tables of {rows} rows: {dry:.1f} s, and {wet / dry:.1f} times that under rain")

    if cases and (path := cases / "folsom-daily.toml").is_file():
        text = re.sub(r"(?m)^step = .*", 'step = "day"', path.read_text())
        text = text.replace('file = "', f'file = "{cases.resolve().as_posix()}/')
        with TemporaryDirectory() as folder:
            (daily := Path(folder, path.name)).write_text(text)
            seconds, megabytes = process("-m", "aohr_pyomo", "bound", daily)
        show(f"aohr bound {path.stem}, by days: {seconds:.1f} s, {megabytes:.0f} MB")


def main(cases: Path | None) -> None:
    bounds(cases)
    path = case(cases, "folsom")
    folsom = aohr.load_study(path)
    for solver in ("piqp", "ipopt", "highs", "dp"):
        solve = partial(aohr.bound, folsom, solver)
        msi, seconds = solve().metrics.msi, fastest(solve, repeats=3)[0]
        show(f"{path.stem}, {solver} bound: MSI {msi:.6f}, {seconds:.2f} s")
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

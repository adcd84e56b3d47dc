"""Whole commands, with warm kernels, beside a bare start of Python."""

from pathlib import Path
from tempfile import TemporaryDirectory

from measure import process, show


def main(cases: Path) -> None:
    aohr, folsom = ("-m", "aohr_pyomo"), cases / "folsom.toml"
    bare, helped = (min(process(*a)[0] for _ in range(10)) for a in (("-c", ""), (*aohr, "--help")))
    show(f"aohr --help: {helped:.2f} s, {helped / bare:.1f} times a bare Python")
    with TemporaryDirectory() as out:
        process(*aohr, "compare", folsom, "--out", out, "--evaluations", 1000)
        rule = Path(out, "aohr.toml")
        baseline = process(*aohr, "simulate", folsom, "--rule", rule)[0]
        for line in (
            ("compare", folsom, "--out", out),
            ("calibrate", folsom, "--ensemble", 1000),
            ("calibrate", folsom, "--ensemble", 10_000),
            ("stress", folsom, "--rule", rule, "--traces", 1000, "--years", 100),
        ):
            seconds, megabytes = process(*aohr, *line)
            words = " ".join(str(word) for word in line if word not in (folsom, out, rule))
            show(
                f"{words}: {seconds:.1f} s ({seconds / baseline:.0f} simulates), {megabytes:.0f} MB"
            )

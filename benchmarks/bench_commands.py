"""Whole commands as processes, beside the last release in the same run."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import ROOT, case, process, release, show

AOHR = ("-m", "aohr_pyomo")


def _copy(tree: Path, into: Path) -> Path:
    """The package with its bytecode, as an install has it, but with no compiled kernels."""
    for name in ("aohr_pyomo", "data", "solvers"):
        shutil.copytree(tree / name, into / name, ignore=shutil.ignore_patterns("__pycache__"))
    process("-m", "compileall", "-q", into / "aohr_pyomo")
    return into


def main(cases: Path | None) -> None:
    with TemporaryDirectory() as scratch:
        out, trees = Path(scratch, "out"), {"now": ROOT, "0.3.0": release()}
        trees = {name: _copy(tree, Path(scratch, name)) for name, tree in trees.items() if tree}

        def beside(label: str, *words: object, repeats: int = 1) -> list[float]:
            # They take turns, so that a slow spell of the machine hits both.
            turns = [
                [process(*AOHR, *words, cwd=tree) for tree in trees.values()]
                for _ in range(repeats)
            ]
            runs = [min(own) for own in zip(*turns, strict=True)]
            each = ", ".join(
                f"{n} {s:.2f} s, {mb:.0f} MB" for n, (s, mb) in zip(trees, runs, strict=True)
            )
            show(
                f"{label}: {each}" + (f"; ratio {runs[0][0] / runs[1][0]:.2f}" if runs[1:] else "")
            )
            return [seconds for seconds, _ in runs]

        saved = ROOT / "tests/release/0.1.0"
        advise = ("advise", saved / "study.toml", "--rule", saved / "aohr.toml", "--month", 7)
        advise += ("--storage", 20, "--inflow", 2)
        beside("--help", "--help", repeats=5)
        beside("advise, first run", *advise)
        beside("advise", *advise, repeats=5)
        flatbrook = Path("flatbrook")  # each version has its own
        beside("compare flatbrook, first run", "compare", flatbrook, "--out", out)
        for study in dict.fromkeys([flatbrook, case(cases, "folsom"), case(cases, "nyc")]):
            if study != flatbrook:
                for tree in trees.values():
                    process(*AOHR, "compare", study, "--out", out, "--evaluations", 200, cwd=tree)
            beside(f"compare {study.stem}", "compare", study, "--out", out, repeats=2)
            robust = ("calibrate", study, "--method", "robust", "--out", out / "rule.toml")
            beside(f"robust on {study.stem}", *robust, repeats=4)
        study = case(cases, "folsom")
        beside(f"bound {study.stem}", "bound", study, repeats=2)

"""The names in a folder of results: checked before the work, and told from an earlier run's."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from aohr_pyomo.calibration.methods import METHODS
from aohr_pyomo.support.io.inputs import Inputs, is_input
from aohr_pyomo.support.io.output import check_writable
from aohr_pyomo.support.notices import notify

# As glob patterns, with {} for each method.
_FITTED = "{}.toml {}.csv {}-interrupted.toml bound.csv holdout.csv summary.json"
NAMES = {
    "compare": f"{_FITTED} comparison.csv rationing_shares.csv critical_years.csv similarity.csv "
    "holdout_reversed.csv stages.csv stress.csv safer-[12].toml report.html evidence.html",
    "derive": "rule.txt rule.tex rule.py rule.svg",
    "outlook": "outlook.html outlook.csv summary.json",
    "holdout": _FITTED,
    "front": "point-[0-9]*.toml reliability-*-interrupted.toml cost-*-interrupted.toml "
    "front.csv front.svg summary.json",
    "stress": "stress.csv stress-interrupted.csv stress.svg inflow_statistics.csv summary.json",
    "verify": "checks.csv mismatch-*.svg summary.json",
    "yield": "yield.csv yield.svg summary.json",
}


def names_for(command: str, methods: Iterable[str] = METHODS) -> set[str]:
    """All that a command may write in its folder."""
    return {name.format(method) for method in methods for name in NAMES[command].split()}


def check_folder(out: Path, patterns: Iterable[str], inputs: Inputs) -> None:
    """Refuse a folder that cannot be written, or in which a file of these names cannot."""
    check_writable(out, inputs, folder=True)
    # Not `out` itself, which may pass through a folder that is yet to be made.
    for path in sorted(_matching(out.resolve(), patterns)):
        check_writable(out / path.name, inputs)


def name_leftovers(out: Path, written: Collection[str], inputs: Inputs) -> None:
    """Results of another run, which a reader would take for this one's."""
    found = _matching(out, (name for command in NAMES for name in names_for(command)))
    found |= {path for path in out.glob("*.toml") if _is_fitted_rule(path)}
    for side in out.glob("*.csv.json"):
        found |= {side, side.with_suffix("")}
    others = [path for path in found if path.name not in written and path.is_file()]
    left = [path.name for path in others if not is_input(path, inputs)]
    if left:
        notify(
            f"{out}: these files are from an earlier run, not this one: {', '.join(sorted(left))}. "
            "Remove them, or give each run its own folder."
        )


def _matching(out: Path, patterns: Iterable[str]) -> set[Path]:
    return {path for pattern in patterns for path in out.glob(pattern)}


def _is_fitted_rule(path: Path) -> bool:
    with suppress(OSError):
        return path.is_file() and b"\n[provenance]" in path.read_bytes()
    return False

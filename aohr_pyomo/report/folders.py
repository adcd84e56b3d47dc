"""Where results go: checked before the work, and told from an earlier run's."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from aohr_pyomo.calibration.methods import METHODS
from aohr_pyomo.errors import InputError
from aohr_pyomo.simulation.performance.observed import agreements
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.support.io.inputs import Inputs, is_input
from aohr_pyomo.support.io.output import as_csv, as_json, check_writable, write_files
from aohr_pyomo.support.notices import notify
from aohr_pyomo.version import __version__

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


def _side_file(path: Path) -> Path | None:
    """What made the table goes in a file beside it, since a comment would trip CSV readers."""
    plain = not path.is_symlink() and (path.is_file() or not path.exists())
    return path.with_name(f"{path.name}.json") if plain else None


def check_run_file(path: Path, inputs: Inputs) -> None:
    """Refuse a path to which a run's table, or the file beside it, cannot be written."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path}: the table is written as CSV; name the file .csv")
    check_writable(path, inputs)
    if side := _side_file(path):
        check_writable(side, inputs)


def plot_file(run: Run, path: Path) -> Path | None:
    """Where the run is drawn over the observed storage, if the study has any."""
    has_plot = run.rule and agreements(run) and _side_file(path)
    return path.with_name(f"{path.name}.svg") if has_plot else None


def save_run(run: Run, path: Path, inputs: Inputs) -> None:
    """Write the table of periods, and beside it the study and the rule that made it."""
    check_run_file(path, inputs)
    texts = {path: as_csv(run.table)}
    if side := _side_file(path):
        rule = run.rule and {"method": run.rule.method} | run.rule.model_dump()
        study = {"study": run.study.name, "unit": run.study.unit, "notices": run.study.notices}
        record = {"version": __version__, **study, "solver": run.solver, "rule": rule}
        texts[side] = as_json(record)
    if plot := plot_file(run, path):
        # Only now, as matplotlib is slow to import.
        from aohr_pyomo.report.figures import result_figures, style

        check_writable(plot, inputs)
        texts[plot] = style.as_svg(result_figures.over_observed(run))
    write_files(texts)

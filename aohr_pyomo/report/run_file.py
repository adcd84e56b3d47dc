"""A run's table as CSV."""

from pathlib import Path

from aohr_pyomo.errors import InputError
from aohr_pyomo.simulation.performance.observed import agreements
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.support.io.inputs import Inputs
from aohr_pyomo.support.io.output import as_csv, as_json, check_writable, write_files
from aohr_pyomo.version import __version__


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

"""A run's table as CSV."""

from pathlib import Path

from aohr_pyomo.errors import InputError
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.support.output import as_json, write_table, write_text
from aohr_pyomo.version import __version__


def save_run(run: Run, path: Path) -> None:
    """What made the table goes in a file beside it, since a comment would trip CSV readers."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path}: the table is written as CSV; name the file .csv")
    write_table(path, run.table)
    if path.is_file() and not path.is_symlink():
        rule = run.rule and {"method": run.rule.method} | run.rule.model_dump()
        study = {"study": run.study.name, "unit": run.study.unit, "notices": run.study.notices}
        record = {"version": __version__, **study, "solver": run.solver, "rule": rule}
        write_text(path.with_name(f"{path.name}.json"), as_json(record))

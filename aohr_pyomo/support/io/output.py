"""Writing files so that they appear whole or not at all."""

import json
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from aohr_pyomo.errors import InputError
from aohr_pyomo.support.io.inputs import Inputs, refuse_input

if TYPE_CHECKING:
    import pandas as pd


@runtime_checkable
class _Array(Protocol):
    """An array or a number of NumPy or pandas, which are too slow to import for `--help`."""

    def tolist(self) -> object:
        """Its values as Python's own."""


def write_text(path: str | Path, text: str) -> None:
    """Write one file, as `write_files` does."""
    write_files({Path(path): text})


def write_files(texts: Mapping[Path, str]) -> None:
    """Write each text as UTF-8. No file is replaced until a draft of every one is on the disk."""
    drafts: dict[Path, Path] = {}
    replaced = []
    try:
        for path, text in texts.items():
            if path.exists() and not path.is_file():
                # A device or pipe must be written to, never replaced.
                path.write_text(text, encoding="utf-8")
                continue
            real = path.resolve()
            drafts[path] = real.with_name(f".{real.name}.{os.getpid()}.part")
            _write_draft(drafts[path], text, real)
        for path, draft in drafts.items():
            draft.replace(path.resolve())
            replaced.append(path.name)
    except OSError as error:
        left = "No file was changed."
        if replaced:
            left = f"Only {', '.join(replaced)} could be written; any others are an earlier run's."
        raise InputError(
            f"{path}: cannot write ({error.strerror}); choose another path. {left}"
        ) from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _write_draft(draft: Path, text: str, path: Path) -> None:
    """A draft has the permissions of the file that it is to replace, before it has any text."""
    draft.parent.mkdir(parents=True, exist_ok=True)
    draft.touch()
    if path.exists():
        # This fails if the file is read-only, or if a spreadsheet has it locked.
        path.open("a").close()
        # Windows has no groups, and some disks have no permissions.
        with suppress(AttributeError, OSError):
            os.chown(draft, -1, path.stat().st_gid)
        with suppress(OSError):
            shutil.copystat(path, draft)
    draft.write_text(text, encoding="utf-8", newline="\n")


def check_writable(path: Path, inputs: Inputs, *, folder: bool = False) -> None:
    """Refuse a hopeless path, or one of the run's inputs, now, rather than after a long search."""
    if any(Path(os.path.realpath(part)).is_symlink() for part in (path, *path.parents)):
        raise InputError(f"{path}: is a link that leads back to itself; choose another path")
    if path.exists() and path.is_dir() != folder:
        found, wanted = ("file", "folder") if folder else ("folder", "file")
        raise InputError(f"{path}: is a {found}; give a {wanted} to --out")
    refuse_input(path, inputs)
    base = next(p for p in (path, *path.absolute().parents) if p.exists())
    if not os.access(base, os.W_OK) or (base != path and not base.is_dir()):
        raise InputError(f"{path}: cannot write in {base}; choose another path")


def write_table(path: str | Path, table: "pd.DataFrame") -> None:
    """Write a table as CSV."""
    write_text(path, as_csv(table))


def as_csv(table: "pd.DataFrame") -> str:
    """CSV in which no text can run as a spreadsheet formula."""

    def as_text(cell: object) -> object:
        risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{cell}" if risky else cell

    safe = table.rename(columns=as_text)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(as_text)
    return safe.to_csv(index=False, lineterminator="\n")


def as_json(content: object) -> str:
    """Strict JSON, in which an undefined number is null."""

    def plain(value: object) -> object:
        if isinstance(value, Mapping):
            return {str(key): plain(item) for key, item in value.items()}
        if isinstance(value, _Array):
            value = value.tolist()
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return None if isinstance(value, float) and not isfinite(value) else value

    return json.dumps(plain(content), indent=2) + "\n"

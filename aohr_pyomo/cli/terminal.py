"""What a command says: results on standard output, and everything else on standard error."""

import os
import shutil
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from io import TextIOWrapper
from pathlib import Path
from textwrap import TextWrapper
from typing import TYPE_CHECKING, Literal

import aohr_pyomo as aohr
from aohr_pyomo.errors import AohrError, ClusterError, InputError, InputWarning, LimitsError
from aohr_pyomo.report.parts import Account, Heading, Part, Table, Verbatim
from aohr_pyomo.support.io.inputs import Saveable, files_of
from aohr_pyomo.support.io.output import as_json, write_table
from aohr_pyomo.support.notices import Notice, Weight, as_notice

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

    from aohr_pyomo.study.model import Study

INTERRUPTED = 130
"""The exit code after Ctrl-C, as shells give it."""
COLUMNS = 100
"""The widest that results are printed."""
_STDOUT = 1
_STDERR = 2


@contextmanager
def stdout_reserved() -> Iterator[None]:
    """In this block only `sys.stdout` reaches standard output; all else goes to standard error.

    It is never given back, since a C library may hold its text until the process exits.
    """
    sys.stdout.flush()
    elsewhere = _STDERR if sys.stderr else os.open(os.devnull, os.O_WRONLY)
    reserved = os.dup(_STDOUT)
    os.dup2(elsewhere, _STDOUT)
    with os.fdopen(reserved, "w", encoding=sys.stdout.encoding) as stream, redirect_stdout(stream):
        yield


def _on_one_line(cell: str) -> str:
    first, _, rest = cell.partition("\n")
    return f"{first} ({rest})" if rest else first


class Terminal:
    """One command's dealings with its user.

    `flags` has each option that was typed, by its name in Python. `inputs` are the files that the
    command has been given so far, which its outputs are checked against.
    """

    def __init__(self, json: bool, flags: Mapping[str, str], verbose: bool = False) -> None:
        self.json = json
        self.verbose = verbose
        self.inputs: tuple[Path, ...] = ()
        self._flags = flags
        self._stdout = sys.stdout
        self._width = COLUMNS
        if sys.stdout.isatty():
            self._width = min(shutil.get_terminal_size().columns, COLUMNS)
        self._notices: list[Notice] = []
        self._bar: Progress | None = None
        self._stages: dict[str, TaskID] = {}
        self._announced: set[str] = set()

    def reads(self, *things: object) -> None:
        """Add these files, or those behind these things, to `inputs`."""
        self.inputs = files_of(self.inputs, things)

    def say(self, *lines: str) -> None:
        """Print lines for people, unless JSON was asked for."""
        self._stop_bar()
        if not self.json:
            print(*lines, sep="\n")

    def present(self, result: Saveable, out: Path | None, written: str, hint: str = "") -> None:
        """Save a result in `out` and say what was `written`; or without `out`, give the `hint`."""
        from aohr_pyomo.report.accounts import account_of

        if out:
            aohr.save(result, out)
        self.show(account_of(result), written if out else hint)

    def show(self, account: Account, files: str = "") -> None:
        """Print a result: its answer, its notices, and then where its `files` are."""
        self._stop_bar()
        said = []
        if not self.json:
            said = [*account.answer, *(account.details if self.verbose else ())]
        for before, part in zip([None, *said], said, strict=False):
            # A table ends with a blank line of its own.
            if before and not isinstance(before, Table) and isinstance(part, Table | Heading):
                print()
            if part not in self._notices:
                self._print(part)
        self.notify(notice for notice in account.notices if notice not in said)
        if files:
            self.say(files)
        self.result(account.summary)

    def _print(self, part: Part) -> None:
        if isinstance(part, Table):
            self._print_table(part)
        elif isinstance(part, Heading):
            print(f"{self._wrapped(part)}\n{'=' * min(len(part), self._width)}")
        elif isinstance(part, Verbatim):
            print(part)
        elif isinstance(part, str) and part:
            print(self._wrapped(part))

    def _wrapped(self, text: str) -> str:
        wrapper = TextWrapper(self._width, break_long_words=False, break_on_hyphens=False)
        return "\n".join(map(wrapper.fill, text.splitlines()))

    def notify(self, notices: Iterable[str]) -> None:
        """Keep each new notice for the JSON object, and print those that matter."""
        for notice in map(as_notice, notices):
            if notice in self._notices:
                continue
            self._notices.append(notice)
            if self.verbose or notice.weight > Weight.DETAIL:
                print(notice if self.json else self._wrapped(notice), file=sys.stderr, flush=True)

    def study(self, source: str) -> "Study":
        """Load a study, and pass on its notices."""
        from aohr_pyomo.study.load import load_study

        study = load_study(source)
        self.reads(study)
        self.notify(study.notices)
        return study

    def _print_table(self, table: Table) -> None:
        from rich import box, console, table as rich_table

        grid = rich_table.Table(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1)
        )
        for heading, numeric in zip(table.headings, table.numeric, strict=True):
            side: Literal["left", "right"] = "right" if numeric else "left"
            grid.add_column(_on_one_line(heading), justify=side, overflow="fold")
        for row in table.rows:
            grid.add_row(*map(_on_one_line, row))
        self._print(_on_one_line(table.caption))
        # Users' names are text, never markup.
        console.Console(markup=False, emoji=False, highlight=False, width=self._width).print(grid)
        print(flush=True)

    def result(self, summary: Mapping[str, object]) -> None:
        """Print the one JSON object, if it was asked for."""
        self._stop_bar()
        if self.json:
            codes = [notice.code for notice in self._notices]
            notices = {"notices": self._notices, "notice_codes": codes}
            self._stdout.write(as_json({**summary, **notices}))

    @contextmanager
    def filling(
        self, out: Path | None, command: str, methods: Sequence[str] | None = None
    ) -> Iterator[None]:
        """After Ctrl-C or the loss of a cluster, save what was finished.

        The study and any traces are loaded first, so that `out` can be checked against their files.
        """
        if out is None:
            yield
            return
        from aohr_pyomo.calibration.methods import METHODS, method_named
        from aohr_pyomo.report.folders import check_folder, name_leftovers, names_for

        chosen = [method_named(name).name for name in methods or METHODS]
        check_folder(out, names_for(command, chosen), self.inputs)
        try:
            yield
        except (aohr.Interrupted, ClusterError) as stopped:
            written = []
            for name, fit in stopped.fits.items():
                written.append(f"{name}-interrupted.toml")
                aohr.save_rule(fit.rule, out / written[-1])
                self.notify([f"Kept the best {name} rule so far in {out / written[-1]}"])
            if isinstance(stopped, ClusterError) and stopped.table is not None:
                written.append(f"{command}-interrupted.csv")
                write_table(out / written[-1], stopped.table)
                self.notify([f"Kept the finished scenarios in {out / written[-1]}"])
            if written:
                name_leftovers(out, written, self.inputs)
            raise

    def progress(self, stage: str, done: float) -> None:
        """Move a stage's bar, or where there is no terminal, say that the work has begun."""
        if not sys.stderr.isatty():
            if stage not in self._announced and (self.verbose or not self._announced):
                self._announced.add(stage)
                print(f"{stage}...", file=sys.stderr)
            return
        if self._bar is None:
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(
                console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._bar.start()
            self._stages.clear()
        if stage not in self._stages:
            self._stages[stage] = self._bar.add_task(stage, total=1.0)
        self._bar.update(self._stages[stage], completed=done)

    def _warn(self, warning: Warning | str) -> None:
        """A warning becomes a notice, in which options go by their flags."""
        if isinstance(warning, InputWarning) and warning.options:
            flags = [self._flags.get(name, name) for name in warning.options]
            warning = InputWarning.without_effect(flags, warning.reason)
        self.notify([as_notice(warning)])

    def _stop_bar(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Turn the failures a user can act on into a message and an exit code."""
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        try:
            with (
                warnings.catch_warnings(),
                redirect_stdout(sys.stderr if self.json else sys.stdout),
            ):
                warnings.simplefilter("default", InputWarning)
                warnings.showwarning = lambda message, *_, **__: self._warn(message)
                yield
        except (AohrError, KeyboardInterrupt) as error:
            self._stop_bar()
            stopped = isinstance(error, KeyboardInterrupt)
            message = "Interrupted." if stopped else str(error)
            print(message, file=sys.stderr)
            summary: dict[str, object] = {"error": message}
            if isinstance(error, LimitsError):
                summary |= {"feasible": False, "least_max_shortage": error.least_max_shortage}
                summary["demand_factor"] = error.demand_factor
            self.result(summary)
            if stopped:
                sys.exit(INTERRUPTED)
            sys.exit(2 if isinstance(error, InputError) else 1)
        finally:
            self._stop_bar()

"""The `aohr` command. Commands import what they need when they run, so that help is quick."""

import gc
import sys
from contextlib import nullcontext
from typing import Annotated

import typer

from aohr_pyomo.cli import deriving, fitting, operating, planning, running, setting_up
from aohr_pyomo.cli.commands import Command, command
from aohr_pyomo.cli.terminal import stdout_reserved
from aohr_pyomo.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
"""The Typer application, with every command added below."""


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"aohr-pyomo {__version__}")
        raise typer.Exit


@app.callback()
def _aohr(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Drought rationing rules for water-supply reservoirs.

    A study is a file that describes your reservoirs, inflows, demands and limits on shortage. Try
    `aohr compare` on a bundled study, or make your own from a flow file with `aohr init`.
    `aohr COMMAND --help` explains each command and gives an example.

    Rules are scored by the modified shortage index (MSI): 100 times the mean squared share of
    demand that is not met. Lower is better.

    The exit code is 2 for bad input, and 1 if the limits cannot be met or a check fails.
    """


for _function in (
    setting_up.init,
    fitting.compare,
    operating.advise,
    operating.outlook,
    running.simulate,
    fitting.calibrate,
    running.bound,
    deriving.derive,
    running.verify,
    fitting.holdout,
    running.stress,
    fitting.front,
    planning.export,
):
    app.command(cls=Command)(command(_function))
app.command("yield", cls=Command)(command(planning.storage_yield))  # a keyword in Python


def main() -> None:
    """Run the command line, as the whole of this process."""
    # The libraries make millions of lasting objects, and sifting them took a tenth of a command.
    gc.set_threshold(200_000)
    try:
        with stdout_reserved() if "--json" in sys.argv else nullcontext():
            app(prog_name="aohr")
    finally:
        gc.freeze()

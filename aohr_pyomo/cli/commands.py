"""A function made into a Typer command, with the groups of options that it asks for."""

import inspect
from collections import Counter
from collections.abc import Callable, Mapping
from functools import wraps
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any, cast

from typer import Context, Option
from typer.core import TyperCommand

from aohr_pyomo.cli.options import GROUPS, KEYS
from aohr_pyomo.cli.terminal import Terminal
from aohr_pyomo.support.notices import TypedNumber, TypedText, notify

FILE_OPTIONS = ("rule", "start", "settings", "plugin")
"""Options that name files to read, beside the study and the traces."""

_Json = Annotated[
    bool, Option("--json", help="Print the result as one JSON object, in place of text.")
]
_Verbose = Annotated[
    bool, Option("--verbose", help="Print every table and note. By default only the answer is.")
]
_Plugins = Annotated[
    list[Path] | None,
    Option(
        metavar="FILE.py",
        help="Run this Python file first, so that it can register a policy of your own. "
        "Repeat the option for several files.",
    ),
]
TAKES_A_POLICY = {"rule", "method", "methods"}
"""A command with any of these options also has --plugin."""
VERIFYING = ("compare", "derive", "verify")
"""The commands that work from a policy's model."""


class Command(TyperCommand):
    """Keeps the options as they were typed, which parsing would reduce to their last values."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Count each option in the context's `meta`, then parse as usual."""
        _, _, in_order = self.make_parser(ctx).parse_args(list(args))
        ctx.meta["typed"] = Counter(in_order)
        return super().parse_args(ctx, args)


def command(function: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer sees it, with each group replaced by that group's options."""
    options = _options_of(function)
    if TAKES_A_POLICY & options.keys():
        options["plugin"] = Parameter(
            "plugin", Parameter.KEYWORD_ONLY, default=None, annotation=_Plugins
        )

    @wraps(function)
    def run(context: Context, json: bool, verbose: bool, **given: object) -> None:
        typed = context.meta["typed"]
        flags = {KEYS.get(option.name, option.name): option.opts[0] for option in typed}
        terminal = Terminal(json, flags, verbose)
        terminal.reads([given.get(name) for name in FILE_OPTIONS])
        with terminal.reporting():
            for option, times in typed.items():
                if times > 1 and not option.multiple and not option.is_flag:
                    flag = option.opts[0]
                    notify(f"{flag}: given {times} times, and only the last has an effect.")
                if option.name in given and given[option.name] == option.default:
                    given[option.name] = _as_typed(given[option.name])
            for path in cast(list[Path], given.get("plugin") or []):
                _run_plugin(terminal, path, verifies=function.__name__ in VERIFYING)
            _call(function, terminal, given)

    parameters = [
        *options.values(),
        Parameter("json", Parameter.KEYWORD_ONLY, default=False, annotation=_Json),
        Parameter("verbose", Parameter.KEYWORD_ONLY, default=False, annotation=_Verbose),
        Parameter("context", Parameter.KEYWORD_ONLY, annotation=Context),
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _run_plugin(terminal: Terminal, path: Path, verifies: bool) -> None:
    from aohr_pyomo.rules.plugins.loading import run_plugin
    from aohr_pyomo.rules.plugins.rule import plugins

    added = [plugins()[name] for name in run_plugin(path)]
    if not added:
        notify(f"--plugin: {path} registered no policy; have it call aohr.register_policy.")
    if not verifies and len(added) == 1:
        terminal.notify([added[0].definition.unverified])
    elif not verifies and added:
        terminal.notify([f"No policy of {path} is verified by this command; `verify` checks them."])


def _is_group(name: str, owner: Callable[..., object]) -> bool:
    """A group may have an option of its own name."""
    return name in GROUPS and GROUPS[name] is not owner


def _options_of(owner: Callable[..., object]) -> dict[str, Parameter]:
    """The function's own options, and then those of its groups."""
    own: dict[str, Parameter] = {}
    shared: dict[str, Parameter] = {}
    for name, parameter in inspect.signature(owner).parameters.items():
        if _is_group(name, owner):
            shared |= _options_of(GROUPS[name])
        elif name != "terminal":
            own[name] = parameter.replace(kind=Parameter.KEYWORD_ONLY)
    return own | shared


def _call(owner: Callable[..., object], terminal: Terminal, given: Mapping[str, object]) -> object:
    """Call the function with the terminal, its own options and the value of each of its groups."""
    arguments: dict[str, object] = {}
    for name in inspect.signature(owner).parameters:
        if name == "terminal":
            arguments[name] = terminal
        elif _is_group(name, owner):
            arguments[name] = _call(GROUPS[name], terminal, given)
        else:
            arguments[name] = given[name]
    return owner(**arguments)


def _as_typed(default: object) -> object:
    """Marked, so that `--seed 0` draws the same notices as `--seed 1`."""
    if type(default) is int:
        return TypedNumber(default)
    if type(default) is str:
        return TypedText(default)
    return default

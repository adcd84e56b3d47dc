"""`init`'s open questions: asked in a terminal, and otherwise reported with a command to copy."""

import sys
from collections.abc import Callable
from typing import Any

from aohr_pyomo.analyses.init_questions import UnansweredError, as_flags
from aohr_pyomo.errors import InputError
from aohr_pyomo.records.source import Answer, QuestionError

_MOST_LISTED = 40


def can_ask() -> bool:
    """Whether a person is there to see a question and answer it."""
    return bool(sys.stdin) and sys.stdin.isatty() and sys.stderr.isatty()


def command(files: list[str], flags: dict[str, Any]) -> str:
    """The whole command, ready to copy."""
    return as_flags(flags, before=["aohr", "init", *files])


def report(error: UnansweredError, files: list[str], flags: dict[str, Any]) -> InputError:
    """Every question, and the command that gives each its first choice, if that would work."""
    if not error.answers:
        return error
    return InputError(
        *error.problems,
        "This takes the first choice each time; change any that is wrong for your file:",
        f"    {command(files, flags | error.answers)}",
    )


def choose(question: QuestionError) -> Answer:
    """Show a question with its choices, until one is picked by its number or its value."""
    choices = question.choices
    print(f"\n{question}", file=sys.stderr)
    for number, choice in enumerate(choices[:_MOST_LISTED], 1):
        print(f"{number:4}  {as_flags(choice)}", file=sys.stderr)
    if len(choices) > _MOST_LISTED:
        print(f"      or the name of one of {len(choices) - _MOST_LISTED:,} more", file=sys.stderr)
    while True:
        # There is no default: a guess at a date order or a column would be misread in silence.
        reply = _reply("Your choice").casefold()
        if reply.isdecimal() and 1 <= int(reply) <= min(len(choices), _MOST_LISTED):
            return choices[int(reply) - 1]
        for choice in choices:
            values = " ".join(map(str, choice.values())).casefold()
            if reply and reply in (values, values.rpartition("=")[2]):
                return choice
        print("Type a number from the list, or Ctrl+C to stop.", file=sys.stderr)


def ask_for(prompt: str, check: Callable[[str], object]) -> str:
    """A reply that `check` does not refuse."""
    while True:
        reply = _reply(prompt)
        try:
            check(reply)
        except InputError as error:
            print(error, file=sys.stderr)
        else:
            return reply


def _reply(prompt: str) -> str:
    print(f"{prompt}: ", end="", file=sys.stderr, flush=True)
    line = sys.stdin.readline()
    if not line:
        raise KeyboardInterrupt
    return line.strip()

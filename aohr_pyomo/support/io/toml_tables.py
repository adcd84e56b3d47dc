"""TOML in, checked tables out, with every problem reported at once in plain words."""

import difflib
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, ValidationError
from pydantic_core import ErrorDetails

from aohr_pyomo.errors import InputError
from aohr_pyomo.support.io.inputs import files_of
from aohr_pyomo.support.io.text import read_text

Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e30, le=1e30)]
"""Any number of a file. The cap keeps squares and sums finite in any unit."""
Volume = Annotated[Number, Field(ge=0)]
"""A number that is not negative."""
Positive = Annotated[Number, Field(gt=0)]
"""A number above 0."""
Fraction = Annotated[Number, Field(ge=0, le=1)]
"""A number from 0 to 1."""
Count = Annotated[int, Field(strict=True, ge=1)]
"""A whole number from 1."""

FORMAT = 1
"""The format of study and rule files that this release reads and writes."""
_Model = TypeVar("_Model", bound=BaseModel)


class Table(BaseModel):
    """A table of a TOML file, which refuses unknown keys and does not change."""

    model_config = ConfigDict(extra="forbid", frozen=True)


@dataclass(frozen=True)
class _Origin:
    """Equal tables may come from different files, so this takes no part in comparing them."""

    files: tuple[Path, ...] = field(default=(), compare=False)


class Document(Table):
    """The top table of a file, which remembers where it came from. So do its copies."""

    _origin: _Origin = PrivateAttr(default_factory=_Origin)

    @property
    def files(self) -> tuple[Path, ...]:
        """The real paths that it was read from; none if it was made in Python."""
        return self._origin.files

    def read_from(self, *files: str | Path) -> Self:
        """A copy that came from these files."""
        copy = self.model_copy()
        copy._origin = _Origin(files_of([Path(file) for file in files]))
        return copy


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables, not yet checked."""
    text = read_text(path)
    try:
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        # Text pasted from a page or a word processor has spaces that only look like spaces.
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Put text in straight quotes, write decimals with "
            "a point, and use / in paths"
        ) from None


def check_format(content: Mapping[str, object], origin: str) -> None:
    """A newer file may have keys this release lacks, so say that before listing them."""
    found = content.get("format", FORMAT)
    if type(found) is not int:
        raise InputError(f"{origin}: format: write format = {FORMAT}, with no quotes or decimals")
    if found != FORMAT:
        raise InputError(
            f"{origin}: format: this release reads format {FORMAT}, not {found!r}; "
            f"write format = {FORMAT}, or upgrade aohr-pyomo if a later release made the file"
        )


def nearest(word: object, known: Iterable[str]) -> str:
    """The cure for a name that is not known."""
    known = list(known)
    close = difflib.get_close_matches(str(word).lower(), known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"


def checked(model: type[_Model], content: Mapping[str, object], origin: str) -> _Model:
    """The content as a `model`, or an error with every problem, each headed by `origin`."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        problems = (f"{origin}: {_describe(model, problem)}" for problem in error.errors())
        raise InputError(*problems) from None


def _describe(model: type[BaseModel], problem: ErrorDetails) -> str:
    # Union tags are written in angle brackets and are no part of the user's file.
    keys = [key for key in problem["loc"] if not str(key).startswith("<")]
    steps = [f" (value {key + 1})" if isinstance(key, int) else f".{key}" for key in keys]
    place = "".join(steps).removeprefix(".").lstrip()
    if problem["type"] == "extra_forbidden":
        fields = _table_at(model, keys).model_fields
        known = [field.alias or name for name, field in fields.items()]
        return f"{place}: unknown key; {nearest(keys[-1], known)}"
    if problem["type"] == "missing":
        return f"{place}: missing; add it"
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
        return f"{place}: {cause}" if place else cause
    message = problem["msg"].replace("Input ", "").replace("valid tuple", "list")
    message = message.replace("Tuple ", "").replace(" after validation", "")
    return f"{place}: {message}, but is {problem['input']!r:.60}"


def _table_at(model: type[BaseModel], keys: list[int | str]) -> type[BaseModel]:
    for key in keys[:-1]:
        if key in model.model_fields:
            model = next(_tables_in(model.model_fields[str(key)].annotation), model)
    return model


def _tables_in(annotation: object) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _tables_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation

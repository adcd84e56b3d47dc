"""One cell read as a date. What a single cell cannot settle is left to the timeline."""

import re
import unicodedata
from typing import NamedTuple

from aohr_pyomo.records.words import month_named

NO_DAY = -1
PLAIN, SHORT_YEAR, ANY_ORDER = range(3)


class Stamp(NamedTuple):
    """With ANY_ORDER, the first three fields are the numbers as they were written."""

    year: int
    month: int
    day: int = NO_DAY
    form: int = PLAIN


_ISO = re.compile(r"(\d{4,5})-(\d\d)(?:-(\d\d))?")
_TIME = re.compile(
    r"(?:T|,?\s+|:)\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?\s*"
    r"(?:Z|[A-Z]{3,4})?(?:[+-]\d\d:?(?:\d\d)?)?$|(?<=\d{8})[T ]\d{4}(?:\d\d)?Z?$",
    re.IGNORECASE,
)
_NUMERIC = re.compile(r"(\d{1,5})(?:--?|[/_mM]|\. ?)(\d{1,5})(?:(?:[-/_]|\. ?)(\d{1,5})\.?)?")
_EASTERN = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월](?: ?(\d\d?) ?[日일]?)?")
_NAMED = re.compile(r"\w[\w ./,'-]*\w")
_FILLER = re.compile(
    r"st|nd|rd|th|er|of|del?|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?"
)
_PACKED = re.compile(r"([12]\d{3})(?:(\d\d)(?:(\d\d)(?:\d\d){0,3})?|\.(\d\d?))")


def parse_date(text: str) -> Stamp | None:
    """A date that could not be mistaken for a number."""
    if found := _ISO.fullmatch(text):
        return Stamp(int(found[1]), int(found[2]), int(found[3] or NO_DAY))
    if not 5 <= len(text) <= 60:
        return None
    if not text.isascii():
        text = re.sub("[‐-―−]", "-", unicodedata.normalize("NFKC", text))
    text, timed = _TIME.subn("", text.lstrip("'"))
    if found := _NUMERIC.fullmatch(text):
        return None if found[3] is None and "." in text else _from_numbers(*found.groups())
    if found := _EASTERN.fullmatch(text):
        return Stamp(int(found[1]), int(found[2]), int(found[3] or NO_DAY))
    if timed and (stamp := parse_packed(text)):
        return stamp
    return _from_words(text) if _NAMED.fullmatch(text) else None


def parse_packed(text: str) -> Stamp | None:
    """199001, 19900131, 1990.01 or 01.1990, which are dates only if a whole column agrees."""
    if found := re.fullmatch(r"(\d\d?)\.([12]\d{3})", text):
        stamp = Stamp(int(found[2]), int(found[1]))
    elif found := _PACKED.fullmatch(text):
        # A spreadsheet shortens 1990.10 to 1990.1.
        month = "10" if found[4] == "1" else found[2] or found[4]
        stamp = Stamp(int(found[1]), int(month), int(found[3] or NO_DAY))
    else:
        return None
    return stamp if 1 <= stamp.month <= 12 and stamp.day <= 31 else None


def parse_year(text: str) -> tuple[int, bool] | None:
    """A year, and whether it is the first of two, as in 1989/90."""
    found = re.fullmatch(r"(?:WY ?)?(\d{1,5})(?:\.0| ?[-/–] ?(\d\d|\d{4}))? ?[年*]?", text)
    if not found or (found[2] and int(found[2]) % 100 != (int(found[1]) + 1) % 100):
        return None
    return int(found[1]), bool(found[2])


def parse_whole(text: str, most: int) -> int | None:
    found = re.fullmatch(r"(\d{1,3})(?:\.0|日)?", text)
    return int(found[1]) if found and 1 <= int(found[1]) <= most else None


def parse_month(text: str) -> int | None:
    return parse_whole(text, 12) or month_named(text)


def _from_numbers(first: str, second: str, third: str | None) -> Stamp | None:
    if len(first) >= 4 and len(second) <= 2 and len(third or "") <= 2:
        return Stamp(int(first), int(second), int(third or NO_DAY))
    if len(first) > 2:
        return None
    if third is None:
        return Stamp(int(second), int(first)) if len(second) >= 4 else None
    if len(second) > 2 or len(third) == 3:
        return None
    return Stamp(int(first), int(second), int(third), ANY_ORDER)


def _from_words(text: str) -> Stamp | None:
    parts = re.findall(r"\d+|[^\W\d_]+", text)
    numbers = [part for part in parts if part.isdecimal()]
    words = [part for part in parts if not (part.isdecimal() or _FILLER.fullmatch(part.lower()))]
    month = month_named(words[0]) if len(words) == 1 else None
    if month is None or len(numbers) not in (1, 2):
        return None
    if len(numbers[0]) >= 4 and parts[0] == numbers[0]:
        numbers.reverse()
    year, day = numbers[-1], numbers[0] if len(numbers) == 2 else ""
    if len(year) not in (2, 4, 5) or len(day) > 2:
        return None
    return Stamp(int(year), month, int(day or NO_DAY), SHORT_YEAR if len(year) == 2 else PLAIN)

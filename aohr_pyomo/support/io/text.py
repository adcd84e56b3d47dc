"""The one place where a user's text file is opened and decoded."""

import stat
from pathlib import Path

from charset_normalizer import from_bytes

from aohr_pyomo.errors import InputError

MAX_BYTES = 100_000_000
"""The largest file that is read."""

UNICODE = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le"]
CODE_PAGES = ["cp1252", "gb18030", "cp950", "cp932"]
"""Those that are recognised. A flow file has too few words to tell other alphabets from cp1252."""


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file's text, with every kind of line end turned into a newline."""
    return decode(read_bytes(path), path, encoding)[0]


def file_version(path: Path) -> tuple[int, int]:
    """Size and time of change of a file that is fit to be read."""
    try:
        status = path.stat()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check its name and folder") from None
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None
    if not stat.S_ISREG(status.st_mode):
        what = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
        raise InputError(f"{path}: this is {what}; give the name of a file")
    if status.st_size > MAX_BYTES:
        raise InputError(
            f"{path}: the file holds {status.st_size / 1e6:,.0f} MB and the limit is "
            f"{MAX_BYTES // 10**6} MB; keep only the columns and years that the study needs"
        )
    return status.st_size, status.st_mtime_ns


def read_bytes(path: Path) -> bytes:
    """The file's content, or a message that says why it cannot be had."""
    file_version(path)
    try:
        return path.read_bytes()
    except OSError as error:
        raise _unreadable(path, error) from None


def decode(data: bytes, path: Path, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the name of the code page if it had to be guessed."""
    codec = encoding or _recognised(data, path)
    try:
        text = data.decode(codec)
    except LookupError:
        raise InputError(
            f'{path}: encoding = "{codec}" is not known; usual ones are "utf-8", "cp1252" '
            'and "gb18030"'
        ) from None
    except UnicodeError as error:
        place = error.start if isinstance(error, UnicodeDecodeError) else 0
        line = data.count(b"\n", 0, place) + 1
        raise InputError(
            f"{path}, line {line}: the text is not valid {codec}; save the file again as UTF-8"
        ) from None
    text = text.rstrip("\0\x1a")  # padding, and the Ctrl-Z that ends a DOS file
    text = text.replace("\ufeff", "")  # files joined end to end keep their marks
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, None if encoding or codec in UNICODE else codec


def _recognised(data: bytes, path: Path) -> str:
    # A study file's key `encoding` is about its flow file, and is no declaration of its own.
    best = from_bytes(data, cp_isolation=UNICODE + CODE_PAGES, preemptive_behaviour=False).best()
    if best is None:
        raise InputError(
            f"{path}: this is not a text file, or its encoding is not recognised; save it as plain "
            'text in UTF-8, or give a flow file\'s code page, such as encoding = "cp1251"'
        )
    return best.encoding


def _unreadable(path: Path, error: Exception) -> InputError:
    cause = error.strerror if isinstance(error, OSError) and error.strerror else error
    return InputError(
        f"{path}: the file cannot be opened ({cause}); check its name and permissions, "
        "and close any program that has it open"
    )

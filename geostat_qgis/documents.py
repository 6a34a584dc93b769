"""Strict reading of the versioned JSON files that users store and edit."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .decoding import decode
from .errors import InputError

MOST_BYTES = 10_000_000
# Double precision holds every whole number of 15 digits, but not every one of 16.
WHOLE_NUMBER_LIMIT = 1e15
_ROW_OF_NUMBERS = re.compile(r"\[\n([-+.,\de\s]+)\]")


class Entries:
    """A JSON object whose entries are taken out by type.

    A misspelt entry is thus left over, and `require_all_read` refuses it. Each method refuses an
    entry of another type, and those without "optional" in their names also a missing one.
    """

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        self.code_page = ""
        """The code page that was guessed for the file, if any. Only the outermost object has it."""
        self._entries: dict[str, Any] = {}
        for key, content in pairs:
            if key in self._entries:
                raise InputError(f"It has the entry '{key}' twice. Keep one.")
            self._entries[key] = content

    def optional_number(self, key: str) -> float | None:
        """Take a finite number, or return None if there is no such entry."""
        number = self._take(key, (int, float), "a number with a decimal point and no quotes")
        if number is None:
            return None
        if not _is_finite_number(number):
            raise InputError(f"Its entry '{key}' is {number!s:.40}. Make it a finite number.")
        return float(number)

    def number(self, key: str, default: float | None = None) -> float:
        """Take a finite number, which may be missing if it has a `default`."""
        number = self.optional_number(key)
        return _required(key, default if number is None else number)

    def whole_number(self, key: str) -> int:
        """Take a number without a fraction, of at most 15 digits."""
        number = self.number(key)
        if not number.is_integer() or abs(number) >= WHOLE_NUMBER_LIMIT:
            raise InputError(
                f"Its entry '{key}' is {number:g}. Make it a whole number of at most 15 digits."
            )
        return int(number)

    def optional_text(self, key: str) -> str | None:
        """Take a text as it is written, or return None if there is no such entry."""
        return self._take(key, (str,), "text in quotes")

    def optional_word(self, key: str) -> str | None:
        """Take a text from a fixed list, in lower case; or return None if there is none."""
        text = self.optional_text(key)
        return None if text is None else text.strip().lower()

    def word(self, key: str) -> str:
        """Take a text from a fixed list, in lower case."""
        return _required(key, self.optional_word(key))

    def says(self, key: str, word: str) -> bool:
        """Return whether the entry is this word. Only then is it taken."""
        if str(self._entries.get(key)).strip().lower() != word:
            return False
        return bool(self._entries.pop(key))

    def texts(self, key: str) -> list[str]:
        """Take a list of texts."""
        members = self._take_list(key, "a list in [ ]")
        if not all(isinstance(member, str) for member in members):
            raise InputError(
                f"Its list '{key}' holds something other than text. Put each name in quotes."
            )
        return members

    def matrix(self, key: str, size: int) -> np.ndarray:
        """Take a list of rows of finite numbers, as an array (size, size)."""
        wanted = f"{size} rows in [ ] of {size} numbers each, with decimal points and no quotes"
        rows = self._take_list(key, wanted)
        if len(rows) != size or not all(_is_row_of_numbers(row, size) for row in rows):
            raise InputError(f"Its entry '{key}' is {rows!r:.60}. Make it {wanted}.")
        return np.array(rows, float)

    def objects(self, key: str) -> list[Entries]:
        """Take a list of objects, whose own entries are still to be taken."""
        members = self._take_list(key, "a list in [ ]")
        if not all(isinstance(member, Entries) for member in members):
            raise InputError(
                f"Its list '{key}' holds something other than objects in {{ }}. Remove that."
            )
        return members

    def require_all_read(self) -> None:
        """Refuse the first entry that has not been taken."""
        if self._entries:
            key = next(iter(self._entries))
            raise InputError(f"Its entry '{key}' is unknown. Correct or remove it.")

    def _take_list(self, key: str, wanted: str) -> list[Any]:
        return _required(key, self._take(key, (list,), wanted))

    def _take(self, key: str, types: tuple[type, ...], wanted: str) -> Any:
        content = self._entries.pop(key, None)
        if content is not None and type(content) not in types:
            raise InputError(f"Its entry '{key}' is {content!r:.40}. Make it {wanted}.")
        return content

    def __repr__(self) -> str:
        return repr(self._entries)


@contextmanager
def reading(kind: str, path: str | Path) -> Iterator[None]:
    """Name the file in messages about its content."""
    try:
        yield
    except InputError as error:
        raise InputError(f"The {kind} file '{path}' cannot be used. {error}") from error


def read_document(path: str | Path, newest_versions: dict[str, int]) -> tuple[str, Entries]:
    """Return which of these formats a file has, and its entries but `format` and `version`."""
    text, code_page = decode(_read_bytes(Path(path)))
    document = _parse(text)

    format_name = _take_format(document, list(newest_versions))
    _require_version(document.number("version"), newest_versions[format_name])
    document.code_page = code_page
    return format_name, document


def write_document(
    path: str | Path, format_name: str, version: int, entries: dict[str, Any]
) -> None:
    """Write a file with each row of numbers on one line, so that a matrix looks like one."""
    document = {"format": format_name, "version": version, **entries}
    text = json.dumps(document, indent=2, ensure_ascii=False, default=float)
    text = _ROW_OF_NUMBERS.sub(lambda row: f"[{' '.join(row[1].split())}]", text)
    Path(path).write_text(text + "\n", "utf-8")


def _read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(
                f"It is past the size limit of {MOST_BYTES:,} bytes. "
                "Choose a file that Geostat wrote."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"It cannot be read ({error.strerror}). Check its path.") from error


def _parse(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=Entries)
    except json.JSONDecodeError as error:
        raise InputError(
            f"It is damaged at line {error.lineno} ({error.msg}). Mend it, or create it again."
        ) from error
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError("It is damaged. Create it again.") from error


def _take_format(document: Any, format_names: list[str]) -> str:
    if isinstance(document, Entries):
        for name in format_names:
            if document.says("format", name):
                return name
    wanted = " or ".join(f'"{name}"' for name in format_names)
    raise InputError(f'It lacks the entry "format": {wanted}. Choose a file that Geostat wrote.')


def _require_version(version: float, newest_version: int) -> None:
    if version > newest_version:
        raise InputError(
            f"It has format version {version:g}, newer than this Geostat's {newest_version}. "
            "Update the plugin."
        )
    if version not in range(1, newest_version + 1):
        raise InputError(f"Its format version {version:g} does not exist. Create the file again.")


def _is_row_of_numbers(row: Any, size: int) -> bool:
    return isinstance(row, list) and len(row) == size and all(map(_is_finite_number, row))


def _is_finite_number(content: Any) -> bool:
    """Return False also for true and false, and for a whole number too long to be a float."""
    return type(content) in (int, float) and abs(content) <= sys.float_info.max


def _required(key: str, content: Any) -> Any:
    if content is None:
        raise InputError(f"It lacks the entry '{key}'. Add it.")
    return content

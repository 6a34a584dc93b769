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

from .errors import InputError
from .text import decode

MOST_BYTES = 10_000_000


class Entries:
    """A JSON object whose entries are taken out by type, so that a misspelt one is left over and refused."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        self.code_page = ""
        """The code page that was guessed for a file that is no Unicode. Only the outermost object has it."""
        self._entries: dict[str, Any] = {}
        for key, value in pairs:
            if key in self._entries:
                raise InputError(f"It has the entry '{key}' twice. Keep one.")
            self._entries[key] = value

    def optional_number(self, key: str) -> float | None:
        value = self._take(key, (int, float), "a number with a decimal point and no quotes")
        if value is not None and not _is_finite(value):
            raise InputError(f"Its entry '{key}' is {value!s:.40}. Make it a finite number.")
        return None if value is None else float(value)

    def number(self, key: str, default: float | None = None) -> float:
        value = self.optional_number(key)
        return _required(key, default if value is None else value)

    def optional_text(self, key: str) -> str | None:
        return self._take(key, (str,), "text in quotes")

    def optional_word(self, key: str) -> str | None:
        """Text from a fixed list, in which letter case does not matter."""
        text = self.optional_text(key)
        return text and text.strip().lower()

    def whole_number(self, key: str) -> int:
        value = self.number(key)
        if not value.is_integer() or abs(value) >= 1e15:
            raise InputError(
                f"Its entry '{key}' is {value:g}. Make it a whole number of at most 15 digits."
            )
        return int(value)

    def word(self, key: str) -> str:
        return _required(key, self.optional_word(key))

    def says(self, key: str, word: str) -> bool:
        """Whether the entry is this word. Only then is it taken."""
        return str(self._entries.get(key)).strip().lower() == word and bool(self._entries.pop(key))

    def texts(self, key: str) -> list[str]:
        items = _required(key, self._take(key, (list,), "a list in [ ]"))
        if not all(isinstance(item, str) for item in items):
            raise InputError(
                f"Its list '{key}' holds something other than text. Put each name in quotes."
            )
        return items

    def matrix(self, key: str, size: int) -> np.ndarray:
        wanted = f"{size} rows in [ ] of {size} numbers each, with decimal points and no quotes"
        rows = _required(key, self._take(key, (list,), wanted))
        square = len(rows) == size and all(
            isinstance(row, list) and len(row) == size for row in rows
        )
        if not square or not all(
            type(cell) in (int, float) and _is_finite(cell) for row in rows for cell in row
        ):
            raise InputError(f"Its entry '{key}' is {rows!r:.60}. Make it {wanted}.")
        return np.array(rows, float)

    def objects(self, key: str) -> list[Entries]:
        items = _required(key, self._take(key, (list,), "a list in [ ]"))
        if not all(isinstance(item, Entries) for item in items):
            raise InputError(
                f"Its list '{key}' holds something other than objects in {{ }}. Remove that."
            )
        return items

    def require_all_read(self) -> None:
        if self._entries:
            raise InputError(
                f"Its entry '{next(iter(self._entries))}' is unknown. Correct or remove it."
            )

    def _take(self, key: str, types: tuple[type, ...], wanted: str) -> Any:
        value = self._entries.pop(key, None)
        if value is not None and type(value) not in types:
            raise InputError(f"Its entry '{key}' is {value!r:.40}. Make it {wanted}.")
        return value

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
    """Return which of these formats a file has, and its entries other than `format` and `version`."""
    entries, code_page = _parse(Path(path))
    formats = (
        name
        for name in newest_versions
        if isinstance(entries, Entries) and entries.says("format", name)
    )
    format_name = next(formats, None)
    if format_name is None:
        wanted = " or ".join(f'"{name}"' for name in newest_versions)
        raise InputError(
            f'It lacks the entry "format": {wanted}. Choose a file that Geostat wrote.'
        )
    version = entries.number("version")
    newest_version = newest_versions[format_name]
    if version > newest_version:
        raise InputError(
            f"It has format version {version:g}, newer than this Geostat's {newest_version}. Update the plugin."
        )
    if version not in range(1, newest_version + 1):
        raise InputError(f"Its format version {version:g} does not exist. Create the file again.")
    entries.code_page = code_page
    return format_name, entries


def write_document(
    path: str | Path, format_name: str, version: int, entries: dict[str, Any]
) -> None:
    """Write a file with each row of numbers on one line, so that a matrix looks like one."""
    text = json.dumps(
        {"format": format_name, "version": version, **entries},
        indent=2,
        ensure_ascii=False,
        default=float,
    )
    text = re.sub(r"\[\n([-+.,\de\s]+)\]", lambda row: f"[{' '.join(row[1].split())}]", text)
    Path(path).write_text(text + "\n", "utf-8")


def _parse(path: Path) -> tuple[Any, str]:
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(
                f"It is past the size limit of {MOST_BYTES:,} bytes. Choose a file that Geostat wrote."
            )
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"It cannot be read ({error.strerror}). Check its path.") from error
    encoding = json.detect_encoding(content)
    text, code_page = (
        decode(content)
        if encoding.startswith("utf-8")
        else (content.decode(encoding, "replace"), "")
    )
    try:
        return json.loads(text, object_pairs_hook=Entries), code_page
    except json.JSONDecodeError as error:
        raise InputError(
            f"It is damaged at line {error.lineno} ({error.msg}). Mend it, or create it again."
        ) from error
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError("It is damaged. Create it again.") from error


def _is_finite(number: float) -> bool:
    return abs(number) <= sys.float_info.max


def _required(key: str, value: Any) -> Any:
    if value is None:
        raise InputError(f"It lacks the entry '{key}'. Add it.")
    return value

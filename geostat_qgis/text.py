"""Users' text: the encodings of their files, and their names in ours."""

from __future__ import annotations

import codecs
import locale
from collections.abc import Iterable, Sequence

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def decode(content: bytes) -> str:
    """From UTF-8, UTF-16, UTF-32 or a Windows code page."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding, "replace")
    if content[:200].count(0) > len(content[:200]) / 4:
        little_endian = content[1:200:2].count(0) > content[:200:2].count(0)
        return content.decode("utf-16-le" if little_endian else "utf-16-be", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        # A wrong code page can garble names, but no number.
        legacy = locale.getpreferredencoding(False)
        return content.decode(legacy if legacy.lower().startswith("cp") else "cp1252", "replace")


def distinct_names(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """With _2, _3 and so on after a name that is taken or repeats another, in any letter case."""
    used, found = {name.lower() for name in taken}, []
    for name in names:
        numbered = (f"{name}_{number}" if number > 1 else name for number in range(1, len(used) + 2))
        found.append(next(each for each in numbered if each.lower() not in used))
        used.add(found[-1].lower())
    return found


def listed(names: Sequence[str], most: int = 8) -> str:
    """Names for a message."""
    shown = ", ".join(f"'{name}'" for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"

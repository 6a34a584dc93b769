"""Whether two paths name one file."""

from __future__ import annotations

import os
from pathlib import Path


def is_same_file(first: Path, second: Path) -> bool:
    """Return whether both lead to one file, be it by a link or in another letter case.

    Some network drives give every file the same inode number. There only the names can tell.
    """
    first = first.resolve()
    second = second.resolve()
    if os.path.normcase(first) == os.path.normcase(second):
        return True
    if not (first.exists() and second.exists()):
        return False
    if _marks_of(first) != _marks_of(second):
        return False

    has_own_inode = first.stat().st_ino not in (0, first.parent.stat().st_ino)
    return has_own_inode or str(first).casefold() == str(second).casefold()


def _marks_of(file: Path) -> tuple[float, ...]:
    status = file.stat()
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime

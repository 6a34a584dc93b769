"""The hidden folders in which outputs wait, and the clearing of those that a killed run left.

A run holds a lock file beside each of its folders. Qt writes the process and the computer into it,
and hands it to another run only if that process has ended.
"""

from __future__ import annotations

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qgis.PyQt.QtCore import QLockFile

_PREFIX = ".geostat-"
_DIGITS = 12


@contextmanager
def staging_folder(parent: Path) -> Iterator[Path]:
    """Create a hidden folder in the parent, and afterwards remove it with all that is in it."""
    _clear_abandoned(parent)

    # Not `mkdtemp`: on Windows its files would keep their owner-only rights after the move.
    folder = parent / f"{_PREFIX}{uuid.uuid4().hex[:_DIGITS]}"
    # Where no lock can be written the run goes on, and no other run will touch its folder.
    with _locking(folder):
        folder.mkdir()
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def _clear_abandoned(parent: Path) -> None:
    for lock_file in parent.glob(f"{_PREFIX}{'[0-9a-f]' * _DIGITS}.lock"):
        folder = lock_file.with_suffix("")
        with _locking(folder) as is_abandoned:
            if is_abandoned:
                shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _locking(folder: Path) -> Iterator[bool]:
    """Hold the folder's lock unless another run does, and yield whether that succeeded."""
    lock = QLockFile(f"{folder}.lock")
    # By default a lock is given up for lost after half a minute, but runs can take hours.
    lock.setStaleLockTime(0)
    try:
        yield lock.tryLock(0)
    finally:
        lock.unlock()

"""The proof that a disk did not fill while a file was written.

Many of GDAL's formats report nothing when that happens as they close, and a row without its last
digits still reads as a row.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from ....geostat_qgis.errors import InputError


def require_room(subject: str, files: Iterable[Path]) -> None:
    """Refuse files that cannot grow by a byte. Call this before anything frees space."""
    try:
        for file in filter(Path.is_file, files):
            size = file.stat().st_size
            with file.open("ab") as end:
                end.write(b"\n")
            os.truncate(file, size)
    except OSError as error:
        raise InputError(
            f"{subject} cannot be written ({error.strerror}). Check the disk's free space."
        ) from error

"""The last step of a run: its staged files go to their places, all or none.

What could stop that is tested before the work. If it fails all the same, the results are kept in a folder nearby.
"""

from __future__ import annotations

import filecmp
import shutil
import tempfile
import time
from pathlib import Path

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.text import distinct_names
from ...destinations import Destinations, unwritable
from ..crs import Crs
from ..databases import Database, is_database
from ..reading.origins import Place

# Files that describe an earlier output of the same name, and would misdescribe the new one.
STALE_SUFFIXES = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")
STALE_SHAPEFILE_PARTS = (".qix", ".sbn", ".sbx", ".prj", ".qpj", ".cpg")
_HELD = "is it open in QGIS or another program?"


class Delivery:
    def __init__(self, destinations: Destinations, origins: dict[Place, str]) -> None:
        """Refuse an output that would harm an input or another output, or that cannot replace its file."""
        self._destinations = destinations
        self._origins = origins
        self._moves: list[tuple[Path, Path]] = []
        files = {
            name: path
            for name, path in destinations.files.items()
            if not destinations.is_folder(name)
        }
        places = {
            name: Place(path, path.stem if is_database(path) else "")
            for name, path in files.items()
        }
        taken = dict(origins)
        for name, place in (
            places | {name: Place(*each) for name, each in destinations.tables.items()}
        ).items():
            _require_apart(name, place, taken)
            taken[place] = name
        for name, (path, table) in places.items():
            if table:
                self._require_same_kind(name, Database(path), table)
            elif not _is_free(path):
                raise unwritable(name, path, f"the file there cannot be replaced; {_HELD}")

    def complete(self) -> None:
        destinations = self._destinations
        for write in destinations.deferred:
            write()
        try:
            shared = [name for name in destinations.files if self._joins_others(name)]
            for name in (each for each in destinations.files if each not in shared):
                self._move(name)
            # Moves can be undone, and so they come first.
            for name in shared:
                database = Database(destinations.files[name])
                staged = destinations.path(name)
                destinations.relocate(
                    name,
                    (
                        database.take_raster
                        if name in destinations.rasters
                        else database.take_features
                    )(staged),
                )
        except InputError as error:
            for moved, origin in reversed(self._moves):
                moved.replace(origin)
            raise InputError(f"{error} {self._keep_results()}".strip()) from error

    def _require_same_kind(self, name: str, database: Database, table: str) -> None:
        """A table of the other kind is no earlier result of this output."""
        is_raster = table.lower() in map(str.lower, database.rasters)
        if table.lower() in database.tables and is_raster != (name in self._destinations.rasters):
            raise unwritable(
                name,
                database.path,
                f"its {'raster' if is_raster else 'table'} '{table}' would be lost",
            )

    def _joins_others(self, name: str) -> bool:
        """Whether the output goes into the database at its place, because that holds more or is in use."""
        path = self._destinations.files[name]
        staged = self._destinations.path(name)
        if not (is_database(path) and is_database(staged)):
            return False
        tables = Database(staged).tables
        for table in tables:
            _require_apart(name, Place(path, table), self._origins)
        return bool(Database(path).tables - tables) or not _is_free(path)

    def _move(self, name: str) -> None:
        staging = self._destinations.staging[name]
        final = self._destinations.files[name]
        folder = final if self._destinations.is_folder(name) else final.parent
        new = {
            file: folder / file.relative_to(staging)
            for file in sorted(staging.rglob("*"))
            if file.is_file()
        }
        # A format's side files have the stem of the output, which an input may share.
        read = {target for target in new.values() if _reader_of(Place(target), self._origins)}
        for source, target in new.items():
            if target in read and not _say_the_same(source, target):
                _require_apart(name, Place(target), self._origins)
        new = {source: target for source, target in new.items() if target not in read}
        old = {
            file
            for target in new.values()
            for file in _replaced_by(target)
            if not _reader_of(Place(file), self._origins)
        }
        try:
            attic = Path(tempfile.mkdtemp(dir=staging))
            for source, target in [
                *((file, attic / str(number)) for number, file in enumerate(old)),
                *new.items(),
            ]:
                target.parent.mkdir(parents=True, exist_ok=True)
                self._moves.append((source.replace(target), source))
        except OSError as error:
            raise unwritable(name, final, f"{error.strerror}; {_HELD}") from error

    def _keep_results(self) -> str:
        """Return the words that say where they are."""
        destinations = self._destinations
        first = next(
            (name for name in destinations.staging if not destinations.is_temporary(name)), ""
        )
        if not first:
            return ""
        stamp = time.strftime("geostat-results-%Y%m%d-%H%M%S")
        folder = destinations.staging[first].with_name(
            distinct_names(
                [stamp],
                [
                    each.name
                    for each in destinations.staging[first].parent.glob("geostat-results-*")
                ],
            )[0]
        )
        try:
            folder.mkdir()
            for name, staging in destinations.staging.items():
                files = [
                    each for each in staging.iterdir() if each.is_file() or any(each.iterdir())
                ]
                home = (
                    folder / name
                    if any((folder / each.name).exists() for each in files)
                    else folder
                )
                home.mkdir(exist_ok=True)
                for each in files:
                    shutil.move(str(each), home)
        except OSError:
            shutil.rmtree(folder, ignore_errors=True)
            return ""
        return f"The results of this run are kept in '{folder}'."


def _reader_of(place: Place, taken: dict[Place, str]) -> str:
    return next((name for other, name in taken.items() if place.overlaps(other)), "")


def _require_apart(name: str, place: Place, taken: dict[Place, str]) -> None:
    if other := _reader_of(place, taken):
        raise unwritable(name, place.file, f"it is also the file of {other}")


def _say_the_same(new: Path, old: Path) -> bool:
    if new.suffix.lower() == ".prj":
        return bool(Crs.fromWkt(new.read_text("latin-1")) == Crs.fromWkt(old.read_text("latin-1")))
    return filecmp.cmp(new, old, shallow=False)


def _is_free(path: Path) -> bool:
    """Windows refuses to rename a file that is open, even to its own name."""
    try:
        for file in _replaced_by(path):
            file.replace(file)
    except OSError:
        return False
    return True


def _replaced_by(path: Path) -> list[Path]:
    parts = STALE_SHAPEFILE_PARTS if path.suffix.lower() == ".shp" else ()
    files = [
        path,
        *(path.with_name(path.name + suffix) for suffix in STALE_SUFFIXES),
        *map(path.with_suffix, parts),
    ]
    return list(filter(Path.is_file, files))

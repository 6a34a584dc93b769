"""The last step of a run: its staged files go to their places, all or none.

What could stop that is tested before the work. If it fails all the same, the results are kept in a
folder nearby.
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
from ..reading.sources.origins import Origin, Place
from ..servers import ServerSource
from .server_outputs import deliver_drafts, require_server_tables

# Files that describe an earlier output of the same name, and would misdescribe the new one.
STALE_SUFFIXES = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")
STALE_SHAPEFILE_PARTS = (".qix", ".sbn", ".sbx", ".prj", ".qpj", ".cpg")
_HELD = "is it open in QGIS or another program?"


class Delivery:
    """The way of a run's outputs to their places, past the `origins` from which the run reads.

    Making it refuses an output that would harm an input or another output, or that cannot replace
    its file.
    """

    def __init__(self, destinations: Destinations, origins: dict[Origin, str]) -> None:
        self._destinations = destinations
        self._origins = {key: name for key, name in origins.items() if isinstance(key, Place)}
        self._moves: list[tuple[Path, Path]] = []
        """The source and the target of every move so far, by which they can be undone."""

        files = {
            name: Place(path, path.stem if is_database(path) else "")
            for name, path in destinations.files.items()
            if not destinations.is_folder(name)
        }
        tables = {name: Place(file, table) for name, (file, table) in destinations.tables.items()}

        taken = dict(self._origins)
        for name, place in (files | tables).items():
            _require_apart(name, place, taken)
            taken[place] = name

        for name, place in files.items():
            if place.table:
                self._require_same_kind(name, Database(place.file), place.table)
            elif not _is_free(place.file):
                raise unwritable(name, place.file, f"the file there cannot be replaced; {_HELD}")

        on_servers = {key: name for key, name in origins.items() if isinstance(key, ServerSource)}
        require_server_tables(destinations, on_servers)

    def complete(self) -> None:
        """Put every output in its place, or on a failure put back the files that were there."""
        for write in self._destinations.deferred:
            write()

        names = list(self._destinations.files)
        try:
            joining = [name for name in names if self._joins_others(name)]
            # Moves can be undone, and so they come first.
            for name in names:
                if name not in joining:
                    self._move(name)
            for name in joining:
                self._copy_into_database(name)
            for write in self._destinations.irreversible:
                write()
            deliver_drafts(self._destinations)
        except InputError as error:
            for source, target in reversed(self._moves):
                target.replace(source)
            raise InputError(f"{error} {self._keep_results()}".strip()) from error

    def _require_same_kind(self, name: str, database: Database, table: str) -> None:
        """Refuse to replace a raster by features, or the reverse: it is no earlier result."""
        holds_raster = table.lower() in map(str.lower, database.rasters)
        writes_raster = name in self._destinations.rasters
        if table.lower() in database.tables and holds_raster != writes_raster:
            kind = "raster" if holds_raster else "table"
            raise unwritable(name, database.path, f"its {kind} '{table}' would be lost")

    def _joins_others(self, name: str) -> bool:
        """Return whether the output goes into the database at its place, and does not replace it.

        That is so if the database holds more, or is in use.
        """
        path = self._destinations.files[name]
        staged = self._destinations.path(name)
        if not (is_database(path) and is_database(staged)):
            return False

        new_tables = Database(staged).tables
        for table in new_tables:
            _require_apart(name, Place(path, table), self._origins)
        other_tables = Database(path).tables - new_tables
        return bool(other_tables) or not _is_free(path)

    def _copy_into_database(self, name: str) -> None:
        database = Database(self._destinations.files[name])
        staged = self._destinations.path(name)
        if name in self._destinations.rasters:
            place = database.take_raster(staged)
        else:
            place = database.take_features(staged)
        self._destinations.relocate(name, place)

    def _move(self, name: str) -> None:
        """Move an output's files to their place, after setting aside those that they replace."""
        targets = self._targets(name)
        replaced = {
            file
            for target in targets.values()
            for file in _replaced_by(target)
            if not self._is_input(file)
        }
        try:
            attic = Path(tempfile.mkdtemp(dir=self._destinations.staging[name]))
            for number, file in enumerate(replaced):
                self._move_file(file, attic / str(number))
            for source, target in targets.items():
                self._move_file(source, target)
        except OSError as error:
            final = self._destinations.files[name]
            raise unwritable(name, final, f"{error.strerror}; {_HELD}") from error

    def _targets(self, name: str) -> dict[Path, Path]:
        """Return where each of an output's staged files is to go."""
        staging = self._destinations.staging[name]
        final = self._destinations.files[name]
        folder = final if self._destinations.is_folder(name) else final.parent

        targets = {}
        for source in sorted(staging.rglob("*")):
            if not source.is_file():
                continue
            target = folder / source.relative_to(staging)
            # A format's side files have the stem of the output, which an input may share. The
            # input's file then stays, and must do for both.
            if not self._is_input(target):
                targets[source] = target
            elif not _say_the_same(source, target):
                _require_apart(name, Place(target), self._origins)
        return targets

    def _move_file(self, source: Path, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        source.replace(target)
        self._moves.append((source, target))

    def _is_input(self, file: Path) -> bool:
        return bool(_holder_of(Place(file), self._origins))

    def _keep_results(self) -> str:
        """Save the staged files beside the first saved output. Return the words that say where."""
        stagings = self._destinations.staging
        saved = [name for name in stagings if not self._destinations.is_temporary(name)]
        if not saved:
            return ""

        parent = stagings[saved[0]].parent
        earlier = [folder.name for folder in parent.glob("geostat-results-*")]
        stamp = time.strftime("geostat-results-%Y%m%d-%H%M%S")
        [folder_name] = distinct_names([stamp], earlier)
        folder = parent / folder_name
        try:
            folder.mkdir()
            for name, staging in stagings.items():
                _rescue(name, staging, folder)
        except OSError:
            shutil.rmtree(folder, ignore_errors=True)
            return ""
        return f"The results of this run are kept in '{folder}'."


def _rescue(name: str, staging: Path, folder: Path) -> None:
    """Move an output's staged files into the folder, or below it if their names are taken there."""
    paths = [path for path in staging.iterdir() if path.is_file() or any(path.iterdir())]
    if any((folder / path.name).exists() for path in paths):
        folder = folder / name
        folder.mkdir(exist_ok=True)
    for path in paths:
        shutil.move(str(path), folder / path.name)


def _holder_of(place: Place, taken: dict[Place, str]) -> str:
    """Return the parameter that reads or writes this place, if any."""
    for other, name in taken.items():
        if place.overlaps(other):
            return name
    return ""


def _require_apart(name: str, place: Place, taken: dict[Place, str]) -> None:
    if holder := _holder_of(place, taken):
        raise unwritable(name, place.file, f"it is also the file of {holder}")


def _say_the_same(new: Path, old: Path) -> bool:
    if new.suffix.lower() == ".prj":
        new_crs = Crs.fromWkt(new.read_text("latin-1"))
        old_crs = Crs.fromWkt(old.read_text("latin-1"))
        return bool(new_crs == old_crs)
    return filecmp.cmp(new, old, shallow=False)


def _is_free(path: Path) -> bool:
    """Return whether the file can be replaced.

    Windows refuses to rename a file that is open, even to its own name.
    """
    try:
        for file in _replaced_by(path):
            file.replace(file)
    except OSError:
        return False
    return True


def _replaced_by(path: Path) -> list[Path]:
    """Return the file at the path and those that describe it, as far as they exist."""
    files = [path]
    files += [path.with_name(path.name + suffix) for suffix in STALE_SUFFIXES]
    if path.suffix.lower() == ".shp":
        files += [path.with_suffix(suffix) for suffix in STALE_SHAPEFILE_PARTS]
    return [file for file in files if file.is_file()]

"""LAS files as one table of points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.progress import step
from ...geostat_qgis.samples import require_point_count
from ...geostat_qgis.text import listed
from ...geostat_qgis.wells.las import WellLog, read_las
from ...geostat_qgis.wells.las_positions import Position, position_of
from ...geostat_qgis.wells.log_table import require_table_size, well_names
from ..layers.crs import NO_CRS, WGS_84, Crs, Frame, are_degrees, describe_crs, metres_per_unit, require_plausible
from ..run import Run, concerning
from .locations import Locations


@dataclass(frozen=True)
class LogFile:
    path: Path
    well: str
    log: WellLog
    row: int | None
    """In the table of locations."""

    @property
    def subject(self) -> str:
        return _subject(self.path)


def read_log_files(run: Run, name: str, locations: Locations | None) -> list[LogFile]:
    """The files of a parameter. A folder stands for the LAS files in it."""
    paths, logs, rows, values = _paths(run, name), [], 0, 0
    for number, path in enumerate(paths):
        with concerning(_subject(path)):
            logs.append(read_las(path, partial(run.warn_about, _subject(path)), step(run.progress, number, len(paths))))
        rows, values = rows + len(logs[-1].depth), max(values, len(logs[-1].curves))
        require_point_count(rows)
        require_table_size(rows, values)
    return [
        LogFile(path, well, log, locations.row_of([well, log.identifier, log.name, path.stem]) if locations else None)
        for path, well, log in zip(paths, well_names(logs), logs)
    ]


def place_samples(
    run: Run, files: Sequence[LogFile], locations: Locations | None, asked: Crs
) -> tuple[np.ndarray, Crs]:
    """Every sample's point, in the CRS asked for or else that of the first well with one."""
    found = [_position(run, file, locations, asked) for file in files]
    if lost := [file.path.name for file, each in zip(files, found) if each is None]:
        raise InputError(
            f"No position is known for the well(s) in {listed(lost)}: they have no header entries or curves such as X "
            "and Y, or LONG and LATI. Give a table of locations with the columns well, x and y."
        )
    placed = [each for each in found if each]
    known = [crs for crs in (asked, *(crs for _, crs in placed)) if crs.isValid()]
    output = asked if asked.isValid() else min(known, key=lambda crs: crs.isGeographic(), default=NO_CRS)
    if not known:
        run.warn("The positions have no CRS. Give one, or assign it to the output.")
    frame, points = Frame(output, output, output, run.arguments.context.transformContext()), []
    for file, (own, crs) in zip(files, placed):
        with concerning(file.subject):
            require_plausible(own, frame.resolved(crs))
            points.append(np.broadcast_to(frame.convert(own, crs, output), (len(file.log.depth), 2)))
            if np.isnan(points[-1]).any():
                raise InputError(
                    f"Its position {own[0].tolist()} has no place in {describe_crs(output)}. Check the CRS."
                )
    return np.vstack(points), output


def _subject(path: Path) -> str:
    return f"File '{path.name}'"


def _paths(run: Run, name: str) -> list[Path]:
    paths = []
    for given in map(Path, run.arguments.texts(name)):
        inside = (
            sorted(each for each in given.glob("[!.]*.[lL][aA][sS]") if each.is_file()) if given.is_dir() else [given]
        )
        if not inside:
            raise InputError(f"The folder '{given}' holds no .las file. Choose the logs' own folder.")
        paths += inside
    return list({path.resolve(): path for path in paths}.values())


def _position(run: Run, file: LogFile, locations: Locations | None, asked: Crs) -> tuple[np.ndarray, Crs] | None:
    """From the table of locations, or else from the file: one point, or one for each sample."""
    if locations and file.row is not None and not np.isnan(locations.layer.points[file.row, 0]):
        origin, found = f"layer '{locations.layer.name}'", (locations.layer.points[[file.row]], locations.layer.crs)
    elif position := position_of(file.log, partial(run.warn_about, file.subject)):
        origin, found = position.origin, _with_crs(run, file, position, asked)
    else:
        return None
    run.inform(f"{file.subject}: well '{file.well}', {len(file.log.depth):,} samples, position from {origin}.")
    return found


def _with_crs(run: Run, file: LogFile, position: Position, asked: Crs) -> tuple[np.ndarray, Crs]:
    stated = Crs(f"EPSG:{position.epsg}") if position.epsg else NO_CRS
    if position.geographic:
        return position.points, next(crs for crs in (stated, asked, Crs(WGS_84)) if crs.isGeographic())
    crs = stated if stated.isValid() and not stated.isGeographic() else asked
    if crs.isValid() and not crs.isGeographic() and are_degrees(position.points):
        run.warn_about(
            file.subject, f"{position.origin} look like degrees, but are taken to be in {describe_crs(crs)}."
        )
    factor = (
        position.metres_per_unit / (metres_per_unit(crs) or position.metres_per_unit) if position.metres_per_unit else 1
    )
    # Files do not tell the US survey foot from the international one, so feet stay as they are in any CRS of feet.
    if abs(factor - 1) < 1e-4:
        return position.points, crs
    run.warn_about(file.subject, f"{position.origin} are converted to the unit of {describe_crs(crs)}.")
    return position.points * factor, crs

"""Where the samples of each LAS file lie, and in which CRS."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ....geostat_qgis.boreholes.las.positions import Position, geographic_position_of, position_of
from ....geostat_qgis.errors import InputError
from ....geostat_qgis.text import listed
from ...layers.crs import (
    NO_CRS,
    WGS_84,
    Crs,
    Frame,
    are_degrees,
    describe_crs,
    metres_per_unit,
    require_plausible,
)
from ...run import Run, concerning
from .las_files import LogFile, skip_or_refuse
from .well_tables import WellTable

# A well's X and Y agree with its longitude and latitude within so many metres, despite rounding
# and another datum.
AGREEMENT = 2000
# Units that differ by less than this share are the same. Files do not tell the US survey foot from
# the international one, so feet stay as they are in any CRS of feet.
SAME_UNIT = 1e-4


class _Place(NamedTuple):
    points: np.ndarray
    """One for each sample, or one for all."""
    crs: Crs
    origin: str
    """Where the position comes from, for the log."""
    warning: str = ""
    is_guess: bool = False
    """Whether these are a file's X and Y for which it gives no CRS."""


def place_samples(
    run: Run, files: Sequence[LogFile], locations: WellTable | None, asked: Crs, *, skips: bool
) -> tuple[list[LogFile], np.ndarray, Crs]:
    """Return the files that have a position, the points of all their samples, and the CRS.

    That is the one `asked` for, or else the first well's. A file without a position is refused,
    unless the user `skips` those.
    """
    places = _find_places(run, files, locations, asked)
    if unplaced := [file.path.name for file, place in zip(files, places) if place is None]:
        fault = (
            f"No position is known for the well(s) in {listed(unplaced)}: they have no header "
            "entries or curves such as X and Y, or LONG and LATI. Give a table of locations with "
            "the columns well, x and y."
        )
        if len(unplaced) == len(files):
            raise InputError(fault)
        skip_or_refuse(run, fault, skips=skips)
    placed = [(file, place) for file, place in zip(files, places) if place]

    output = asked if asked.isValid() else _common_crs([place for _, place in placed])
    if not output.isValid():
        run.warn("The positions have no CRS. Give one, or assign it to the output.")
    frame = Frame(output, output, output, run.arguments.context.transformContext())
    points = [_sample_points(run, file, place, frame) for file, place in placed]
    return [file for file, _ in placed], np.vstack(points), output


def _find_places(
    run: Run, files: Sequence[LogFile], locations: WellTable | None, asked: Crs
) -> list[_Place | None]:
    stated = [_from_table(file, locations) or _from_file(run, file, asked) for file in files]
    checked = [_checked(run, file, place) if place else None for file, place in zip(files, stated)]
    # Some wells may have nothing but X and Y, which longitude and latitude cannot be set beside.
    lacks_crs = any(not place.crs.isValid() for place in checked if place)
    return stated if lacks_crs and not asked.isValid() else checked


def _common_crs(places: Sequence[_Place]) -> Crs:
    """Return the first projected CRS among the wells', or else the first of any kind."""
    known = [place.crs for place in places if place.crs.isValid()]
    return min(known, key=lambda crs: crs.isGeographic(), default=NO_CRS)


def _sample_points(run: Run, file: LogFile, place: _Place, frame: Frame) -> np.ndarray:
    """Log where a well's position comes from, and return a point for each of its samples."""
    count = len(file.log.depth)
    run.inform(
        f"{file.subject}: well '{file.well}', {count:,} samples, position from {place.origin}."
    )
    if place.warning:
        run.warn_about(file.subject, place.warning)

    with concerning(file.subject):
        require_plausible(place.points, frame.resolved(place.crs))
        points = frame.convert(place.points, place.crs, frame.output)
        if np.isnan(points).any():
            raise InputError(
                f"Its position {place.points[0].tolist()} has no place in "
                f"{describe_crs(frame.output)}. Check the CRS."
            )
    return np.broadcast_to(points, (count, 2))


def _from_table(file: LogFile, locations: WellTable | None) -> _Place | None:
    if locations is None or file.row is None:
        return None
    layer = locations.layer
    if np.isnan(layer.points[file.row, 0]):
        return None
    return _Place(layer.points[[file.row]], layer.crs, f"layer '{layer.name}'")


def _from_file(run: Run, file: LogFile, asked: Crs) -> _Place | None:
    position = position_of(file.log, partial(run.warn_about, file.subject))
    if position is None:
        return None
    if position.geographic:
        return _geographic_place(position, asked)
    return _planar_place(position, asked)


def _checked(run: Run, file: LogFile, place: _Place) -> _Place:
    """Return the place, or the header's longitude and latitude if those are surer.

    X and Y whose CRS the file does not give yield to them, unless the two pairs agree.
    """
    position = geographic_position_of(file.log)
    if position is None or not place.is_guess:
        return place
    geographic = _geographic_place(position, NO_CRS)
    if not place.crs.isValid():
        fault = "have no CRS"
    elif _agree(run, place, geographic):
        return place
    else:
        fault = f"do not fit {describe_crs(place.crs)}"
    warning = f"{place.origin} {fault}, so {geographic.origin} are used. {geographic.warning}"
    return geographic._replace(warning=warning.strip())


def _agree(run: Run, planar: _Place, geographic: _Place) -> bool:
    # American files often leave the sign off a western longitude.
    either_side = geographic.points * [[1, 1], [-1, 1]]
    frame = Frame(NO_CRS, NO_CRS, NO_CRS, run.arguments.context.transformContext())
    expected = frame.convert(either_side, geographic.crs, planar.crs)
    distances = np.hypot(*(expected - planar.points[0]).T)
    metres = distances * (metres_per_unit(planar.crs) or 1)
    return bool((metres < AGREEMENT).any())


def _stated_crs(position: Position) -> Crs:
    return Crs(f"EPSG:{position.epsg}") if position.epsg else NO_CRS


def _geographic_place(position: Position, asked: Crs) -> _Place:
    """Return degrees in the file's CRS or the one asked for, if geographic; or else in WGS 84."""
    crs = next(crs for crs in (_stated_crs(position), asked, Crs(WGS_84)) if crs.isGeographic())
    warning = ""
    if position.unknown_datum:
        warning = (
            f"its datum '{position.unknown_datum}' is unknown, so {position.origin} are taken to "
            f"be in {describe_crs(crs)}."
        )
    return _Place(position.points, crs, position.origin, warning)


def _planar_place(position: Position, asked: Crs) -> _Place:
    """Return X and Y in the file's projected CRS or else the one asked for, and in its unit."""
    stated = _stated_crs(position)
    is_guess = not stated.isValid() or stated.isGeographic()
    crs = asked if is_guess else stated

    points = position.points
    warning = ""
    if position.metres_per_unit and (crs_unit := metres_per_unit(crs)):
        factor = position.metres_per_unit / crs_unit
        if abs(factor - 1) >= SAME_UNIT:
            points = points * factor
            warning = f"{position.origin} are converted to the unit of {describe_crs(crs)}."
    if crs.isValid() and not crs.isGeographic() and are_degrees(position.points):
        warning = (
            f"{position.origin} look like degrees, but are taken to be in {describe_crs(crs)}."
        )
    return _Place(points, crs, position.origin, warning, is_guess)

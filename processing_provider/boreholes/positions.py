"""Where the samples of each LAS file lie, and in which CRS."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...geostat_qgis.boreholes.las.positions import Position, geographic_position_of, position_of
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.text import listed
from ..layers.crs import (
    NO_CRS,
    WGS_84,
    Crs,
    Frame,
    are_degrees,
    describe_crs,
    metres_per_unit,
    require_plausible,
)
from ..run import Run, concerning
from .las_files import LogFile, skip_or_refuse
from .well_tables import WellTable

# A well's X and Y agree with its longitude and latitude within so many metres, despite rounding and another datum.
AGREEMENT = 2000


class _Place(NamedTuple):
    points: np.ndarray
    """One for each sample, or one for all."""
    crs: Crs
    origin: str
    remark: str = ""
    is_guess: bool = False
    """Whether these are a file's X and Y for which it gives no CRS."""


def place_samples(
    run: Run, files: Sequence[LogFile], locations: WellTable | None, asked: Crs
) -> tuple[list[LogFile], np.ndarray, Crs]:
    """The files that have a position, and each sample's point in the CRS asked for or else the first well's."""
    stated = [_from_table(file, locations) or _from_file(run, file, asked) for file in files]
    found = [each and _checked(run, file, each) for file, each in zip(files, stated)]
    if any(each and not each.crs.isValid() for each in found) and not asked.isValid():
        # Some wells have nothing but X and Y, which longitude and latitude cannot be set beside.
        found = stated
    if lost := [file.path.name for file, each in zip(files, found) if each is None]:
        fault = (
            f"No position is known for the well(s) in {listed(lost)}: they have no header entries or curves such as X "
            "and Y, or LONG and LATI. Give a table of locations with the columns well, x and y."
        )
        skip_or_refuse(run, fault, 1 if len(lost) == len(files) else len(files))
    placed = [(file, each) for file, each in zip(files, found) if each]
    known = [crs for crs in (asked, *(each.crs for _, each in placed)) if crs.isValid()]
    output = (
        asked if asked.isValid() else min(known, key=lambda crs: crs.isGeographic(), default=NO_CRS)
    )
    if not known:
        run.warn("The positions have no CRS. Give one, or assign it to the output.")
    frame = Frame(output, output, output, run.arguments.context.transformContext())
    points = []
    for file, (own, crs, origin, remark, _) in placed:
        run.inform(
            f"{file.subject}: well '{file.well}', {len(file.log.depth):,} samples, position from {origin}."
        )
        if remark:
            run.warn_about(file.subject, remark)
        with concerning(file.subject):
            require_plausible(own, frame.resolved(crs))
            points.append(
                np.broadcast_to(frame.convert(own, crs, output), (len(file.log.depth), 2))
            )
            if np.isnan(points[-1]).any():
                raise InputError(
                    f"Its position {own[0].tolist()} has no place in {describe_crs(output)}. Check the CRS."
                )
    return [file for file, _ in placed], np.vstack(points), output


def _from_table(file: LogFile, locations: WellTable | None) -> _Place | None:
    if not locations or file.row is None or np.isnan(locations.layer.points[file.row, 0]):
        return None
    return _Place(
        locations.layer.points[[file.row]], locations.layer.crs, f"layer '{locations.layer.name}'"
    )


def _from_file(run: Run, file: LogFile, asked: Crs) -> _Place | None:
    position = position_of(file.log, partial(run.warn_about, file.subject))
    return _with_crs(position, asked) if position else None


def _checked(run: Run, file: LogFile, place: _Place) -> _Place:
    """X and Y whose CRS the file does not give yield to its longitude and latitude, unless the two agree."""
    position = geographic_position_of(file.log)
    if not (position and place.is_guess):
        return place
    other = _with_crs(position, NO_CRS)
    frame = Frame(NO_CRS, NO_CRS, NO_CRS, run.arguments.context.transformContext())
    # American files often leave the sign off a western longitude.
    if place.crs.isValid():
        expected = frame.convert(other.points * [[1, 1], [-1, 1]], other.crs, place.crs)
        if (
            np.hypot(*(expected - place.points[0]).T) * (metres_per_unit(place.crs) or 1)
            < AGREEMENT
        ).any():
            return place
    fault = f"do not fit {describe_crs(place.crs)}" if place.crs.isValid() else "have no CRS"
    return other._replace(
        remark=f"{place.origin} {fault}, so {other.origin} are used. {other.remark}".strip()
    )


def _with_crs(position: Position, asked: Crs) -> _Place:
    points = position.points
    origin = position.origin
    remark = ""
    stated = Crs(f"EPSG:{position.epsg}") if position.epsg else NO_CRS
    if position.geographic:
        crs = next(crs for crs in (stated, asked, Crs(WGS_84)) if crs.isGeographic())
        if position.unknown_datum:
            remark = f"its datum '{position.unknown_datum}' is unknown, so {origin} are taken to be in {describe_crs(crs)}."
        return _Place(points, crs, origin, remark)
    is_guess = not stated.isValid() or stated.isGeographic()
    crs = asked if is_guess else stated
    factor = (
        position.metres_per_unit / (metres_per_unit(crs) or position.metres_per_unit)
        if position.metres_per_unit
        else 1
    )
    # Files do not tell the US survey foot from the international one, so feet stay as they are in any CRS of feet.
    if abs(factor - 1) >= 1e-4:
        points = points * factor
        remark = f"{origin} are converted to the unit of {describe_crs(crs)}."
    if crs.isValid() and not crs.isGeographic() and are_degrees(position.points):
        remark = f"{origin} look like degrees, but are taken to be in {describe_crs(crs)}."
    return _Place(points, crs, origin, remark, is_guess)

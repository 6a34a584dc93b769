"""Coordinates from a table's columns, with the minutes, seconds and hemispheres beside them."""

from __future__ import annotations

from functools import partial
from typing import Callable

import numpy as np

from .....geostat_qgis.space.angles import SUBDIVISIONS, from_packed_minutes, to_degrees
from .....geostat_qgis.text import to_number
from ...crs import are_degrees
from ...tables.coordinates import Axes, to_coordinates, with_hemisphere
from ...tables.labels import Labels, to_label
from ...tables.qualifiers import Angle, Pair, sign_of_side
from ..fields.converter import Converter


def read_pair(convert: Converter, pair: Pair) -> tuple[np.ndarray, Axes]:
    """Return the points in these columns, and the axes with what the cells show of their kind."""
    east = convert(pair.east.main, to_coordinates)
    north = convert(pair.north.main, to_coordinates)
    points = np.column_stack([east.values, north.values])
    has_sides = bool(pair.east.side and pair.north.side)
    are_angles = (
        east.are_angles or north.are_angles or bool(pair.east.minutes or pair.north.minutes)
    )
    if not (pair.axes.are_degrees or are_angles or (has_sides and are_degrees(points))):
        return points, pair.axes

    unpacked = from_packed_minutes(points) if has_sides and not are_degrees(points) else None
    if unpacked is not None:
        convert.run.warn_about(
            convert.table.subject,
            f"'{pair.east.main}' and '{pair.north.main}' are read as a GPS receiver writes them, "
            "with the minutes after the degrees: 4830.5 is 48°30.5'.",
        )
        points = unpacked

    for column, angle in zip(points.T, (pair.east, pair.north)):
        column[:] = _completed(convert, angle, column, partial(_sixtieths, convert, angle, column))
        if angle.side:
            column[:] = _on_sides(column, _checked_signs(convert, angle, column))
    return points, pair.axes._replace(are_degrees=True)


def read_stated_degrees(convert: Converter, pair: Pair, rows: np.ndarray) -> np.ndarray:
    """Return some rows' degrees, from columns that are only compared. What is unreadable is NaN."""

    def texts_of(field: str) -> list[str]:
        cells = convert.rows.cells_of(field)
        return [to_label(cells[row]) for row in rows]

    def numbers_of(field: str) -> np.ndarray:
        return np.array([to_number(text) or to_degrees(text) for text in texts_of(field)], float)

    columns = []
    for angle in (pair.east, pair.north):
        column = _completed(convert, angle, numbers_of(angle.main), numbers_of)
        if angle.side:
            column = _on_sides(column, _signs(convert, angle)[1][rows])
        columns.append(column)
    return np.column_stack(columns)


def _completed(
    convert: Converter, angle: Angle, degrees: np.ndarray, numbers_of: Callable[[str], np.ndarray]
) -> np.ndarray:
    """Return degrees with their minutes and seconds, and the sign that their heading gives."""
    # Just south of the equator, the sign stands before 0 degrees or before the minutes.
    is_negative = np.signbit(degrees)
    sizes = np.abs(degrees)
    for power, field in enumerate(filter(None, (angle.minutes, angle.seconds)), 1):
        parts = numbers_of(field)
        is_negative |= parts < 0
        # Seconds are often left out, but without its minutes a row has no position.
        parts = parts if field == angle.minutes else np.nan_to_num(parts)
        sizes += np.abs(parts) / SUBDIVISIONS**power

    signed = np.where(is_negative, -sizes, sizes)
    if angle.side:
        return signed
    return with_hemisphere(f"{angle.main} {convert.table.units.get(angle.main, '')}", signed)


def _sixtieths(convert: Converter, angle: Angle, degrees: np.ndarray, field: str) -> np.ndarray:
    """Return an angle's minutes or seconds, and name those that make a position doubtful."""
    parts = convert(field, to_coordinates).values
    faults = {f"hold more than {SUBDIVISIONS}": np.abs(parts) > SUBDIVISIONS}
    if field == angle.seconds:
        faults["are empty, and are taken as 0"] = np.isnan(parts) & ~np.isnan(degrees)
    for fault, is_faulty in faults.items():
        if is_faulty.any():
            convert.run.warn_about(
                convert.subject_of(field),
                f"{np.count_nonzero(is_faulty):,} row(s), such as feature "
                f"{convert.shown_ids[is_faulty.argmax()]}, {fault}. Check their positions.",
            )
    return parts


def _signs(convert: Converter, angle: Angle) -> tuple[Labels, np.ndarray]:
    """Return the hemispheres' labels, and each row's sign: 0 if blank, NaN if it is no side."""
    labels = Labels.of(convert.rows.cells_of(angle.side), convert.run.check_cancel)
    signs = [sign_of_side(name, angle, labels.names) for name in labels.names]
    # Where all rows that say so lie in one hemisphere, the blank ones do too.
    blank = signs[0] if len(set(signs)) == 1 else 0
    return labels, np.array([*signs, blank], float)[labels.numbers]


def _checked_signs(convert: Converter, angle: Angle, degrees: np.ndarray) -> np.ndarray:
    """Return the rows' signs, with NaN and a warning where the hemisphere is not known."""
    subject = convert.subject_of(angle.side)
    labels, signs = _signs(convert, angle)
    convert.run.inform(f"{subject}: it gives the hemisphere of '{angle.main}'.")
    if "O" in map(str.upper, labels.names):
        side = "west" if sign_of_side("O", angle, labels.names) == -1 else "east"
        convert.run.warn_about(subject, f"'O' is read as {side}.")

    is_unknown = (np.isnan(signs) | (signs == 0)) & (degrees > 0)
    if is_unknown.any():
        convert.run.warn_about(
            subject,
            f"{np.count_nonzero(is_unknown):,} row(s), such as feature "
            f"{convert.shown_ids[is_unknown.argmax()]}, name no hemisphere, and so have no "
            "position.",
        )
    return np.where(is_unknown, np.nan, np.nan_to_num(signs))


def _on_sides(degrees: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Return degrees in their hemispheres. A minus sign of their own holds in any case."""
    return np.where(degrees > 0, degrees * np.where(signs == 0, 1, signs), degrees)

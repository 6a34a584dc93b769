"""NODATA, and the other numbers in a layer of samples that are no measurements."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.space.globe import unwrapped
from ...geostat_qgis.text import to_number
from ...geostat_qgis.values.odd_repeats import doubts_about_odd_repeats
from ...geostat_qgis.values.screening import (
    doubts_about_strays,
    find_codes,
    find_false_origins,
    find_total,
    match_codes,
)
from ..layers.reading.fields.codes import read_codes
from ..layers.reading.points import PointLayer
from ..layers.tables.labels import Labels
from ..run import Run


def blank_codes(run: Run, subject: str, values: np.ndarray, *, is_measured: bool = True) -> None:
    """Empty the codes for no data in place, and warn of each.

    They are those that the user gives for what `is_measured`, or else those that are found.
    Any other measured value that repeats and stands apart is named.
    """
    if _keeps_all_codes(run):
        return
    given = read_codes(run).missing if is_measured else None
    codes = find_codes(values) if given is None else given
    for code in codes:
        is_code = match_codes(values, [code])
        count = int(np.count_nonzero(is_code))
        if count:
            values[is_code] = np.nan
            warn_of_code(run, subject, count, f"{code:.7g}", is_given=given is not None)
    if is_measured and run.arguments.algorithm.parameterDefinition("NODATA"):
        run.doubt(doubts_about_odd_repeats(values), subject)


def blank_codes_beside(run: Run, subject: str, values: np.ndarray, others: np.ndarray) -> None:
    """Empty the codes in one part of a quantity that is not measured.

    They are judged beside the `others`, the quantity's other part, too.
    """
    if _keeps_all_codes(run):
        return
    for code in find_codes(np.append(others, values)):
        values[match_codes(values, [code])] = np.nan
        run.warn(f"{subject}: {code:.7g} is taken as a code for no data. {_remedy(run)}")


def without_class_codes(run: Run, subject: str, labels: Labels) -> Labels:
    """Return the labels with no name for the rows that hold a code for no data.

    Of the codes that are found only the negative ones count, since 999 is a usual number for a
    class of others.
    """
    name_values = np.array([to_number(name) for name in labels.names], float)
    entries = read_codes(run)
    given = entries.missing
    if given is None:
        row_values = name_values[labels.numbers[labels.numbers >= 0]]
        codes = [code for code in find_codes(row_values) if code < 0]
    else:
        codes = given

    names_by_code = {f"{code:.7g}": name_values == code for code in codes}
    for name in labels.names if entries.texts else ():
        meaning = entries.meaning_of(name)
        # As an entry, the word says that there are no codes. As a class, it is a usual one.
        if meaning and meaning.is_missing and name.lower() != "none":
            names_by_code[f"'{name}'"] = np.array(labels.names) == name

    for code, is_named in names_by_code.items():
        # A row without a name has the number -1, and so gets the False.
        is_code = np.append(is_named, False)[labels.numbers]
        if is_code.any():
            is_given = given is not None or to_number(code) is None
            warn_of_code(run, subject, int(is_code.sum()), code, is_given=is_given)
            labels = Labels(labels.names, np.where(is_code, -1, labels.numbers))
    return labels


def screen_positions(run: Run, layer: PointLayer, used: np.ndarray) -> None:
    """Empty in place the positions that stand for none, and name strays among the `used` rows."""
    points = layer.points
    is_false_origin = find_false_origins(points, has_crs=layer.crs.isValid())
    _blank_positions(run, layer, is_false_origin, "which stands for a missing position")
    is_total = find_total(points)
    _blank_positions(run, layer, is_total, "which is the sum of the others, as in a row of totals")

    rows = np.flatnonzero(used & ~np.isnan(points[:, 0]))
    # A survey in which all rows are used needs no copy.
    placed = points if len(rows) == len(points) else points[rows]
    if layer.crs.isGeographic():
        placed = unwrapped(placed)
    run.doubt(doubts_about_strays(placed, layer.ids[rows]), layer.subject)


def _blank_positions(run: Run, layer: PointLayer, marked: np.ndarray, reason: str) -> None:
    rows = np.flatnonzero(marked)
    if not len(rows):
        return
    east, north = layer.points[rows[0]]
    run.warn(
        f"{layer.subject}: skipped {len(rows):,} row(s), such as feature "
        f"{layer.ids[rows[0]]}, at ({east:.10g}, {north:.10g}), {reason}."
    )
    layer.points[rows] = np.nan


def _keeps_all_codes(run: Run) -> bool:
    """Return whether the user has said that no number stands for a missing value."""
    return read_codes(run).missing == []


def warn_of_code(run: Run, subject: str, count: int, code: str, *, is_given: bool) -> None:
    """Say that so many values of a code are skipped, which the user gave or which was found."""
    warning = f"{subject}: skipped {count:,} value(s) of {code}."
    if not is_given:
        warning += f" That is a usual code for no data, and far from the others. {_remedy(run)}"
    run.warn(warning)


def _remedy(run: Run) -> str:
    if run.arguments.algorithm.parameterDefinition("NODATA"):
        return "If it is true, set NODATA to none."
    return "If it is true, change it a little."

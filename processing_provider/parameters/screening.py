"""NODATA, and the other numbers in a layer of samples that are no measurements."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...geostat_qgis.space.globe import unwrapped
from ...geostat_qgis.text import to_number
from ...geostat_qgis.values.screening import (
    doubts_about_strays,
    find_codes,
    find_false_origins,
    find_total,
    match_codes,
)
from ..layers.reading.points import PointLayer
from ..layers.tables.labels import Labels
from ..run import Run


def blank_codes(run: Run, subject: str, values: np.ndarray, *, is_measured: bool = True) -> None:
    """Empty the codes for no data in place: those that the user gives for what `is_measured`, or else those found."""
    given = _given_codes(run)
    given = given if is_measured or given == [] else None
    for code in find_codes(values) if given is None else given:
        if count := np.count_nonzero(marked := match_codes(values, [code])):
            values[marked] = np.nan
            _warn_of_code(run, subject, int(count), code, is_given=given is not None)


def blank_codes_beside(run: Run, subject: str, values: np.ndarray, others: np.ndarray) -> None:
    """Empty the codes in one part of a quantity that is not measured, judging them beside its `others` too."""
    for code in [] if _given_codes(run) == [] else find_codes(np.append(others, values)):
        values[match_codes(values, [code])] = np.nan
        run.warn(f"{subject}: {code:.7g} is taken as a code for no data.{_remedy(run)}")


def without_class_codes(run: Run, subject: str, labels: Labels) -> Labels:
    """Of the codes that are found only the negative ones count, since 999 is a usual number for a class of others."""
    numbers = np.array([to_number(name) for name in labels.names], float)
    given = _given_codes(run)
    found = [each for each in find_codes(numbers[labels.numbers[labels.numbers >= 0]]) if each < 0]
    for code in found if given is None else given:
        marked = np.append(numbers == code, False)[labels.numbers]
        if marked.any():
            _warn_of_code(run, subject, int(marked.sum()), code, is_given=given is not None)
            labels = Labels(labels.names, np.where(marked, -1, labels.numbers))
    return labels


def screen_positions(run: Run, layer: PointLayer, used: np.ndarray) -> None:
    """Empty in place the positions that stand for none, and name the strays among the `used` rows."""
    points = layer.points
    subject = f"Layer '{layer.name}'"
    for find, reason in (
        (
            partial(find_false_origins, has_crs=layer.crs.isValid()),
            "which stands for a missing position",
        ),
        (find_total, "which is the sum of the others, as in a row of totals"),
    ):
        if len(rows := np.flatnonzero(find(points))):
            east, north = points[rows[0]]
            run.warn(
                f"{subject}: skipped {len(rows):,} row(s), such as feature {layer.ids[rows[0]]}, "
                f"at ({east:.10g}, {north:.10g}), {reason}."
            )
            points[rows] = np.nan
    rows = np.flatnonzero(used & ~np.isnan(points[:, 0]))
    placed = points if len(rows) == len(points) else points[rows]
    run.doubt(
        doubts_about_strays(
            unwrapped(placed) if layer.crs.isGeographic() else placed, layer.ids[rows]
        ),
        subject,
    )


def _given_codes(run: Run) -> list[float] | None:
    if not run.arguments.is_set("NODATA"):
        return None
    return (
        []
        if str(run.arguments.value("NODATA")).strip().lower() == "none"
        else run.arguments.numbers("NODATA")
    )


def _warn_of_code(run: Run, subject: str, count: int, code: float, *, is_given: bool) -> None:
    reason = (
        ""
        if is_given
        else f" That is a usual code for no data, and far from the others.{_remedy(run)}"
    )
    run.warn(f"{subject}: skipped {count:,} value(s) of {code:.7g}.{reason}")


def _remedy(run: Run) -> str:
    can_switch = run.arguments.algorithm.parameterDefinition("NODATA")
    return f" If it is true, {'set NODATA to none' if can_switch else 'change it a little'}."

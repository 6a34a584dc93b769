"""DESPIKE, for the estimators of values: the readings that their neighbours contradict."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...geostat_qgis.running.parallel import watched
from ...geostat_qgis.space.globe import nearly_planar
from ...geostat_qgis.values.false_readings import (
    RejectedReadings,
    doubts_about_false_readings,
    find_false_readings,
)
from ..layers.reading.points import PointLayer
from ..run import Run


def blank_false_readings(
    run: Run, subject: str, layer: PointLayer, field: str, rows: np.ndarray
) -> RejectedReadings:
    """Empty in place the false readings among these rows of a field, and return them."""
    values = layer.columns[field]
    parts = [RejectedReadings.none()]
    for group_subject, own in _groups(run, subject, layer, rows):
        points = layer.points[own]
        if layer.crs.isGeographic():
            points = nearly_planar(points)
        found = watched(partial(find_false_readings, points, values[own]), run.check_cancel)
        run.doubt(doubts_about_false_readings(len(found.rows), points), group_subject)
        parts.append(found._replace(rows=own[found.rows]))

    rejected = RejectedReadings(*map(np.concatenate, zip(*parts)))
    values[rejected.rows] = np.nan
    if len(rejected.rows):
        worst = np.abs(rejected.values - rejected.expected).argmax()
        run.warn_about(
            subject,
            f"{len(rejected.rows):,} reading(s) are rejected as false, such as "
            f"{rejected.values[worst]:.7g} in feature {layer.ids[rejected.rows[worst]]}, whose "
            f"neighbours have {rejected.expected[worst]:.4g}. The output 'Rejected readings' "
            "(OUTPUT_REJECTED) holds them.",
        )
    return rejected


def _groups(
    run: Run, subject: str, layer: PointLayer, rows: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the subject and the rows of each group, since one year says nothing about another."""
    labels = layer.labels.get(run.arguments.value("GROUP_FIELD") or "")
    if not labels:
        yield subject, rows
        return
    numbers = labels.numbers[rows]
    for number in np.unique(numbers[numbers >= 0]):
        yield f"{subject}, group '{labels.names[number]}'", rows[numbers == number]

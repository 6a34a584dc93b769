"""Layers that hold more than points: contours and other lines, and outlines."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsMultiPoint, QgsPoint, QgsWkbTypes

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.space.globe import unwrapped
from ....geostat_qgis.space.line_samples import sample_lines, sample_profiles
from ....geostat_qgis.text import to_number
from ....geostat_qgis.values.findings import Finding
from ...run import Run
from ..tables.labels import to_label
from .sources.held_tables import HeldTable
from .table_rows import Table, Z

_Kind = QgsWkbTypes.GeometryType


def as_points(run: Run, table: Table, field: str, refusal: InputError) -> Table:
    """Return the table's points, with samples on the lines that have a value in the `field`.

    Without a field, no line is sampled. A table that gives no point at all gets the `refusal`.
    """
    index = table.index_of(field) if field not in ("", Z) else -1
    points = []
    lines = []
    left_out = 0
    for feature in table.features():
        run.check_cancel()
        geometry = feature.geometry()
        if geometry.isEmpty() or geometry.type() == _Kind.PointGeometry:
            points.append(feature)
        elif field and geometry.type() == _Kind.LineGeometry and _has_value(feature, index):
            lines.append(feature)
        else:
            left_out += 1

    # Programs give a path on the ground the height 0. Among other heights, that is a contour.
    if field == Z and not any(map(is_raised, lines)):
        left_out += len(lines)
        lines = []
    if not lines and not any(feature.hasGeometry() for feature in points):
        if field and QgsWkbTypes.geometryType(table.wkbType()) == _Kind.LineGeometry:
            raise InputError(f"None of its lines has a value in '{field}'. Check FIELD.")
        raise refusal
    if left_out:
        kinds = "polygon(s), or line(s) without a value" if field else "line(s) or polygon(s)"
        run.warn_about(table.subject, f"left out {left_out:,} {kinds}.")
    return HeldTable.like(table, points + _sampled(run, table, lines, index) if lines else points)


def is_raised(feature: QgsFeature) -> bool:
    """Return whether any of a feature's vertices has a height other than 0."""
    geometry = feature.geometry()
    return any(abs(vertex.z()) > 0 for vertex in geometry.vertices())


def _has_value(line: QgsFeature, index: int) -> bool:
    """Return whether the field at this index is filled, or for -1 whether the line has heights."""
    if index < 0:
        return bool(QgsWkbTypes.hasZ(line.geometry().wkbType()))
    return bool(to_label(line.attribute(index)))


def _sampled(run: Run, table: Table, lines: list[QgsFeature], index: int) -> list[QgsFeature]:
    """Return the lines as multipoints. A short one beside another of its value may get none."""
    owners = []
    parts = []
    for number, line in enumerate(lines):
        run.check_cancel()
        geometry = line.geometry()
        for part in QgsGeometry(geometry.constGet().segmentize()).asGeometryCollection():
            vertices = np.array([(point.x(), point.y(), point.z()) for point in part.vertices()])
            if len(vertices) and np.isfinite(vertices[:, :2]).all():
                owners.append(number)
                parts.append(vertices)

    plans = _in_plan(parts, is_geographic=table.crs.isGeographic())
    if index < 0:
        samples = sample_profiles(parts, plans, run.check_cancel)
    else:
        levels = _levels([to_label(lines[owner].attribute(index)) for owner in owners])
        samples = sample_lines(parts, plans, levels, run.check_cancel)
    account = samples.describe(len(lines), sum(map(len, parts)))
    run.record([Finding(account, is_notable=True)], table.subject)

    multipoints: dict[int, QgsMultiPoint] = defaultdict(QgsMultiPoint)
    for part_number, point in zip(samples.lines.tolist(), samples.points.tolist()):
        multipoints[owners[part_number]].addGeometry(QgsPoint(*point))
    for number, multipoint in multipoints.items():
        lines[number].setGeometry(QgsGeometry(multipoint))
    return [lines[number] for number in multipoints]


def _in_plan(parts: list[np.ndarray], *, is_geographic: bool) -> list[np.ndarray]:
    """Return the lines' x and y, in one unit of length."""
    plan = np.vstack(parts)[:, :2]
    if is_geographic:
        plan = unwrapped(plan)
        plan = plan * [np.cos(np.radians(np.median(plan[:, 1]))), 1]
    return np.split(plan, np.cumsum(list(map(len, parts)))[:-1])


def _levels(labels: Sequence[str]) -> np.ndarray:
    """Return the rank of each label among the distinct ones, by number where they are numbers."""
    ordered = sorted(
        set(labels), key=lambda label: (to_number(label.replace(",", ".")) or 0, label)
    )
    ranks = {label: rank for rank, label in enumerate(ordered)}
    return np.array([ranks[label] for label in labels])

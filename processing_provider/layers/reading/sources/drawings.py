"""CAD drawings, whose layers GDAL gives as one, with a field that names them."""

from __future__ import annotations

from collections import defaultdict

from qgis.core import QgsFeature

from .....geostat_qgis.text import listed
from ....run import Run
from ...tables.coordinates import find_column
from ...tables.labels import to_label
from ..shapes_as_points import is_raised
from ..table_rows import Table
from .held_tables import HeldTable

_REMEDY = "To choose, filter the field Layer, or add |subset=Layer IN ('A', 'B') to the path."


def with_valued_parts(run: Run, drawing: Table, field: str) -> Table:
    """Return the CAD layers that have values in the field, or without one, heights other than 0.

    A layer's texts count by themselves, since labels often lie at 0 beside what they label.
    """
    column = find_column(drawing.names, field) if field else None
    if field and not column:
        return drawing
    parts: dict[str, list[QgsFeature]] = defaultdict(list)
    for feature in drawing.features():
        run.check_cancel()
        layer = to_label(feature["Layer"])
        parts[f"{layer} (texts)" if to_label(feature["Text"]) else layer].append(feature)

    read = [name for name in parts if any(_has_value(entity, column) for entity in parts[name])]
    left_out = [name for name in parts if name not in read]
    if read and left_out:
        lack = f"no '{column}'" if column else "only zeros as heights"
        run.warn_about(
            drawing.subject,
            f"its CAD layer(s) {listed(read)} are read. Left out, for having {lack}: "
            f"{listed(left_out)}. {_REMEDY}",
        )
    elif len(read) > 1 and column != "Layer":
        run.warn_about(drawing.subject, f"its CAD layers {listed(read)} are all read. {_REMEDY}")
    return HeldTable.like(drawing, [entity for name in read or left_out for entity in parts[name]])


def _has_value(entity: QgsFeature, column: str | None) -> bool:
    return bool(to_label(entity[column])) if column else is_raised(entity)

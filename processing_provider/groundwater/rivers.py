"""RIVERS, STAGE_FIELD and CONDUCTANCE_FIELD."""

from __future__ import annotations

from functools import partial

import numpy as np
from qgis.core import QgsFeature

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.groundwater.flow.aquifer import Aquifer
from ...geostat_qgis.groundwater.flow.rivers import with_rivers
from ...geostat_qgis.running.parallel import in_background
from ...geostat_qgis.text import listed, to_number
from ..layers.reading.area import MapArea
from ..layers.reading.points import open_source
from ..layers.reading.polygons import read_lines
from ..layers.tables.labels import to_label
from ..run import Run, concerning

FIELDS = ("STAGE_FIELD", "CONDUCTANCE_FIELD")


def read_rivers(run: Run, area: MapArea, aquifer: Aquifer) -> Aquifer:
    if not run.arguments.is_set("RIVERS"):
        run.warn_of_unused(FIELDS, "no rivers are given")
        return aquifer
    found = read_lines(run, "RIVERS", area.frame, heights=True)
    lines = []
    stage, conductance = map(run.arguments.text, FIELDS)
    subject = f"Layer '{open_source(run.arguments, 'RIVERS').sourceName()}'"
    places = area.grid.locate(area.from_plane(np.vstack([each[:, :2] for _, each in found])))
    with concerning(subject):
        for (feature, vertices), own in zip(
            found, np.split(places, np.cumsum([len(each) for _, each in found]))
        ):
            stages = np.full(len(own), _number(feature, stage)) if stage else vertices[:, 2]
            bed = _number(feature, conductance)
            if np.isnan(stages).any():
                raise InputError(
                    f"Feature {feature.id()} has no stage. Fill it in as STAGE_FIELD, or give the lines a Z."
                )
            if bed < 0:
                raise InputError(
                    f"Feature {feature.id()} has the conductance {bed:g}. Give 0 or more, or leave it empty."
                )
            lines.append(np.column_stack([own, stages, np.full(len(own), bed)]))
        if not stage and not any(each[:, 2].any() for each in lines):
            run.warn(
                f"{subject}: its Z is 0 everywhere, and is taken as the stage. If that is not meant, give STAGE_FIELD."
            )
        return in_background(partial(with_rivers, aquifer, lines), run.check_cancel)


def _number(feature: QgsFeature, field: str) -> float:
    """Return the feature's number in a field, or NaN without a field or where it is empty."""
    if field and feature.fields().lookupField(field) < 0:
        raise InputError(
            f"It has no field '{field}'. Choose one of {listed(feature.fields().names())}."
        )
    text = to_label(feature[field]) if field else ""
    if (number := to_number(text) if text else np.nan) is None or abs(number) > 1e30:
        raise InputError(
            f"Feature {feature.id()} holds '{text:.40}' in the field '{field}'. Replace it with a number."
        )
    return float(number)

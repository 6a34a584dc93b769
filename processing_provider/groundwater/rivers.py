"""The lines of RIVERS, with their stages and the conductances of their beds."""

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
from .cells import HUGE
from .settings import AquiferSettings


def read_rivers(run: Run, settings: AquiferSettings, area: MapArea, aquifer: Aquifer) -> Aquifer:
    """Return the aquifer with its rivers, if any are given."""
    if not settings.gives("RIVERS"):
        run.warn_of_unused(["STAGE_FIELD", "CONDUCTANCE_FIELD"], "no rivers are given")
        return aquifer
    lines = read_lines(run, "RIVERS", area.frame, heights=True)
    subject = f"Layer '{open_source(run.arguments, 'RIVERS').sourceName()}'"
    line_places = _places_of_lines([vertices for _, vertices in lines], area)

    with concerning(subject):
        rivers = []
        has_stage_off_zero = False
        for (feature, vertices), places in zip(lines, line_places):
            stages, conductances = _read_stages_and_bed(settings, feature, heights=vertices[:, 2])
            rivers.append(np.column_stack([places, stages, conductances]))
            if stages.any():
                has_stage_off_zero = True

        if not settings.stage_field and not has_stage_off_zero:
            run.warn(
                f"{subject}: its Z is 0 everywhere, and is taken as the stage. If that is not "
                "meant, give STAGE_FIELD."
            )
        return in_background(partial(with_rivers, aquifer, rivers), run.check_cancel)


def _places_of_lines(lines: list[np.ndarray], area: MapArea) -> list[np.ndarray]:
    """Return the fractional rows and columns of each line's vertices, all converted at once."""
    points = np.vstack([vertices[:, :2] for vertices in lines])
    places = area.grid.locate(area.from_plane(points))
    line_ends = np.cumsum([len(vertices) for vertices in lines])
    return np.split(places, line_ends[:-1])


def _read_stages_and_bed(
    settings: AquiferSettings, feature: QgsFeature, heights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the stage and the bed's conductance at each vertex. The latter may be NaN."""
    stages = heights
    if settings.stage_field:
        stages = np.full(len(heights), _number_in(feature, settings.stage_field))
    conductance = np.nan
    if settings.conductance_field:
        conductance = _number_in(feature, settings.conductance_field)

    if np.isnan(stages).any():
        raise InputError(
            f"Feature {feature.id()} has no stage. Fill it in as STAGE_FIELD, or give the lines "
            "a Z."
        )
    if conductance < 0:
        raise InputError(
            f"Feature {feature.id()} has the conductance {conductance:g}. Give 0 or more, or leave "
            "it empty."
        )
    return stages, np.full(len(heights), conductance)


def _number_in(feature: QgsFeature, field: str) -> float:
    """Return the feature's number in a field, or NaN where that is empty."""
    if feature.fields().lookupField(field) < 0:
        raise InputError(
            f"It has no field '{field}'. Choose one of {listed(feature.fields().names())}."
        )
    text = to_label(feature[field])
    if not text:
        return np.nan
    number = to_number(text)
    if number is None or abs(number) > HUGE:
        raise InputError(
            f"Feature {feature.id()} holds '{text:.40}' in the field '{field}'. Replace it with a "
            "number."
        )
    return float(number)

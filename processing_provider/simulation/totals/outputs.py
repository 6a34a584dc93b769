"""OUTPUT, the zones with their figures, and OUTPUT_TABLE, those of each cut-off or class."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from qgis.core import QgsFeature

from ....geostat_qgis.simulation.totals.sums import Interval
from ...layers.writing.features import (
    column_field,
    copied_fields,
    table_rows,
    write_features,
    write_table,
)
from ...run import Run
from ...styles import Look
from .looks import look_of
from .question import Answer

Columns = dict[str, np.ndarray]


def write_zones(run: Run, answer: Answer) -> None:
    """Write the zones as they were given, each with its figures."""
    zones = answer.zone_map.zones
    columns = {name: column[: len(zones)] for name, column in _zone_columns(answer).items()}
    fields = copied_fields(run, "OUTPUT", zones.layer_name, zones.fields, list(columns))
    for name, column in columns.items():
        fields.append(column_field(name, column))

    def features() -> Iterator[QgsFeature]:
        for original, figures in zip(zones.features, table_rows(columns.values())):
            feature = QgsFeature(fields)
            feature.setGeometry(original.geometry())
            feature.setAttributes([*original.attributes(), *figures])
            yield feature

    write_features(run, "OUTPUT", fields, zones.kind, zones.crs, features, count=len(zones))
    if run.destinations.files.get("OUTPUT", Path()).suffix.lower() == ".shp":
        run.warn(
            "A shapefile cuts the names of fields to ten letters, and numbers those that are then "
            "alike, as with area_above_low and area_above_high. A GeoPackage keeps them."
        )
        run.looks["OUTPUT"] = Look(f"Totals of {answer.name}")
    else:
        name_field = "" if zones.name_index is None else fields[zones.name_index].name()
        run.looks["OUTPUT"] = look_of(answer, columns, name_field)


def write_levels(run: Run, answer: Answer) -> None:
    """Write a row for each zone and each cut-off or class."""
    names = answer.zone_map.zones.names
    keys, figures = _class_figures(answer) if answer.legend else _cutoff_figures(answer)
    level_count = len(next(iter(keys.values())))
    columns = {
        "zone": np.repeat(np.arange(1, len(names) + 1), level_count),
        "name": np.repeat(np.array(names, object), level_count),
    }
    for name, key in keys.items():
        columns[name] = np.tile(key, len(names))
    for name, table in figures.items():
        columns[name] = table[: len(names)].ravel()
    write_table(run, "OUTPUT_TABLE", columns)
    what = "Classes" if answer.legend else "Cut-offs"
    run.looks["OUTPUT_TABLE"] = Look(f"{what} of {answer.name}")


def _zone_columns(answer: Answer) -> Columns:
    sums = answer.sums
    size = answer.size_name
    factor = answer.question.factor or 1
    columns = {"area": answer.areas, "covered": answer.covered}
    hectares = answer.zone_map.measure.hectares
    if hectares:
        columns["hectares"] = answer.areas * hectares
    if size == "volume":
        columns["volume"] = sums.size().estimate

    if answer.legend:
        sizes = sums.sizes_of_classes()
        for number, code in enumerate(answer.legend.codes):
            columns |= _with_ends(f"{size}_{code}", sizes.at(np.s_[:, number]))
        return columns

    columns |= _with_ends("mean", sums.mean())
    columns |= _with_ends("total", sums.content().times(factor))
    if sums.threshold is None:
        return columns
    columns |= _with_ends("area_above", sums.footprint())
    if hectares:
        columns |= _with_ends("hectares_above", sums.footprint().times(hectares))
    if size == "volume":
        columns |= _with_ends("volume_above", sums.size_above_threshold())
    return columns | {"probability": sums.probability()}


def _cutoff_figures(answer: Answer) -> tuple[Columns, Columns]:
    """Return the cut-offs, and the figures (zones, cut-offs) of what exceeds each."""
    sums = answer.sums
    factor = answer.question.factor or 1
    sizes = sums.sizes_above()
    figures = _with_ends(answer.size_name, sizes)
    figures |= _with_ends("tonnage", sizes.times(factor))
    figures |= _with_ends("grade", sums.grades_above())
    figures |= _with_ends("total", sums.contents_above().times(factor))
    return {"cutoff": sums.levels}, figures


def _class_figures(answer: Answer) -> tuple[Columns, Columns]:
    """Return the classes, and the figures (zones, classes) of each."""
    legend = answer.legend
    sizes = answer.sums.sizes_of_classes()
    figures = _with_ends(answer.size_name, sizes)
    if answer.question.factor:
        figures |= _with_ends("tonnage", sizes.times(answer.question.factor))
    figures["share"] = sizes.estimate / sizes.estimate.sum(axis=1, keepdims=True)
    codes = np.array(legend.codes if legend else (), np.int64)
    names = np.array(legend.names if legend else (), object)
    return {"class": codes, "class_name": names}, figures


def _with_ends(name: str, interval: Interval) -> Columns:
    return {name: interval.estimate, f"{name}_low": interval.low, f"{name}_high": interval.high}

"""COVARIATES, CLASS_COVARIATES, COVARIATE_FIELDS and CLASS_FIELDS, read at points, cells and targets."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...geostat_qgis.automatic.covariates import require_covariate_count
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.space.geometry import spread_indices
from ...geostat_qgis.text import distinct_names
from ..estimation.domain import Domain
from ..layers.reading.points import PointLayer
from ..layers.reading.rasters import RasterSource, rasters_of
from ..layers.tables.labels import Classes
from ..parameters.screening import blank_codes_beside
from ..run import Run, concerning

FIELDS = ("COVARIATE_FIELDS", "CLASS_FIELDS")
RASTERS = ("COVARIATES", "CLASS_COVARIATES")
Given = dict[str, dict[str, np.ndarray]]
"""The keywords `covariates` and `classes`, as the science takes them."""


class Source(NamedTuple):
    """A band of a raster, or else a field."""

    is_class: bool
    raster: RasterSource | None
    band: int = 0
    field: str = ""


@dataclass(frozen=True)
class CovariateSources:
    domain: Domain
    sources: dict[str, Source]
    usual: dict[str, np.ndarray]
    """Some of each quantity's values at the points, beside which a code for no data stands out."""

    @classmethod
    def of(cls, domain: Domain) -> CovariateSources:
        run = domain.run
        found = []
        for is_class, rasters, fields in zip((False, True), RASTERS, FIELDS):
            for raster in rasters_of(run, rasters):
                found += [
                    (_band_name(raster, band), Source(is_class, raster, band))
                    for band in range(raster.band_count)
                ]
            found += [
                (field, Source(is_class, None, field=field))
                for field in run.arguments.texts(fields)
            ]
        require_covariate_count(len(found))
        return cls(
            domain,
            dict(zip(distinct_names(name for name, _ in found), (each for _, each in found))),
            {},
        )

    def at_samples(self, points: np.ndarray, progress: Progress) -> Given:
        """Refuse a raster that has no data at any of them, or no classes where it should."""
        observations = self.domain.observations
        given = self.at(points, progress, observations.layer)
        rows = observations.rows
        for raster in rasters_of(self.domain.run, *RASTERS):
            bands = {name: each for name, each in self.sources.items() if each.raster is raster}
            values = np.array([given[_kind(each)][name][rows] for name, each in bands.items()])
            if np.isnan(values).all():
                raise InputError(
                    f"{raster.subject} has no data at any point of layer '{observations.layer.name}'. Check the extent "
                    "and CRS of both, or leave it out."
                )
            if any(each.is_class for each in bands.values()) and len(
                parts := values[values % 1 > 0]
            ):
                raise InputError(
                    f"{raster.subject} holds values such as {parts[0]:.7g}, and no classes. Give it as COVARIATES."
                )
        some = rows[spread_indices(len(rows), 1000)]
        self.usual.update({name: values[some] for name, values in given["covariates"].items()})
        return given

    def at(self, points: np.ndarray, progress: Progress, layer: PointLayer | None = None) -> Given:
        """Return the covariates at planar points. For fields, the points must be those of the `layer`."""
        run = self.domain.run
        frame = self.domain.frame
        given = {}
        converted = {}
        for number, (name, source) in enumerate(self.sources.items()):
            if raster := source.raster:
                if (key := raster.crs.toWkt()) not in converted:
                    converted[key] = frame.convert(points, frame.planar, raster.crs)
                subject = raster.subject
                share = step(progress, number, len(self.sources))
                given[name] = raster.sample_bands(converted[key], [source.band], share)[0]
            elif layer:
                subject = f"Layer '{layer.name}', field '{source.field}'"
                with concerning(subject):
                    given[name] = _read_field(layer, source)
            if not source.is_class:
                blank_codes_beside(run, subject, given[name], self.usual.get(name, np.empty(0)))
        return {
            kind: {
                name: values for name, values in given.items() if _kind(self.sources[name]) == kind
            }
            for kind in ("covariates", "classes")
        }

    def class_names(self, name: str, classes: list[Any]) -> list[str]:
        raster = self.sources[name].raster
        return list(raster.key.legend([int(code) for code in classes]).names) if raster else classes


def read_field_names(run: Run) -> tuple[list[str], list[str]]:
    """Return those of numbers and those of classes. Rasters cannot be made from either."""
    numbers, classes = (run.arguments.texts(name) for name in FIELDS)
    if (field := run.arguments.text("FIELD")) in (*numbers, *classes):
        raise InputError(
            f"The field '{field}' holds the values, and so cannot explain them. Leave it out as a covariate."
        )
    if (numbers or classes) and (rasters := list(run.destinations.rasters)):
        if "OUTPUT_POINTS" not in run.destinations:
            raise InputError(
                f"The covariate '{[*numbers, *classes][0]}' is a field, and so unknown in a map's cells. Give it as a "
                "raster, or give TARGETS that have this field and ask for OUTPUT_POINTS."
            )
        run.skip_outputs(rasters, "covariates in fields are unknown in a map's cells")
    return numbers, classes


def _kind(source: Source) -> str:
    return "classes" if source.is_class else "covariates"


def _band_name(raster: RasterSource, band: int) -> str:
    return (
        raster.name
        if raster.band_count == 1
        else f"{raster.name}: {raster.descriptions[band] or f'band {band + 1}'}"
    )


def _read_field(layer: PointLayer, source: Source) -> np.ndarray:
    if not source.is_class:
        return layer.columns[source.field].copy()
    classes = Classes.from_labels(layer.labels[source.field], "Give it among COVARIATE_FIELDS.")
    return np.asarray(np.array([*classes.names, None], object)[classes.numbers])

"""COVARIATES, CLASS_COVARIATES, COVARIATE_FIELDS and CLASS_FIELDS, at points, cells and targets."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...geostat_qgis.automatic.covariates import Covariates, require_covariate_count
from ...geostat_qgis.automatic.diagnostics import doubts_about_targets
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.space.geometry import spread_indices
from ...geostat_qgis.text import distinct_names
from ..estimation.domain import Domain
from ..estimation.stage import Estimated
from ..layers.reading.points import PointLayer
from ..layers.reading.rasters import RasterSource, rasters_of
from ..layers.tables.labels import Classes
from ..parameters.points import value_fields
from ..parameters.screening import blank_codes_beside
from ..run import Run, concerning

Given = dict[str, dict[str, np.ndarray]]
"""The keywords `covariates` and `classes`, as the science takes them."""
# So many of a covariate's values at the points show how far from them a code for no data lies.
USUAL_VALUES = 1000


class CovariateFields(NamedTuple):
    """The names of the fields with numbers, and of those with classes."""

    numbers: list[str]
    classes: list[str]

    @property
    def names(self) -> list[str]:
        """The names of both kinds."""
        return [*self.numbers, *self.classes]


def read_covariate_fields(run: Run) -> CovariateFields:
    """Read the fields' names, and drop or refuse the maps, which cannot be made from them."""
    arguments = run.arguments
    fields = CovariateFields(arguments.texts("COVARIATE_FIELDS"), arguments.texts("CLASS_FIELDS"))
    for value_field in value_fields(run):
        if value_field in fields.names:
            raise InputError(
                f"The field '{value_field}' holds the values, and so cannot explain them. Leave it "
                "out as a covariate."
            )

    maps = run.destinations.maps
    if fields.names and maps:
        if "OUTPUT_POINTS" not in run.destinations:
            raise InputError(
                f"The covariate '{fields.names[0]}' is a field, and so unknown in a map's cells. "
                "Give it as a raster, or give TARGETS that have this field and ask for "
                "OUTPUT_POINTS."
            )
        run.skip_outputs(maps, "covariates in fields are unknown in a map's cells")
    return fields


class Source(NamedTuple):
    """A band of a raster, or else a field."""

    is_class: bool
    raster: RasterSource | None
    band: int = 0
    field: str = ""

    @property
    def keyword(self) -> str:
        """The keyword under which the science takes it."""
        return "classes" if self.is_class else "covariates"

    @property
    def name(self) -> str:
        """The field's name, or the raster's with that of the band if it has several."""
        if not self.raster:
            return self.field
        if self.raster.band_count == 1:
            return self.raster.name
        description = self.raster.descriptions[self.band] or f"band {self.band + 1}"
        return f"{self.raster.name}: {description}"


@dataclass(frozen=True)
class CovariateSources:
    """Where each covariate is read from, by a distinct name."""

    domain: Domain
    sources: dict[str, Source]
    usual: dict[str, np.ndarray] = field(default_factory=dict)
    """Some of each quantity's values at the points, beside which a code for no data stands out."""

    @classmethod
    def of(cls, domain: Domain, fields: CovariateFields) -> CovariateSources:
        """Return every band of the rasters and every field: those of numbers first."""
        sources = []
        for is_class, parameter, names in (
            (False, "COVARIATES", fields.numbers),
            (True, "CLASS_COVARIATES", fields.classes),
        ):
            for raster in rasters_of(domain.run, parameter):
                sources += [Source(is_class, raster, band) for band in range(raster.band_count)]
            sources += [Source(is_class, None, field=name) for name in names]
        require_covariate_count(len(sources))
        distinct = distinct_names(source.name for source in sources)
        return cls(domain, dict(zip(distinct, sources)))

    def at_samples(self, progress: Progress) -> Given:
        """Return the covariates at each row of the samples' layer, and refuse a useless raster."""
        observations = self.domain.observations
        given = self._read(self.domain.sample_points, progress, observations.layer, slice(None))
        for raster in rasters_of(self.domain.run, "COVARIATES", "CLASS_COVARIATES"):
            self._require_usable(raster, given)

        rows = observations.rows
        chosen = rows[spread_indices(len(rows), USUAL_VALUES)]
        self.usual.update({name: values[chosen] for name, values in given["covariates"].items()})
        return given

    def at(self, points: np.ndarray, progress: Progress, rows: np.ndarray | None = None) -> Given:
        """Return the covariates at planar points.

        If there are fields among them, the points are the targets: all, or those in these `rows`.
        """
        return self._read(
            points, progress, self.domain.targets, slice(None) if rows is None else rows
        )

    def audit(self, covariates: Covariates, estimated: Estimated) -> None:
        """Say where a model's covariates lie beyond what was sampled, or have gaps."""
        run = self.domain.run
        given = self.at(estimated.points, run.check_cancel, estimated.target_rows)
        values = covariates.values(len(estimated), **given)
        things = "cells" if estimated.target_rows is None else "targets"
        run.doubt(doubts_about_targets(covariates, values, things))

    def class_names(self, name: str, classes: list[Any]) -> list[str]:
        """Return the names of a covariate's classes, which for a raster are those of its key."""
        raster = self.sources[name].raster
        if not raster:
            return classes
        return list(raster.key.legend([int(code) for code in classes]).names)

    def _read(
        self,
        points: np.ndarray,
        progress: Progress,
        layer: PointLayer | None,
        rows: np.ndarray | slice,
    ) -> Given:
        frame = self.domain.frame
        given: Given = {"covariates": {}, "classes": {}}
        points_by_crs = {}
        for number, (name, source) in enumerate(self.sources.items()):
            if source.raster:
                raster = source.raster
                subject = raster.subject
                crs = raster.crs.toWkt()
                if crs not in points_by_crs:
                    points_by_crs[crs] = frame.convert(points, frame.planar, raster.crs)
                share = step(progress, number, len(self.sources))
                [values] = raster.sample_bands(points_by_crs[crs], [source.band], share)
            elif layer:
                subject = layer.subject_of(source.field)
                with concerning(subject):
                    values = _read_field(layer, source)[rows]

            if not source.is_class:
                usual = self.usual.get(name, np.empty(0))
                blank_codes_beside(self.domain.run, subject, values, usual)
            given[source.keyword][name] = values
        return given

    def _require_usable(self, raster: RasterSource, given: Given) -> None:
        """Refuse a raster that has no data at any sample, or no classes where it should."""
        observations = self.domain.observations
        bands = {name: source for name, source in self.sources.items() if source.raster is raster}
        columns = [given[source.keyword][name] for name, source in bands.items()]
        values = np.array(columns)[:, observations.rows]
        if np.isnan(values).all():
            raise InputError(
                f"{raster.subject} has no data at any point of layer '{observations.layer.name}'. "
                "Check the extent and CRS of both, or leave it out."
            )
        if not any(source.is_class for source in bands.values()):
            return
        fractions = values[values % 1 > 0]
        if len(fractions):
            raise InputError(
                f"{raster.subject} holds values such as {fractions[0]:.7g}, and no classes. Give "
                "it as COVARIATES."
            )


def _read_field(layer: PointLayer, source: Source) -> np.ndarray:
    if not source.is_class:
        return layer.columns[source.field].copy()
    classes = Classes.from_labels(layer.labels[source.field], "Give it among COVARIATE_FIELDS.")
    # The number -1, which stands for no class, picks the None at the end.
    return np.asarray(np.array([*classes.names, None], object)[classes.numbers])

"""Cokriging's secondaries: SECONDARY and SECONDARY_FIELDS, or SECONDARY_RASTER."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.kriging.cokriging_fit import as_secondary, require_secondary_count
from ...geostat_qgis.kriging.variable import Variable
from ...geostat_qgis.running.progress import step
from ...geostat_qgis.text import distinct_names
from ...geostat_qgis.values.bounds import Bounds
from ...geostat_qgis.values.samples import Places, Samples
from ...geostat_qgis.values.transforms import require_positive
from ..estimation.domain import Domain
from ..layers.crs import Frame
from ..layers.reading.point_reader import read_point_layer
from ..layers.reading.points import PointLayer
from ..layers.reading.rasters import RasterSource, rasters_of
from ..parameters.points import (
    Observations,
    observations_of,
    read_observations,
    value_field,
    warn_of_repeats,
)
from ..run import Run, concerning


def read_secondary_fields(run: Run, *, of_input: bool) -> list[str]:
    """Return SECONDARY_FIELDS. If they are fields `of_input`, FIELD may not be among them."""
    fields = run.arguments.texts("SECONDARY_FIELDS")
    require_secondary_count(len(fields))
    primary = value_field(run)
    if of_input and primary.lower() in map(str.lower, fields):
        raise InputError(
            f"The field '{primary}' is also among the secondary fields. Choose other fields for "
            "those."
        )
    return fields


@dataclass(frozen=True)
class Variables:
    """The primary, and its secondaries: fields of a layer, or a raster."""

    run: Run
    primary: Observations
    secondaries: Sequence[Observations]
    raster: RasterSource | None

    @classmethod
    def read(cls, run: Run) -> Variables:
        """Read the layers, of which there is only one if the secondaries are the input's."""
        arguments = run.arguments
        rasters = rasters_of(run, "SECONDARY_RASTER")
        if arguments.is_set("SECONDARY_FIELDS") == bool(rasters):
            raise InputError(
                f"Cokriging takes either the {arguments.label('SECONDARY_FIELDS')} or the "
                f"{arguments.label('SECONDARY_RASTER')}. Give exactly one of the two."
            )
        if rasters:
            run.warn_of_unused(["SECONDARY"], "a secondary raster is given")
            return cls(run, read_observations(run, censors=True), [], rasters[0])

        given = arguments.value("SECONDARY")
        of_input = given is None or given == arguments.value("INPUT")
        fields = read_secondary_fields(run, of_input=of_input)
        more_fields = fields if of_input else []
        primary = read_observations(
            run, more_fields=more_fields, censored=more_fields, censors=True
        )
        layer = primary.layer
        if not of_input:
            layer = read_point_layer(run, "SECONDARY", fields, censored=fields)
        return cls(run, primary, [observations_of(run, layer, field) for field in fields], None)

    @property
    def names(self) -> list[str]:
        """A distinct name for each variable, with the primary's first."""
        fields = [secondary.field for secondary in self.secondaries]
        others = [self.raster.name] if self.raster else fields
        return distinct_names([self.primary.field, *others])

    @property
    def secondary_layer(self) -> PointLayer:
        """The layer of the secondaries' points. A raster is read at the primary's."""
        return self.secondaries[0].layer if self.secondaries else self.primary.layer

    def secondary_points(self, domain: Domain) -> np.ndarray:
        """Return the planar position of each row of the `secondary_layer`."""
        if self.secondary_layer is self.primary.layer:
            return domain.sample_points
        return self.secondary_layer.points_in(domain.frame, domain.frame.planar)

    def prepared(
        self, domain: Domain, transform: str, mean: float | None, bounds: Bounds
    ) -> list[Variable]:
        """Return the variables in the plane, merged and transformed, with their layers' rows."""
        run = self.run
        count = len(self.names)
        points = self.secondary_points(domain)
        columns = [(field.subject, field.values, field.limits) for field in self.secondaries]
        if self.raster:
            columns.append(
                (self.raster.subject, self._raster_at_samples(self.raster, domain), None)
            )

        with concerning(self.primary.subject):
            places = Places.of(domain.sample_points, limits=self.primary.limits)
            samples = Samples.of(places, self.primary.values, step(run.progress, 0, count))
            variables = [Variable.of(samples, transform, mean, bounds)]
        warn_of_repeats(run, self.primary.subject, samples)

        for number, (subject, values, limits) in enumerate(columns, 1):
            with concerning(subject):
                places = Places.of(points, limits=limits)
                samples = Samples.of(places, values, step(run.progress, number, count))
                variables.append(as_secondary(samples, transform))
            # A raster's repeats are the primary's, of which the user is told already.
            if not self.raster:
                warn_of_repeats(run, subject, samples)
        return variables

    def collocated(self, frame: Frame, transform: str, points: np.ndarray) -> dict[str, Any]:
        """Return any raster's values at planar points, as the keyword that cokriging takes."""
        if self.raster is None:
            return {}
        values = self.raster.sample(points, frame, self.run.check_cancel)
        if transform == "log":
            with concerning(self.raster.subject):
                require_positive(values)
        is_placed = ~np.isnan(points[:, 0])
        if np.isnan(values[is_placed]).any():
            self.run.warn(
                f"Where the raster '{self.raster.name}' has no data, the estimates are made "
                "without it."
            )
        return {"collocated": values}

    def _raster_at_samples(self, raster: RasterSource, domain: Domain) -> np.ndarray:
        points = domain.sample_points
        used = ~np.isnan(self.primary.values + points[:, 0])
        values = np.where(used, raster.sample(points, domain.frame, self.run.check_cancel), np.nan)
        is_gap = np.isnan(values[used])
        if is_gap.all():
            raise InputError(
                f"The secondary raster '{raster.name}' has no data at any point of layer "
                f"'{self.primary.layer.name}'. Check the extent and CRS of both."
            )
        if is_gap.any():
            self.run.warn(
                f"The raster '{raster.name}' has no data at {is_gap.sum():,} point(s), which count "
                "without it."
            )
        return values

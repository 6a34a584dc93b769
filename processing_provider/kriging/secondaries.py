"""Cokriging's secondaries: SECONDARY and SECONDARY_FIELDS, or SECONDARY_RASTER."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.kriging.cokriging_fit import require_secondary_count
from ...geostat_qgis.kriging.variable import Variable
from ...geostat_qgis.running.progress import step
from ...geostat_qgis.text import distinct_names
from ...geostat_qgis.values.samples import Places, Samples
from ...geostat_qgis.values.transforms import require_positive
from ..layers.crs import Frame
from ..layers.reading.point_reader import read_point_layer
from ..layers.reading.points import PointLayer
from ..layers.reading.rasters import RasterSource, rasters_of
from ..parameters.model import read_bounds
from ..parameters.points import (
    Observations,
    observations_of,
    read_observations,
    value_field,
    warn_of_repeats,
)
from ..run import Run, concerning


def read_secondary_fields(run: Run, *, of_input: bool) -> list[str]:
    fields = run.arguments.texts("SECONDARY_FIELDS")
    primary = value_field(run)
    require_secondary_count(len(fields))
    if of_input and primary.lower() in map(str.lower, fields):
        raise InputError(
            f"The field '{primary}' is also among the secondary fields. Choose other fields for those."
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
        arguments = run.arguments
        rasters = rasters_of(run, "SECONDARY_RASTER")
        if arguments.is_set("SECONDARY_FIELDS") == bool(rasters):
            raise InputError(
                f"Cokriging takes either the {arguments.label('SECONDARY_FIELDS')} or the "
                f"{arguments.label('SECONDARY_RASTER')}. Give exactly one of the two."
            )
        if rasters:
            run.warn_of_unused(["SECONDARY"], "a secondary raster is given")
            return cls(run, read_observations(run), [], rasters[0])
        of_input = not arguments.is_set("SECONDARY") or arguments.value(
            "SECONDARY"
        ) == arguments.value("INPUT")
        fields = read_secondary_fields(run, of_input=of_input)
        primary = read_observations(run, more_fields=fields if of_input else [])
        layer = primary.layer if of_input else read_point_layer(run, "SECONDARY", fields)
        return cls(run, primary, [observations_of(run, layer, field) for field in fields], None)

    @property
    def names(self) -> list[str]:
        others = [self.raster.name] if self.raster else [each.field for each in self.secondaries]
        return distinct_names([self.primary.field, *others])

    @property
    def secondary_layer(self) -> PointLayer:
        """A raster is read at the primary's points."""
        return self.secondaries[0].layer if self.secondaries else self.primary.layer

    def prepared(self, frame: Frame, transform: str, mean: float | None) -> list[Variable]:
        """Return the variables in the plane, merged and transformed. Their rows are those of their layers."""
        own = self.primary.layer.points_in(frame, frame.planar)
        points = (
            own
            if self.secondary_layer is self.primary.layer
            else self.secondary_layer.points_in(frame, frame.planar)
        )
        given = [(self.primary.subject, own, self.primary.values)]
        given += [(each.subject, points, each.values) for each in self.secondaries]
        if self.raster:
            given.append(
                (self.raster.subject, own, self._raster_at_samples(self.raster, frame, own))
            )
        variables: list[Variable] = []
        for number, (subject, places, values) in enumerate(given):
            with concerning(subject):
                samples = Samples.of(
                    Places.of(places), values, step(self.run.progress, number, len(given))
                )
                if number and not np.ptp(samples.values):
                    raise InputError(
                        f"It is {samples.values[0]:g} at every point, so it cannot help. Leave it out."
                    )
                variables.append(
                    Variable.of(samples, transform)
                    if number
                    else Variable.of(samples, transform, mean, read_bounds(self.run, self.primary))
                )
            if not (number and self.raster):
                warn_of_repeats(self.run, subject, samples)
        return variables

    def collocated(self, frame: Frame, transform: str, points: np.ndarray) -> dict[str, Any]:
        """The argument that `Cokriging.predict` takes from the raster at planar points."""
        if self.raster is None:
            return {}
        values = self.raster.sample(points, frame, self.run.check_cancel)
        if transform == "log":
            with concerning(self.raster.subject):
                require_positive(values)
        if np.isnan(values[~np.isnan(points[:, 0])]).any():
            self.run.warn(
                f"Where the raster '{self.raster.name}' has no data, the estimates are made without it."
            )
        return {"collocated": values}

    def _raster_at_samples(
        self, raster: RasterSource, frame: Frame, points: np.ndarray
    ) -> np.ndarray:
        used = ~np.isnan(self.primary.values + points[:, 0])
        values = np.where(used, raster.sample(points, frame, self.run.check_cancel), np.nan)
        gaps = np.isnan(values[used])
        if gaps.all():
            raise InputError(
                f"The secondary raster '{raster.name}' has no data at any point of layer '{self.primary.layer.name}'. "
                "Check the extent and CRS of both."
            )
        if gaps.any():
            self.run.warn(
                f"The raster '{raster.name}' has no data at {gaps.sum():,} point(s), which count without it."
            )
        return values

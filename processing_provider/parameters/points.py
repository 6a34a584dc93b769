"""The points set: INPUT and FIELD."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsProcessingParameterField

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.progress import Progress
from ...geostat_qgis.samples import Samples
from ..layers.points import PointLayer, read_point_layer
from ..run import Run
from . import declare


@dataclass(frozen=True)
class Observations:
    """The layer's points and their values, NaN where missing."""

    layer: PointLayer
    field: str

    @property
    def values(self) -> np.ndarray:
        return self.layer.columns[self.field]

    @property
    def subject(self) -> str:
        return f"Layer '{self.layer.name}', field '{self.field}'"


def declare_points() -> list[declare.Definition]:
    return [
        declare.points(
            "INPUT",
            "Sample points",
            "A point layer, or a table such as a CSV file with columns x and y, easting and northing, or lon and lat.",
            optional=False,
        ),
        declare.described(
            QgsProcessingParameterField("FIELD", parentLayerParameterName="INPUT"),
            "Field with the values",
            "The measured quantity. Numbers stored as text are read too. Empty values are skipped, and values at "
            "one place are averaged.",
        ),
    ]


def read_observations(run: Run, progress: Progress) -> Observations:
    field = run.arguments.text("FIELD")
    observations = Observations(read_point_layer(run, "INPUT", [field], progress), field)
    empty = np.isnan(observations.values)
    unplaced = ~empty & np.isnan(observations.layer.points[:, 0])
    if (empty | unplaced).all():
        raise InputError(
            f"{observations.subject}: no point has both a position and a value. "
            "Check the field, and any selection or filter."
        )
    for skipped, reason in ((empty, "an empty, NULL or NA value"), (unplaced, "no position")):
        if skipped.any():
            run.warn(f"{observations.subject}: skipped {skipped.sum():,} row(s) with {reason}.")
    return observations


def warn_of_repeats(run: Run, observations: Observations, samples: Samples) -> None:
    if samples.repeats:
        run.warn(
            f"{observations.subject}: {samples.repeats:,} point(s) repeat another's place, and were averaged with it."
        )

"""The points set where FIELD holds classes for a simulation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.simulation.class_samples import (
    REMEDY_FOR_CONTINUOUS,
    ClassSamples,
    require_classes,
)
from ...geostat_qgis.text import listed
from ...geostat_qgis.values.legend import Legend
from ..layers.crs import Frame
from ..layers.tables.labels import Classes
from ..parameters.frame import read_frame
from ..parameters.points import Observations, read_classes
from ..run import Run, concerning


@dataclass(frozen=True)
class ClassPoints:
    """A layer's points as samples of classes, with the legend that numbers them."""

    observations: Observations
    frame: Frame
    samples: ClassSamples
    """Their points are planar."""
    legend: Legend

    @classmethod
    def read(cls, run: Run, *, labels: Sequence[str] = ()) -> ClassPoints:
        """Read INPUT and FIELD. The layer then holds the fields in `labels` too."""
        observations, classes = read_classes(run, REMEDY_FOR_CONTINUOUS, labels=labels)
        return cls.of(observations, classes, read_frame(run, observations.layer))

    @classmethod
    def of(cls, observations: Observations, classes: Classes, frame: Frame) -> ClassPoints:
        """Return the points of observations that are read already, in the frame's plane."""
        legend = classes.legend
        points = observations.layer.points_in(frame, frame.planar)
        with concerning(observations.subject):
            require_classes(legend, int(np.count_nonzero(classes.numbers >= 0)))
            samples = ClassSamples.of(points, classes.numbers, len(legend))
        return cls(observations, frame, samples, legend)

    @property
    def subject(self) -> str:
        """Return the layer and the field, as messages name them."""
        return self.observations.subject

    def under(self, legend: Legend, source: str) -> ClassPoints:
        """Return the points numbered by a legend from elsewhere, which may have more classes."""
        remedy = (
            "Give both the same names or codes, or let the transitions be learnt from the points."
        )
        new_numbers = self.legend.numbers_in(legend)
        require_matched(self.subject, self.legend, new_numbers, source, legend, remedy)
        numbers = new_numbers[self.samples.numbers]
        samples = replace(self.samples, numbers=numbers, class_count=len(legend))
        return replace(self, samples=samples, legend=legend)


def require_matched(
    subject: str,
    subject_legend: Legend,
    numbers: np.ndarray,
    source: str,
    source_legend: Legend,
    remedy: str,
) -> None:
    """Refuse those of the subject's classes whose number in the source's legend is -1."""
    unknown = [name for name, number in zip(subject_legend.names, numbers) if number < 0]
    if unknown:
        raise InputError(
            f"{subject}: {source} has no class {listed(unknown)}, only "
            f"{listed(source_legend.names)}. {remedy}"
        )

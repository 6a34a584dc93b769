"""The points set where FIELD holds classes for a simulation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.simulation.class_samples import ClassSamples
from ...geostat_qgis.text import listed
from ...geostat_qgis.values.legend import Legend
from ..layers.crs import Frame
from ..layers.tables.labels import Classes
from ..parameters.frame import read_frame
from ..parameters.points import Observations, read_classes
from ..run import Run, concerning

REMEDY = (
    "For continuous values, use Gaussian simulation or kriging, or put them into classes first."
)
# More whole numbers than this, with fewer than two points each on average, are taken for continuous values.
FEW_CLASSES = 12


@dataclass(frozen=True)
class ClassPoints:
    observations: Observations
    frame: Frame
    samples: ClassSamples
    """Their points are planar."""
    legend: Legend

    @classmethod
    def read(cls, run: Run, *, labels: Sequence[str] = ()) -> ClassPoints:
        observations, classes = read_classes(run, REMEDY, labels=labels)
        return cls.of(observations, classes, read_frame(run, observations.layer))

    @classmethod
    def of(cls, observations: Observations, classes: Classes, frame: Frame) -> ClassPoints:
        legend = classes.legend
        points = observations.layer.points_in(frame, frame.planar)
        count = np.count_nonzero(classes.numbers >= 0)
        with concerning(observations.subject):
            if not legend.is_named and len(legend) > max(FEW_CLASSES, count / 2):
                raise InputError(
                    f"It holds {len(legend):,} different numbers at {count:,} points, so no classes. {REMEDY}"
                )
            return cls(
                observations, frame, ClassSamples.of(points, classes.numbers, len(legend)), legend
            )

    @property
    def subject(self) -> str:
        return self.observations.subject

    def under(self, legend: Legend, source: str) -> ClassPoints:
        """Return the points numbered by the legend of a model from elsewhere, which may have more classes."""
        remedy = (
            "Give both the same names or codes, or let the transitions be learnt from the points."
        )
        numbers = self.legend.numbers_in(legend)
        require_matched(self.subject, self.legend, numbers, source, legend, remedy)
        samples = replace(
            self.samples, numbers=numbers[self.samples.numbers], class_count=len(legend)
        )
        return replace(self, samples=samples, legend=legend)


def require_matched(
    subject: str, own: Legend, numbers: np.ndarray, source: str, legend: Legend, remedy: str
) -> None:
    """Refuse those of the subject's own classes that have no number in the source's legend."""
    if unknown := [name for name, number in zip(own.names, numbers) if number < 0]:
        raise InputError(
            f"{subject}: {source} has no class {listed(unknown)}, only {listed(legend.names)}. {remedy}"
        )

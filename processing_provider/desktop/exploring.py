"""The workbench's samples, read just as the algorithms read them."""

from __future__ import annotations

from typing import Any, Callable, NamedTuple

import numpy as np
from qgis.core import (
    QgsApplication,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
)

from ...geostat_qgis.errors import Cancelled
from ...geostat_qgis.kriging.exploration import Exploration, Trial
from ...geostat_qgis.settings import TRANSFORMS
from ...geostat_qgis.values.samples import Places, Samples
from ...geostat_qgis.variogram.diagnostics import doubts_about_variogram
from ...geostat_qgis.variogram.empirical import Lags
from ...geostat_qgis.variogram.model import Variogram
from ...geostat_qgis.variogram.storage import VariogramFile
from ..arguments import Arguments
from ..layers.crs import describe_unit
from ..parameters.frame import read_frame
from ..parameters.points import read_observations, warn_of_repeats
from ..run import Run, concerning


class Explored(NamedTuple):
    parameters: dict[str, Any]
    """The parameters that kriging needs to take the same samples."""
    exploration: Exploration
    ids: np.ndarray
    """The feature of each row."""
    unit: str
    metres_per_unit: float | None
    remarks: list[str]

    def stored(self, model: Variogram) -> VariogramFile:
        transform = TRANSFORMS[self.parameters["TRANSFORM"]]
        return VariogramFile(model, transform, self.metres_per_unit, self.parameters["FIELD"])

    def features_of(self, chosen: np.ndarray) -> list[int]:
        """Return the features that went into the samples that are marked."""
        return np.unique(
            self.ids[np.append(chosen, False)[self.exploration.variable.samples.sample_of_row]]
        ).tolist()

    def samples_of(self, features: list[int]) -> np.ndarray:
        samples = self.exploration.variable.samples
        return np.isin(np.arange(len(samples)), samples.sample_of_row[np.isin(self.ids, features)])

    def trying(self, model: Variogram) -> Callable[[QgsProcessingFeedback], Trial]:
        def work(feedback: QgsProcessingFeedback) -> Trial:
            def watch(_share: float) -> None:
                if feedback.isCanceled():
                    raise Cancelled

            return self.exploration.trial(model, watch)

        return work


def exploring(
    parameters: dict[str, Any], lags: Lags
) -> Callable[[QgsProcessingFeedback], Explored]:
    """Return the job. Call this on the main thread."""
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("geostat:variogram")
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    arguments = Arguments(
        algorithm, {**parameters, "OUTPUT": QgsProcessing.TEMPORARY_OUTPUT}, context
    )

    def work(feedback: QgsProcessingFeedback) -> Explored:
        run = Run(arguments, feedback, {"inputs": 20, "fit": 80})
        with run.destinations.staged():
            run.begin("inputs")
            observations = read_observations(run)
            layer = observations.layer
            frame = read_frame(run, observations.layer)
        run.begin("fit")
        with concerning(observations.subject):
            samples = Samples.of(
                Places.of(layer.points_in(frame, frame.planar)),
                observations.values,
                run.check_cancel,
            )
            found = Exploration.of(samples, TRANSFORMS[parameters["TRANSFORM"]], lags, run.progress)
        warn_of_repeats(run, observations.subject, samples)
        run.doubt(doubts_about_variogram(found.fits["Automatic"].model, samples))
        unit = describe_unit(frame.planar)
        remarks = run.doubts + run.notes
        return Explored(parameters, found, layer.source_ids, unit, frame.metres_per_unit, remarks)

    return work

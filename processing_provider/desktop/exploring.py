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

STAGES = {"inputs": 20, "fit": 80}


class Explored(NamedTuple):
    """A layer's samples with their fitted models, and the way back from samples to features."""

    parameters: dict[str, Any]
    """The parameters that kriging needs to take the same samples."""
    exploration: Exploration
    ids: np.ndarray
    """The feature of each row."""
    unit: str
    metres_per_unit: float | None
    remarks: list[str]
    """The doubts and the warnings that a run would log."""

    @property
    def automatic_model(self) -> Variogram:
        """Return the model that kriging would fit by itself."""
        return self.exploration.fits["Automatic"].model

    def stored(self, model: Variogram) -> VariogramFile:
        """Return a model with the transform, the unit and the field for which it is meant."""
        transform = TRANSFORMS[self.parameters["TRANSFORM"]]
        return VariogramFile(model, transform, self.metres_per_unit, self.parameters["FIELD"])

    def features_of(self, chosen: np.ndarray) -> list[int]:
        """Return the features that went into the samples that are marked."""
        sample_of_row = self.exploration.variable.samples.sample_of_row
        # A row that was skipped has the sample -1, and so takes the False at the end.
        is_row_chosen = np.append(chosen, False)[sample_of_row]
        return np.unique(self.ids[is_row_chosen]).tolist()

    def samples_of(self, features: list[int]) -> np.ndarray:
        """Mark the samples into which any of these features went."""
        samples = self.exploration.variable.samples
        chosen = samples.sample_of_row[np.isin(self.ids, features)]
        return np.isin(np.arange(len(samples)), chosen)

    def trying(self, model: Variogram) -> Callable[[QgsProcessingFeedback], Trial]:
        """Return the job that validates a model and draws its preview."""

        def work(feedback: QgsProcessingFeedback) -> Trial:
            def check_cancel(_share: float) -> None:
                if feedback.isCanceled():
                    raise Cancelled

            return self.exploration.trial(model, check_cancel)

        return work


def exploring(
    parameters: dict[str, Any], lags: Lags
) -> Callable[[QgsProcessingFeedback], Explored]:
    """Return the job that reads the samples and fits them. Call this on the main thread."""
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("geostat:variogram")
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    # A run needs an output, though this one writes nothing.
    with_output = {**parameters, "OUTPUT": QgsProcessing.TEMPORARY_OUTPUT}
    arguments = Arguments(algorithm, with_output, context)

    def work(feedback: QgsProcessingFeedback) -> Explored:
        return _explore(Run(arguments, feedback, STAGES), parameters, lags)

    return work


def _explore(run: Run, parameters: dict[str, Any], lags: Lags) -> Explored:
    with run.destinations.staged():
        run.begin("inputs")
        observations = read_observations(run)
        layer = observations.layer
        frame = read_frame(run, layer)

    run.begin("fit")
    transform = TRANSFORMS[parameters["TRANSFORM"]]
    with concerning(observations.subject):
        places = Places.of(layer.points_in(frame, frame.planar))
        samples = Samples.of(places, observations.values, run.check_cancel)
        exploration = Exploration.of(samples, transform, lags, run.progress)

    warn_of_repeats(run, observations.subject, samples)
    run.doubt(doubts_about_variogram(exploration.fits["Automatic"].model, samples))
    unit = describe_unit(frame.planar)
    remarks = run.doubts + run.notes
    return Explored(parameters, exploration, layer.source_ids, unit, frame.metres_per_unit, remarks)

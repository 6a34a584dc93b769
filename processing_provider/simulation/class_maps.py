"""The summaries of categorical realizations: OUTPUT_MODE, OUTPUT_PROBABILITY and OUTPUT_ENTROPY."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.simulation.summary import CategoricalSummary
from ...geostat_qgis.values.legend import Legend
from ..estimation.classes import mode_output, probability_output
from ..layers.writing.maps import MapOutput
from ..styles import ENTROPY_RAMP

NAMES = ("OUTPUT_MODE", "OUTPUT_ENTROPY", "OUTPUT_PROBABILITY")


def class_outputs(field: str, legend: Legend) -> list[MapOutput]:
    """Return the outputs that sum up realizations of classes, in the order of `NAMES`."""
    entropy = f"Uncertainty of {field}"
    return [
        mode_output(field, legend),
        MapOutput.of_band(
            "OUTPUT_ENTROPY", "Uncertainty (entropy)", entropy, ENTROPY_RAMP, np.float32
        ),
        probability_output(
            "OUTPUT_PROBABILITY", field, [f"{field} = {name}" for name in legend.names]
        ),
    ]


def class_cells(summary: CategoricalSummary, legend: Legend) -> list[np.ndarray]:
    """Return the bands of each of the `class_outputs`."""
    return [legend.codes_of(summary.mode)[None], summary.entropy[None], summary.probability]

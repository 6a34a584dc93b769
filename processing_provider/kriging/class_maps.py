"""The maps that say how likely each class is: OUTPUT_MODE, OUTPUT_PROBABILITY and OUTPUT_ENTROPY."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geostat_qgis.legend import Legend
from ...geostat_qgis.simulation.summary import ClassSummary
from ..layers.writing.maps import MapOutput
from ..layers.writing.raster_writer import Bands, class_bands
from ..styles import ENTROPY_RAMP, PROBABILITY_RAMP, Palette

NAMES = ("OUTPUT_MODE", "OUTPUT_ENTROPY", "OUTPUT_PROBABILITY")
# The most bands of probabilities that a report shows.
MOST_MAPS = 12


def mode_output(field: str, legend: Legend) -> MapOutput:
    name = f"Most probable {field}"
    return MapOutput("OUTPUT_MODE", "Most probable class", name, Palette(legend), class_bands([name], legend))


def probability_output(output: str, field: str, conditions: Sequence[str]) -> MapOutput:
    bands = Bands([f"Probability of {condition}" for condition in conditions], np.float32)
    name = bands.descriptions[0] if len(conditions) == 1 else f"Probabilities of {field}"
    return MapOutput(output, "Probability", name, PROBABILITY_RAMP, bands, range(min(len(conditions), MOST_MAPS)))


def class_outputs(field: str, legend: Legend) -> list[MapOutput]:
    """In the order of `NAMES`."""
    entropy = f"Uncertainty of {field}"
    return [
        mode_output(field, legend),
        MapOutput("OUTPUT_ENTROPY", "Uncertainty (entropy)", entropy, ENTROPY_RAMP, Bands([entropy], np.float32)),
        probability_output("OUTPUT_PROBABILITY", field, [f"{field} = {name}" for name in legend.names]),
    ]


def class_cells(summary: ClassSummary, legend: Legend) -> list[np.ndarray]:
    """The bands of `class_outputs`."""
    return [legend.codes_of(summary.mode)[None], summary.entropy[None], summary.probability]

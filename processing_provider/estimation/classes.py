"""The maps of probabilities and of the most probable class, which simulations write too."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geostat_qgis.values.legend import Legend
from ..layers.writing.maps import MapOutput
from ..layers.writing.raster_writer import Bands, class_bands
from ..styles import PROBABILITY_RAMP, Palette

# The most bands of probabilities that a report shows.
MOST_MAPS = 12


def mode_output(field: str, legend: Legend) -> MapOutput:
    name = f"Most probable {field}"
    return MapOutput(
        "OUTPUT_MODE", "Most probable class", name, Palette(legend), class_bands([name], legend)
    )


def probability_output(output: str, field: str, conditions: Sequence[str]) -> MapOutput:
    bands = Bands([f"Probability of {condition}" for condition in conditions], np.float32)
    name = bands.descriptions[0] if len(conditions) == 1 else f"Probabilities of {field}"
    return MapOutput(
        output, "Probability", name, PROBABILITY_RAMP, bands, range(min(len(conditions), MOST_MAPS))
    )

"""OUTPUT of the magnetic tools: a field, in equalised colours with shaded relief."""

from __future__ import annotations

import numpy as np

from ..layers.writing.maps import MapOutput, write_whole
from ..layers.writing.raster_writer import Bands, precision_for
from ..run import Run
from ..styles import FIELD_RAMP
from .anomaly import Anomaly


def write_field(run: Run, anomaly: Anomaly, title: str, cells: np.ndarray) -> None:
    """Write a field to OUTPUT, on the anomaly's grid."""
    output = field_output(title, f"{anomaly.raster.name}: {title.lower()}", cells[~np.isnan(cells)])
    write_whole(run, anomaly.area, output, cells, run.progress)


def field_output(title: str, layer_name: str, values: np.ndarray) -> MapOutput:
    """Describe OUTPUT, with a precision that suits a field of such values."""
    some = values[:: 1 + len(values) // 250_000]
    return MapOutput("OUTPUT", title, layer_name, FIELD_RAMP, Bands([title], precision_for(some)))

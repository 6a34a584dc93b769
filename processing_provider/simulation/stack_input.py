"""A raster of realizations as an input: its type, the levels to summarize it at, and its REFERENCE."""

from __future__ import annotations

import itertools

import numpy as np

from ...geostat_qgis.errors import InputError, require_count
from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.text import listed
from ...geostat_qgis.values.legend import Legend
from ..layers.reading.area import WINDOW
from ..layers.reading.class_rasters import match_raster_classes, read_legend_by_type
from ..layers.reading.rasters import RasterSource
from ..parameters.declarations.declare import TYPES
from ..run import Run

CATEGORICAL_OUTPUTS = ("OUTPUT_MODE", "OUTPUT_ENTROPY")
CONTINUOUS_OUTPUTS = ("OUTPUT_MEAN", "OUTPUT_STDDEV", "OUTPUT_QUANTILES")
MOST_LEVELS = 100


def read_stack_legend(run: Run, raster: RasterSource) -> Legend | None:
    """The legend, or None for continuous values."""
    kind = run.arguments.choice("TYPE", TYPES)
    destinations = run.destinations
    categorical = any(name in destinations for name in CATEGORICAL_OUTPUTS)
    continuous = any(name in destinations for name in CONTINUOUS_OUTPUTS) and not categorical
    if (
        kind == "automatic"
        and (continuous or run.arguments.is_set("THRESHOLDS"))
        and not raster.key.names
    ):
        return None
    return read_legend_by_type(raster, kind, range(raster.band_count), run.progress, stored=True)


def read_levels(run: Run, name: str) -> list[float]:
    levels = sorted(set(run.arguments.numbers(name)))
    require_count(len(levels), MOST_LEVELS, f"levels in {name}", "Give fewer.")
    return levels


def read_some_values(raster: RasterSource, progress: Progress) -> np.ndarray:
    """Return the cells of the first window that has any data."""
    for band, window in itertools.product(range(raster.band_count), raster.grid.windows(WINDOW)):
        progress(band / raster.band_count)
        if not np.isnan(cells := raster.read(window, band)).all():
            return cells
    raise raster.empty_error()


def match_reference(
    run: Run, reference: RasterSource, own: Legend, legend: Legend
) -> tuple[np.ndarray, list[str]]:
    """Return the number of each of the reference's `own` classes, and last -1; and the names that only it has."""
    numbers = match_raster_classes(run, reference, own, legend)
    unknown = [name for name, number in zip(own.names, numbers) if number < 0]
    if len(unknown) == len(own):
        raise InputError(
            f"The reference '{reference.name}' has the classes {listed(own.names)}, and the realizations "
            f"{listed(legend.names)}. Give both the same codes or names."
        )
    if unknown:
        run.warn(
            f"No realization has the class {listed(unknown)} of the reference '{reference.name}'."
        )
    numbers[numbers < 0] = len(legend) + np.arange(len(unknown))
    return np.append(numbers, -1).astype(np.int8), unknown

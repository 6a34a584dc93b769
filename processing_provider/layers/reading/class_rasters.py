"""Input rasters that hold classes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress, step
from ....geostat_qgis.simulation.lattice import MOST_CELLS
from ....geostat_qgis.values.legend import MOST_CLASSES, Legend
from ...run import Run
from .area import WINDOW, window_side
from .rasters import RasterSource

# A code has at most 15 digits, all of which double precision keeps.
CODE_LIMIT = 1e15


class _NotCategorical(InputError):
    """A raster holds continuous values."""


def read_legend(
    raster: RasterSource,
    remedy: str,
    bands: Sequence[int],
    progress: Progress,
    *,
    stored: bool = False,
) -> Legend:
    """Return the legend of the codes in these bands, and refuse other values with the `remedy`.

    With `stored`, it also has those that a simulation lacks by chance, so that colours stay.
    """
    values: np.ndarray = np.empty(0)
    windows = list(raster.grid.windows(window_side(len(bands))))
    for number, window in enumerate(windows):
        for cells in raster.read_stack(window, step(progress, number, len(windows)), bands):
            values = np.union1d(values, _starts_of_runs(cells))
            _require_codes(raster, values, remedy)
    if not len(values):
        raise raster.empty_error()

    codes = {int(value) for value in values}
    if stored and len(codes.union(raster.key.stored_codes)) <= MOST_CLASSES:
        codes.update(raster.key.stored_codes)
    return raster.key.legend(sorted(codes))


def read_legend_by_type(
    raster: RasterSource,
    kind: str,
    bands: Sequence[int],
    progress: Progress,
    *,
    stored: bool = False,
) -> Legend | None:
    """Return the legend for a `kind` among `TYPES`, or None for a continuous raster."""
    if kind == "continuous":
        return None
    try:
        return read_legend(raster, "Choose the type continuous.", bands, progress, stored=stored)
    except _NotCategorical:
        if kind == "categorical":
            raise
        return None


def match_raster_classes(
    run: Run, raster: RasterSource, raster_legend: Legend, legend: Legend
) -> np.ndarray:
    """Return the number in the `legend` of each of the raster's classes, or -1.

    They are matched by name, or by code if no name matches.
    """
    numbers = raster_legend.numbers_in(legend)
    if (numbers >= 0).any():
        return numbers
    if raster_legend.is_named and legend.is_named:
        run.warn(
            f"The raster '{raster.name}' has other names for its classes, "
            "so they are matched by code."
        )
    return legend.numbers_of(np.array(raster_legend.codes))


def read_class_map(
    raster: RasterSource, remedy: str, progress: Progress
) -> tuple[np.ndarray, Legend]:
    """Return the first band whole, as the classes' numbers with -1 for no data, and its legend."""
    raster.require_size(MOST_CELLS, "Clip a training map to a typical part.")
    legend = read_legend(raster, remedy, [0], progress)

    grid = raster.grid
    windows = list(grid.windows(WINDOW))
    numbers = np.empty((grid.rows, grid.columns), np.int8)
    for index, window in enumerate(windows):
        progress(index / len(windows))
        numbers[window.slices] = legend.numbers_of(raster.read(window))
    return numbers, legend


def _starts_of_runs(cells: np.ndarray) -> np.ndarray:
    """Return the value of each run of equal cells in a row, which is where a new code can be."""
    is_new = cells[:, 1:] != cells[:, :-1]
    starts = np.append(cells[:, 0], cells[:, 1:][is_new])
    return starts[~np.isnan(starts)]


def _require_codes(raster: RasterSource, values: np.ndarray, remedy: str) -> None:
    continuous = values[(values % 1 != 0) | (np.abs(values) >= CODE_LIMIT)]
    if len(continuous):
        raise _NotCategorical(
            f"The raster '{raster.name}' holds continuous values such as {continuous[0]:.7g}, "
            f"not classes. {remedy}"
        )
    if len(values) > MOST_CLASSES:
        raise _NotCategorical(
            f"The raster '{raster.name}' holds more values than the size limit of {MOST_CLASSES} "
            f"classes. {remedy}"
        )

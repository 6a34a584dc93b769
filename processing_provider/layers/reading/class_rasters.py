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
    """The codes in these bands. With `stored`, also those that a simulation lacks by chance, so that colours stay."""
    codes: np.ndarray = np.empty(0)
    windows = list(raster.grid.windows(window_side(len(bands))))
    for number, window in enumerate(windows):
        for cells in raster.read_stack(window, step(progress, number, len(windows)), bands):
            # Only where a run of equal cells starts can there be a new code.
            starts = np.append(cells[:, 0], cells[:, 1:][cells[:, 1:] != cells[:, :-1]])
            codes = np.union1d(codes, starts[~np.isnan(starts)])
            _require_codes(raster, codes, remedy)
    if not len(codes):
        raise raster.empty_error()
    found = {int(code) for code in codes}
    if stored and len(found.union(raster.key.stored_codes)) <= MOST_CLASSES:
        found.update(raster.key.stored_codes)
    return raster.key.legend(sorted(found))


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


def match_raster_classes(run: Run, raster: RasterSource, own: Legend, legend: Legend) -> np.ndarray:
    """Return each of the raster's classes' number in the legend: by name, or by code if no name matches."""
    numbers = own.numbers_in(legend)
    if (numbers >= 0).any():
        return numbers
    if own.is_named and legend.is_named:
        run.warn(
            f"The raster '{raster.name}' has other names for its classes, so they are matched by code."
        )
    return legend.numbers_of(np.array(own.codes))


def read_class_map(
    raster: RasterSource, remedy: str, progress: Progress
) -> tuple[np.ndarray, Legend]:
    """The first band whole, as the classes' numbers with -1 for no data."""
    grid = raster.grid
    raster.require_size(MOST_CELLS, "Clip a training map to a typical part.")
    legend = read_legend(raster, remedy, [0], progress)
    windows = list(grid.windows(WINDOW))
    numbers = np.empty((grid.rows, grid.columns), np.int8)
    for number, window in enumerate(windows):
        progress(number / len(windows))
        numbers[window.slices] = legend.numbers_of(raster.read(window))
    return numbers, legend


def _require_codes(raster: RasterSource, codes: np.ndarray, remedy: str) -> None:
    fractions = codes[(codes % 1 != 0) | (np.abs(codes) >= 1e15)]
    if len(fractions):
        raise _NotCategorical(
            f"The raster '{raster.name}' holds continuous values such as {fractions[0]:.7g}, not classes. {remedy}"
        )
    if len(codes) > MOST_CLASSES:
        raise _NotCategorical(
            f"The raster '{raster.name}' holds more values than the size limit of {MOST_CLASSES} classes. {remedy}"
        )

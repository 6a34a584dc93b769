"""SOFT: what an old map or a classifier says of the classes.

A raster of one band is a map of units. One of several bands holds each class's probability.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.simulation.lattice import Lattice
from ...geostat_qgis.simulation.markov.soft import SoftData
from ...geostat_qgis.simulation.measurements import holds_measurements
from ...geostat_qgis.space.grid import Grid
from ...geostat_qgis.text import listed, plain
from ...geostat_qgis.values.legend import Legend
from ..layers.reading.area import MapArea, window_side
from ..layers.reading.conversions import has_class_map, read_units
from ..layers.reading.rasters import RasterSource
from ..run import Run

# Soft data that cover this share of the map leave no gap that is worth a warning.
FULL_COVER = 0.99
# Probabilities may be in any unit, and a shade below 0. Beyond these limits they are taken for
# codes for no data.
LEAST_PROBABILITY = -1e-3
LARGEST_PROBABILITY = 1e30


def read_soft(
    run: Run,
    area: MapArea,
    lattice: Lattice,
    legend: Legend,
    proportions: np.ndarray,
    *,
    layers: int = 1,
    for_measurements: str = "",
) -> SoftData | None:
    """Return the soft data on the lattice, or None if there are none or only one class.

    The lattice of a volume has its `layers` below each other, evenly spaced. The same soft data
    serve each. A tool that can use measurements says how, in a sentence `for_measurements`.
    """
    if not has_class_map(run, "SOFT") or len(legend) == 1:
        return None
    area, wanted = with_outer_samples(area, lattice, layers)
    raster = read_units(run, "SOFT", area)
    has_units = raster.band_count == 1
    if has_units and not len(lattice.known):
        raise InputError(
            f"The soft data '{raster.name}' are a map of units, and only data can show which "
            "classes a unit holds. Give points, or a band of probabilities for each of "
            f"{listed(legend.names)}."
        )

    cells, covered = _read_cells(raster, area, wanted, legend, for_measurements, run.progress)
    if not covered:
        raise InputError(
            f"The soft data '{raster.name}' cover no cell of the map. Check the extent and CRS of "
            "both."
        )
    if has_units and for_measurements and run.arguments.is_set("SOFT"):
        _require_units(raster, cells[..., 0], for_measurements)
    cover = covered / np.count_nonzero(wanted)
    if cover < FULL_COVER:
        run.warn(
            f"The soft data '{raster.name}' cover {cover:.0%} of the map. The rest is drawn "
            "without them."
        )

    if layers > 1:
        cells = np.tile(cells, (layers, 1, 1))
    if has_units:
        return SoftData.of_units(cells[..., 0], lattice, proportions, run.progress)
    return SoftData.of_probabilities(cells, lattice, proportions, run.progress)


def with_outer_samples(
    area: MapArea, lattice: Lattice, layers: int = 1
) -> tuple[MapArea, np.ndarray]:
    """Return the area of one layer of the lattice, and which of its cells the map wants.

    The samples around the map then judge the soft data too, so that its extent does not matter.
    """
    wanted = np.zeros(lattice.size, bool)
    lattice.cut(wanted)[:] = lattice.wanted
    rows, columns = lattice.shape
    wanted = wanted.reshape(rows, columns)[: rows // layers]

    top, left = lattice.corner
    west, north = area.grid.position(np.array(-top), np.array(-left)).tolist()
    _, column_east, row_east, _, column_north, row_north = area.grid.transform
    grid = Grid((west, column_east, row_east, north, column_north, row_north), *wanted.shape)
    return replace(area, grid=grid), wanted


def _read_cells(
    raster: RasterSource,
    area: MapArea,
    wanted: np.ndarray,
    legend: Legend,
    for_measurements: str,
    progress: Progress,
) -> tuple[np.ndarray, int]:
    """Return the raster on the map (rows, columns, bands), and how many wanted cells it covers."""
    has_units = raster.band_count == 1
    bands = [0] if has_units else _class_bands(raster, legend, for_measurements)
    # Codes need double precision to stay apart.
    cells = np.full((*wanted.shape, len(bands)), np.nan, float if has_units else np.float32)
    covered = 0
    windows = list(area.grid.windows(window_side(len(bands))))
    for number, window in enumerate(windows):
        block = area.sample(raster, bands, window, step(progress, number, len(windows)))
        if has_units:
            _require_codes(raster, block, legend, for_measurements)
            is_covered = ~np.isnan(block[0])
        else:
            _require_probabilities(raster, block)
            np.maximum(block, 0, out=block)
            is_covered = block.sum(axis=0) > 0
        cells[window.slices] = np.moveaxis(block, 0, -1)
        covered += int(np.count_nonzero(is_covered & wanted[window.slices]))
    return cells, covered


def _class_bands(raster: RasterSource, legend: Legend, for_measurements: str) -> list[int]:
    """Return each class's band: by the descriptions if they name every class, and else in order."""
    described = [plain(description.rpartition(" = ")[2]) for description in raster.descriptions]
    names = [plain(name) for name in legend.names]
    if len(set(names)) == len(names) and set(names) <= set(described):
        return [described.index(name) for name in names]
    if raster.band_count != len(legend):
        raise InputError(
            f"The soft data '{raster.name}' have {raster.band_count} bands, but there are "
            f"{len(legend)} classes: {listed(legend.names)}. Give one band of probabilities for "
            f"each, in that order. {for_measurements}".rstrip()
        )
    return list(range(len(legend)))


def _require_codes(
    raster: RasterSource, block: np.ndarray, legend: Legend, for_measurements: str
) -> None:
    fractions = block[block % 1 > 0]
    if fractions.size:
        raise InputError(
            f"The soft data '{raster.name}' have one band, of continuous values such as "
            f"{fractions[0]:.7g}. Give a map of whole codes, or a band of probabilities for each "
            f"of {listed(legend.names)}. {for_measurements}".rstrip()
        )


def _require_units(raster: RasterSource, cells: np.ndarray, for_measurements: str) -> None:
    if holds_measurements(cells):
        raise InputError(
            f"The soft data '{raster.name}' run smoothly from {np.nanmin(cells):g} to "
            f"{np.nanmax(cells):g}, as measurements do, and are no map of units. "
            f"{for_measurements} If they are units after all, give them as SOFT_POLYGONS."
        )


def _require_probabilities(raster: RasterSource, block: np.ndarray) -> None:
    impossible = block[(block < LEAST_PROBABILITY) | (block > LARGEST_PROBABILITY)]
    if impossible.size:
        raise InputError(
            f"The soft data '{raster.name}' hold {impossible[0]:g}, which is no probability. If "
            "that is a code for no data, declare it in the layer's properties."
        )

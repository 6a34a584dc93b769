"""SOFT: what an old map or a classifier says of the classes."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.running.progress import step
from ...geostat_qgis.simulation.lattice import Lattice
from ...geostat_qgis.simulation.markov.soft import SoftData
from ...geostat_qgis.text import listed, plain
from ...geostat_qgis.values.legend import Legend
from ..layers.reading.area import MapArea, window_side
from ..layers.reading.conversions import has_class_map, read_units
from ..layers.reading.rasters import RasterSource
from ..run import Run


def read_soft(
    run: Run,
    area: MapArea,
    lattice: Lattice,
    legend: Legend,
    proportions: np.ndarray,
    *,
    layers: int = 1,
) -> SoftData | None:
    """A lattice of several layers has them below each other, evenly spaced. The same soft data serve each."""
    if not has_class_map(run, "SOFT") or len(legend) == 1:
        return None
    raster = read_units(run, "SOFT", area)
    bands = [0] if raster.band_count == 1 else _class_bands(raster, legend)
    if len(bands) == 1 and not len(lattice.known):
        raise InputError(
            f"The soft data '{raster.name}' are a map of units, and only data can show which classes a unit holds. "
            f"Give points, or a band of probabilities for each of {listed(legend.names)}."
        )
    wanted = lattice.wanted[: len(lattice.wanted) // layers]
    cells = np.full((*wanted.shape, len(bands)), np.nan, np.float32 if len(bands) > 1 else float)
    windows = list(area.grid.windows(window_side(len(bands))))
    covered = 0
    for number, window in enumerate(windows):
        block = area.sample(raster, bands, window, step(run.progress, number, len(windows)))
        _require_usable(raster, block, legend)
        cells[window.slices] = np.moveaxis(block, 0, -1)
        telling = ~np.isnan(block[0]) if len(bands) == 1 else block.sum(axis=0) > 0
        covered += int(np.count_nonzero(telling & wanted[window.slices]))
    if not covered:
        raise InputError(
            f"The soft data '{raster.name}' cover no cell of the map. Check the extent and CRS of both."
        )
    if (share := covered / np.count_nonzero(wanted)) < 0.99:
        run.warn(
            f"The soft data '{raster.name}' cover {share:.0%} of the map. The rest is drawn without them."
        )
    cells = np.tile(cells, (layers, 1, 1)) if layers > 1 else cells
    if len(bands) == 1:
        return SoftData.of_units(cells[..., 0], lattice, proportions, run.progress)
    return SoftData.of_probabilities(cells, lattice, proportions, run.progress)


def _class_bands(raster: RasterSource, legend: Legend) -> list[int]:
    """Each class's band: by the bands' descriptions if they name every class, and else in order."""
    described = [plain(each.rpartition(" = ")[2]) for each in raster.descriptions]
    names = [plain(name) for name in legend.names]
    if len(set(names)) == len(names) and set(names) <= set(described):
        return [described.index(name) for name in names]
    if raster.band_count != len(legend):
        raise InputError(
            f"The soft data '{raster.name}' have {raster.band_count} bands, but there are {len(legend)} classes: "
            f"{listed(legend.names)}. Give one band of probabilities for each, in that order."
        )
    return list(range(len(legend)))


def _require_usable(raster: RasterSource, block: np.ndarray, legend: Legend) -> None:
    if len(block) == 1 and (fractions := block[block % 1 > 0]).size:
        raise InputError(
            f"The soft data '{raster.name}' have one band, of continuous values such as {fractions[0]:.7g}. "
            f"Give a map of whole codes, or a band of probabilities for each of {listed(legend.names)}."
        )
    if len(block) > 1 and (impossible := block[(block < -1e-3) | (block > 1e30)]).size:
        raise InputError(
            f"The soft data '{raster.name}' hold {impossible[0]:g}, which is no probability. If that is a code for "
            "no data, declare it in the layer's properties."
        )
    if len(block) > 1:
        np.maximum(block, 0, out=block)

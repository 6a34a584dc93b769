"""Points and rasters on an aquifer's cells."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.errors import InputError, require_number
from ...geostat_qgis.groundwater.flow.aquifer import Aquifer
from ..layers.reading.area import MapArea
from ..layers.reading.points import Positions
from ..layers.reading.rasters import rasters_of
from ..run import Run
from .declarations.aquifer import SIGNED


def places_of(layer: Positions, area: MapArea) -> np.ndarray:
    """Return the points' fractional rows and columns, rounded so that one on a cell's edge is not a hair beside it."""
    return np.round(area.grid.locate(layer.points_in(area.frame, area.frame.output)), 7)


def require_inside(
    layer: Positions, rows: np.ndarray, places: np.ndarray, aquifer: Aquifer
) -> None:
    """Refuse the layer if one of these rows, at these places, is not in the aquifer."""
    outside = ~aquifer.holds(places)
    for row, place in zip(rows[outside], places[outside]):
        east, north = layer.points[row]
        where = "outside the grid"
        remedy = "Check its CRS, widen the grid, or leave it out."
        if ((place >= 0) & (place <= aquifer.active.shape)).all():
            where = "in an inactive cell"
            remedy = "Move it, make the cell active, or leave it out."
        raise InputError(
            f"Layer '{layer.name}': feature {layer.ids[row]} at ({east:.10g}, {north:.10g}) is {where}. {remedy}"
        )


def require_cells(
    name: str, cells: np.ndarray, wrong: np.ndarray, area: MapArea, remedy: str
) -> None:
    """Refuse a raster if any of its cells is wrong, and name the first."""
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        (east, north) = area.grid.position(row + 0.5, column + 0.5)
        value = cells[row, column]
        held = "no data" if np.isnan(value) else f"{value:g}"
        raise InputError(
            f"Raster '{name}' holds {held} at ({east:.10g}, {north:.10g}), one of {wrong.sum():,} such cell(s). "
            f"{remedy}"
        )


def read_property(
    run: Run, area: MapArea, active: np.ndarray, name: str, usual: float
) -> np.ndarray:
    """Read a property from its raster, and in that one's gaps from its number. Inactive cells get the usual value."""
    most = 1 if name == "SPECIFIC_YIELD" else 1e30
    number = run.arguments.number(name)
    label = run.arguments.label(name)
    require_number(label, number, above=-1e30 if name in SIGNED else 1e-30, below=most)
    cells = np.full(active.shape, usual if number is None else number, float)
    for raster in rasters_of(run, f"{name}_RASTER"):
        cells = area.sample_whole(raster, [0], run.progress)[0]
        cells[np.isnan(cells)] = np.nan if number is None else number
        require_cells(
            raster.name,
            cells,
            active & ~(np.abs(cells) < 1e30),
            area,
            f"Fill them, or give the {label} for its gaps.",
        )
        if name not in SIGNED:
            wrong = cells < 0 if name == "THICKNESS" else (cells <= 0) | (cells >= most)
            require_cells(
                raster.name,
                cells,
                active & wrong,
                area,
                f"Give values above 0{' and below 1' * (most == 1)}, or declare that one as no data.",
            )
    return np.where(active, cells, usual)

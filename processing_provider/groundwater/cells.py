"""Points and rasters on an aquifer's cells, and the refusal of wrong rows and cells in them."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.errors import InputError, require_number
from ...geostat_qgis.groundwater.flow.aquifer import Aquifer
from ..layers.reading.area import MapArea
from ..layers.reading.points import PointLayer, Positions
from ..layers.reading.rasters import rasters_of
from ..run import Run
from .declarations.aquifer import SIGNED

# No quantity of an aquifer comes near these sizes in any unit, so beyond them a number is a
# mistake, or a code for no data.
HUGE = 1e30
TINY = 1e-30


def places_of(layer: Positions, area: MapArea) -> np.ndarray:
    """Return the fractional rows and columns (n, 2) of the layer's points."""
    points = layer.points_in(area.frame, area.frame.output)
    return area.grid.locate(points)


def require_inside(
    layer: Positions, rows: np.ndarray, places: np.ndarray, aquifer: Aquifer
) -> None:
    """Refuse the layer if one of these rows, at these places, is not in the aquifer."""
    outside = np.flatnonzero(~aquifer.holds(places))
    if not len(outside):
        return
    row = rows[outside[0]]
    place = places[outside[0]]

    is_on_grid = ((place >= 0) & (place <= aquifer.active.shape)).all()
    if is_on_grid:
        fault = "is in an inactive cell. Move it, make the cell active, or leave it out."
    else:
        fault = "is outside the grid. Check its CRS, widen the grid, or leave it out."
    east, north = layer.points[row]
    raise InputError(
        f"{layer.subject}: feature {layer.ids[row]} at ({east:.10g}, {north:.10g}) {fault}"
    )


def refuse_rows(
    layer: PointLayer,
    field: str,
    rows: np.ndarray,
    wrong: np.ndarray,
    fault: str,
    values: np.ndarray | None = None,
) -> None:
    """Refuse the layer if any of these rows is wrong, and name the first.

    The `fault` ends the message, and has the feature or its value as its subject.
    """
    if not wrong.any():
        return
    feature = layer.ids[rows[wrong][0]]
    held = "" if values is None else f" holds {values[wrong][0]:g}, which"
    raise InputError(f"{layer.subject_of(field)}: feature {feature}{held} {fault}.")


def refuse_cells(
    name: str, cells: np.ndarray, wrong: np.ndarray, area: MapArea, remedy: str
) -> None:
    """Refuse the raster of this name if any of its cells is wrong, and name the first."""
    if not wrong.any():
        return
    row, column = np.argwhere(wrong)[0]
    east, north = area.grid.position(row + 0.5, column + 0.5)
    held = "no data" if np.isnan(cells[row, column]) else f"{cells[row, column]:g}"
    raise InputError(
        f"Raster '{name}' holds {held} at ({east:.10g}, {north:.10g}), one of {wrong.sum():,} such "
        f"cell(s). {remedy}"
    )


def read_property(
    run: Run, area: MapArea, active: np.ndarray, name: str, number: float | None, usual: float
) -> np.ndarray:
    """Return a property's cells: from its raster, and in that one's gaps from its number.

    Without either they get the usual value, as the inactive cells always do.
    """
    is_share = name == "SPECIFIC_YIELD"
    lowest = -HUGE if name in SIGNED else TINY
    highest = 1 if is_share else HUGE
    label = run.arguments.label(name)
    require_number(label, number, above=lowest, below=highest)

    rasters = rasters_of(run, f"{name}_RASTER")
    if not rasters:
        return np.where(active, float(usual if number is None else number), usual)

    [raster] = rasters
    [cells] = area.sample_whole(raster, [0], run.progress)
    if number is not None:
        cells[np.isnan(cells)] = number
    has_number = np.abs(cells) < HUGE
    remedy = f"Fill them, or give the {label} for its gaps."
    refuse_cells(raster.name, cells, active & ~has_number, area, remedy)

    if name not in SIGNED:
        # A thickness of 0 only makes its cell inactive.
        wrong = cells < 0 if name == "THICKNESS" else (cells <= 0) | (cells >= highest)
        allowed = "above 0 and below 1" if is_share else "above 0"
        remedy = f"Give values {allowed}, or declare that one as no data."
        refuse_cells(raster.name, cells, active & wrong, area, remedy)
    return np.where(active, cells, usual)

"""The aquifer set, but for its wells: thickness, storage, initial and fixed heads, the boundary and the steps."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.errors import InputError, require_number
from ...geostat_qgis.groundwater.aquifer import Aquifer
from ...geostat_qgis.groundwater.settings import USUAL_STORAGE
from ...geostat_qgis.groundwater.steps import Steps
from ...geostat_qgis.samples import require_magnitude
from ..layers.reading.area import MapArea
from ..layers.reading.points import Positions
from ..layers.reading.rasters import rasters_of
from ..run import Run, concerning
from .declarations.aquifer import BOUNDARIES

RASTERS = ("FIXED_HEAD", "THICKNESS_RASTER", "INITIAL_HEAD_RASTER", "SPECIFIC_STORAGE_RASTER")


def has_storage(run: Run) -> bool:
    return run.arguments.is_set("SPECIFIC_STORAGE") or run.arguments.is_set("SPECIFIC_STORAGE_RASTER")


def read_steps(run: Run) -> Steps | None:
    ends = run.arguments.numbers("STEP_ENDS")
    with concerning(f"The {run.arguments.label('STEP_ENDS')}"):
        return Steps(np.array(ends)) if ends else None


def read_aquifer(
    run: Run, area: MapArea, active: np.ndarray, *, steady: bool = False, unbounded: bool = False
) -> Aquifer:
    """`unbounded` stands in for an unset boundary."""
    arguments = run.arguments
    thickness = _read_property(run, area, active, "THICKNESS", 1)
    active = active & (thickness > 0)
    area.require_cells(int(active.any()))
    storage = _read_property(run, area, active, "SPECIFIC_STORAGE", USUAL_STORAGE)
    initial, fixed = None, np.full(active.shape, np.nan)
    if not steady and (arguments.is_set("INITIAL_HEAD") or run.arguments.is_set("INITIAL_HEAD_RASTER")):
        initial = _read_property(run, area, active, "INITIAL_HEAD", 0)
    for raster in rasters_of(run, "FIXED_HEAD"):
        fixed = np.where(active, area.sample_whole(raster, [0], run.progress)[0], np.nan)
        with concerning(raster.subject):
            require_magnitude(fixed[~np.isnan(fixed)])
            if np.isnan(fixed).all() or not np.isnan(fixed[active]).any():
                which = "no" if np.isnan(fixed).all() else "every"
                raise InputError(
                    f"It fixes the head in {which} active cell. Give it the aquifer's grid, with values in the fixed "
                    "cells and no data in the others."
                )
    if arguments.is_set("BOUNDARY"):
        unbounded = arguments.choice("BOUNDARY", BOUNDARIES) == "unbounded"
    aquifer = Aquifer(area.cell_sides[::-1], active, thickness, storage, fixed, initial, unbounded)
    if steady and not aquifer.is_held:
        raise InputError(
            "A steady state needs a fixed head to feed it. Give the fixed heads, or times for a transient run."
        )
    if aquifer.is_held and initial is None:
        aquifer = aquifer.without_islands()
        if lost := int(active.sum() - aquifer.active.sum()):
            run.warn(f"{lost:,} cell(s) are cut off from every fixed head. They have no level of rest, and stay empty.")
    return aquifer


def aquifer_facts(aquifer: Aquifer, steps: Steps | None) -> dict[str, str]:
    fixed, start = np.count_nonzero(~np.isnan(aquifer.fixed)), "as given"
    if aquifer.initial is None:
        start = "at rest between the fixed heads" if fixed else "0"
    return {
        "Aquifer": f"{aquifer.active.sum():,} active cells, {fixed:,} of them fixed; {BOUNDARIES[aquifer.unbounded]}",
        "Initial heads": start,
        "Time": f"in {len(steps.lengths):,} implicit steps" if steps else "integrated accurately",
    }


def places_of(layer: Positions, area: MapArea) -> np.ndarray:
    """Rounded, so that a point on a cell's centre or edge is not a hair beside it."""
    return np.round(area.grid.locate(layer.points_in(area.frame, area.frame.output)), 7)


def require_inside(layer: Positions, rows: np.ndarray, places: np.ndarray, aquifer: Aquifer) -> None:
    """Refuse the layer if one of these rows, at these places, is not in the aquifer."""
    for row, place in zip(rows[~aquifer.holds(places)], places[~aquifer.holds(places)]):
        east, north = layer.points[row]
        where, remedy = "outside the grid", "Check its CRS, widen the grid, or leave it out."
        if ((place >= 0) & (place <= aquifer.active.shape)).all():
            where, remedy = "in an inactive cell", "Move it, make the cell active, or leave it out."
        raise InputError(
            f"Layer '{layer.name}': feature {layer.ids[row]} at ({east:.10g}, {north:.10g}) is {where}. {remedy}"
        )


def require_cells(name: str, cells: np.ndarray, wrong: np.ndarray, area: MapArea, remedy: str) -> None:
    """Refuse a raster if any of its cells is wrong, and name the first."""
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        (east, north), value = area.grid.position(row + 0.5, column + 0.5), cells[row, column]
        held = "no data" if np.isnan(value) else f"{value:g}"
        raise InputError(
            f"Raster '{name}' holds {held} at ({east:.10g}, {north:.10g}), one of {wrong.sum():,} such cell(s). "
            f"{remedy}"
        )


def _read_property(run: Run, area: MapArea, active: np.ndarray, name: str, usual: float) -> np.ndarray:
    """From the raster, and where that has no data from the number. Inactive cells get the usual value."""
    number, label = run.arguments.number(name), run.arguments.label(name)
    require_number(label, number, above=-1e30 if name == "INITIAL_HEAD" else 1e-30, below=1e30)
    cells = np.full(active.shape, usual if number is None else number, float)
    for raster in rasters_of(run, f"{name}_RASTER"):
        cells = area.sample_whole(raster, [0], run.progress)[0]
        cells[np.isnan(cells)] = np.nan if number is None else number
        require_cells(
            raster.name, cells, active & ~(np.abs(cells) < 1e30), area, f"Fill them, or give the {label} for its gaps."
        )
        if name != "INITIAL_HEAD":
            wrong = cells < 0 if name == "THICKNESS" else cells <= 0
            require_cells(
                raster.name, cells, active & wrong, area, "Give values above 0, or declare that one as no data."
            )
    return np.where(active, cells, usual)

"""The aquifer set, but for its wells: its properties, its cover, its water table, its boundary and the steps."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Callable

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.groundwater.diagnostics import doubts_about_recharge
from ...geostat_qgis.groundwater.flow.aquifer import Aquifer
from ...geostat_qgis.groundwater.flow.steps import Steps
from ...geostat_qgis.groundwater.settings import (
    AQUIFER_TYPES,
    LEAKY,
    USUAL_STORAGE,
    USUAL_YIELD,
    WATER_TABLE,
)
from ...geostat_qgis.values.samples import require_magnitude
from ..layers.reading.area import MapArea
from ..layers.reading.rasters import rasters_of
from ..run import Run, concerning
from .cells import read_property
from .declarations.aquifer import BOUNDARIES
from .rivers import read_rivers

Reader = Callable[[str, float], np.ndarray]
"""Reads a property's cells, given its parameter's name and its default."""
RASTERS = (
    "FIXED_HEAD",
    *(f"{name}_RASTER" for name in ("THICKNESS", "INITIAL_HEAD", "SPECIFIC_STORAGE", "BOTTOM")),
)


def is_given(run: Run, *names: str) -> bool:
    """Whether any of these properties is, as a number or as a raster."""
    return any(
        run.arguments.is_set(name) or run.arguments.is_set(f"{name}_RASTER") for name in names
    )


def has_storage(run: Run) -> bool:
    return is_given(run, "SPECIFIC_STORAGE") or (has_table(run) and is_given(run, "SPECIFIC_YIELD"))


def has_table(run: Run) -> bool:
    return (
        is_given(run, "BOTTOM")
        or run.arguments.choice("AQUIFER_TYPE", AQUIFER_TYPES) == WATER_TABLE
    )


def has_level(run: Run) -> bool:
    """Whether anything says how high the water stands."""
    return is_given(run, "INITIAL_HEAD", "FIXED_HEAD", "RIVERS") or (
        is_given(run, "COVER_HEAD") and _has_cover(run)
    )


def _has_cover(run: Run) -> bool:
    return (
        is_given(run, "RESISTANCE") or run.arguments.choice("AQUIFER_TYPE", AQUIFER_TYPES) == LEAKY
    )


def read_steps(run: Run, *, steady: bool = False) -> Steps | None:
    if steady:
        run.warn_of_unused(["STEP_ENDS"], "the state is steady")
        return None
    ends = run.arguments.numbers("STEP_ENDS")
    with concerning(f"The {run.arguments.label('STEP_ENDS')}"):
        return Steps(np.array(ends)) if ends else None


def read_aquifer(
    run: Run, area: MapArea, active: np.ndarray, *, steady: bool = False, unbounded: bool = False
) -> Aquifer:
    """Read the aquifer set. `unbounded` stands in for an unset boundary. What is only to be estimated starts at 1."""
    arguments = run.arguments
    thickness = read_property(run, area, active, "THICKNESS", 1)
    active = active & (thickness > 0)
    area.require_cells(int(active.any()))
    read = partial(read_property, run, area, active)
    initial = read("INITIAL_HEAD", 0) if is_given(run, "INITIAL_HEAD") else None
    recharge = read("RECHARGE", 0) if is_given(run, "RECHARGE") else None
    if arguments.is_set("BOUNDARY"):
        unbounded = arguments.choice("BOUNDARY", BOUNDARIES) == "unbounded"
    storage = read("SPECIFIC_STORAGE", USUAL_STORAGE)
    fixed = _read_fixed(run, area, active)
    aquifer = Aquifer(
        area.cell_sides[::-1], active, thickness, storage, fixed, initial, unbounded, recharge
    )
    run.doubt(doubts_about_recharge(aquifer))
    if arguments.flag("ESTIMATE_RECHARGE") and (recharge is None or not recharge.any()):
        aquifer = replace(aquifer, recharge=1.0 * active)
    aquifer = _with_cover(run, read_rivers(run, area, aquifer), read)
    if steady:
        run.warn_of_unused(
            ["INITIAL_HEAD", "INITIAL_HEAD_RASTER"] * (not aquifer.cover), "the state is steady"
        )
        aquifer = replace(aquifer, initial=None)
    if steady and not aquifer.is_held:
        raise InputError(
            "A steady state needs a fixed head, a river or a leaky cover to feed or drain it. Give one of those, or "
            "times for a transient run."
        )
    if aquifer.rests:
        aquifer = aquifer.without_islands()
        if lost := int(active.sum() - aquifer.active.sum()):
            run.warn(
                f"{lost:,} cell(s) are cut off from every fixed head and river. They have no level of rest, and stay "
                "empty."
            )
    return _with_table(run, aquifer, read, steady=steady)


def _read_fixed(run: Run, area: MapArea, active: np.ndarray) -> np.ndarray:
    fixed = np.full(active.shape, np.nan)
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
    return fixed


def _with_cover(run: Run, aquifer: Aquifer, read: Reader) -> Aquifer:
    if not _has_cover(run):
        run.warn_of_unused(["COVER_HEAD", "COVER_HEAD_RASTER"], "there is no leaky cover")
        return aquifer
    if not is_given(run, "COVER_HEAD", "INITIAL_HEAD") and aquifer.is_held and aquifer.is_stirred:
        run.warn(
            f"The water above the cover is taken to stand at {np.median(aquifer.start):.6g}, the middle one of the "
            "fixed heads and stages. Give its own level as COVER_HEAD."
        )
    return aquifer.with_cover(
        read("RESISTANCE", 1), read("COVER_HEAD", 0) if is_given(run, "COVER_HEAD") else None
    )


def _with_table(run: Run, aquifer: Aquifer, read: Reader, *, steady: bool) -> Aquifer:
    """Add the water table, if there is one. Without a bottom, the thickness is that of the water at the start."""
    if not has_table(run):
        run.warn_of_unused(["SPECIFIC_YIELD", "SPECIFIC_YIELD_RASTER"], "no bottom is given")
        return aquifer
    if is_given(run, "BOTTOM"):
        run.warn_of_unused(["THICKNESS"], "the bottom and the water table set the thickness")
    elif not is_given(run, "THICKNESS") or (aquifer.rests and aquifer.is_stirred):
        raise InputError(
            f"A water table needs the {run.arguments.label('BOTTOM')}, or for a pumping test the thickness. Give it."
        )
    bottom = read("BOTTOM", 0) if is_given(run, "BOTTOM") else aquifer.start - aquifer.thickness
    top = np.nanmax(aquifer.levels) if aquifer.rests else aquifer.start[aquifer.active].max()
    if (lowest := bottom[aquifer.active].min()) > top or (lowest == top and not aquifer.is_stirred):
        raise InputError(
            f"The bottom is at {lowest:g} or above, and the water at {top:g} or below, so all is dry. Give the bottom "
            f"as an elevation, and not as a depth{'' if has_level(run) else '; and give the initial head'}."
        )
    table = aquifer.with_bottom(bottom)
    if is_given(run, "SPECIFIC_STORAGE") and not is_given(run, "SPECIFIC_YIELD"):
        return replace(table, specific_storage=aquifer.specific_storage)
    run.warn_of_unused(
        ["SPECIFIC_STORAGE", "SPECIFIC_STORAGE_RASTER"] * (not steady), "a specific yield is given"
    )
    return replace(table, specific_storage=read("SPECIFIC_YIELD", USUAL_YIELD) / table.thickness)


def aquifer_facts(aquifer: Aquifer, steps: Steps | None, *, steady: bool) -> dict[str, str]:
    kind = "confined" if aquifer.bottom is None else "with a water table"
    kind += ", under a leaky cover" if aquifer.cover else ""
    cells = f"{aquifer.active.sum():,} active cells, {np.count_nonzero(~np.isnan(aquifer.fixed)):,} of them fixed"
    cells += (
        f" and {np.count_nonzero(aquifer.rivers.conductance):,} under a river's bed"
        if aquifer.rivers
        else ""
    )
    facts = {"Aquifer": f"{kind}; {cells}; {BOUNDARIES[aquifer.unbounded]}"}
    if steady:
        return facts | {"Time": "the steady state"}
    return facts | {
        "Initial heads": "as given"
        if aquifer.initial is not None
        else "the steady state"
        if aquifer.is_held
        else "0",
        "Time": f"in {len(steps.lengths):,} implicit steps" if steps else "integrated accurately",
    }

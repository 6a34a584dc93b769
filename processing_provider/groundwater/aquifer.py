"""The aquifer of a run: its properties, its boundary, its cover and its water table.

The steps of time are read here too. The wells are in `pumping`, and the rivers in `rivers`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.groundwater.flow.aquifer import Aquifer, Drainage
from ...geostat_qgis.groundwater.flow.steps import Steps
from ...geostat_qgis.groundwater.flow_diagnostics import doubts_about_recharge
from ...geostat_qgis.groundwater.settings import USUAL_STORAGE, USUAL_YIELD
from ...geostat_qgis.values.samples import require_magnitude
from ..layers.reading.area import MapArea
from ..layers.reading.rasters import rasters_of
from ..run import Run, concerning
from .cells import read_property
from .declarations.aquifer import BOUNDARIES
from .rivers import read_rivers
from .settings import AquiferSettings

KRIGING_REMEDY = (
    "For a map of measured heads alone, use 'Kriging' (kriging), which gives contours and flow "
    "arrows too (OUTPUT_CONTOURS, OUTPUT_DOWNHILL)."
)


@dataclass(frozen=True)
class _PropertyReader:
    """Reads the aquifer's properties on its active cells, by their parameters' names."""

    run: Run
    settings: AquiferSettings
    area: MapArea
    active: np.ndarray

    def cells(self, name: str, usual: float) -> np.ndarray:
        """Return the property's cells, which have the usual value if it is not given."""
        number = self.settings.numbers[name]
        return read_property(self.run, self.area, self.active, name, number, usual)

    def cells_if_given(self, name: str) -> np.ndarray | None:
        """Return the property's cells, or None if it is not given."""
        return self.cells(name, usual=0) if self.settings.gives(name) else None


def read_aquifer(
    run: Run,
    settings: AquiferSettings,
    area: MapArea,
    wanted: np.ndarray,
    *,
    steady: bool = False,
    unbounded: bool = False,
) -> Aquifer:
    """Return the aquifer in those of the wanted cells that have a thickness.

    `unbounded` stands in for a boundary that is not chosen. A recharge or a resistance that is only
    to be estimated starts at 1.
    """
    thickness = _PropertyReader(run, settings, area, wanted).cells("THICKNESS", usual=1)
    active = wanted & (thickness > 0)
    area.require_cells(int(active.any()))

    properties = _PropertyReader(run, settings, area, active)
    initial = properties.cells_if_given("INITIAL_HEAD")
    recharge = properties.cells_if_given("RECHARGE")
    storage = properties.cells("SPECIFIC_STORAGE", USUAL_STORAGE)
    aquifer = Aquifer(
        sides=area.cell_sides[::-1],
        active=active,
        thickness=thickness,
        specific_storage=storage,
        fixed=_read_fixed_heads(run, area, active),
        initial=initial,
        unbounded=unbounded if settings.unbounded is None else settings.unbounded,
        recharge=recharge,
    )
    run.doubt(doubts_about_recharge(aquifer))
    if settings.estimate_recharge and (recharge is None or not recharge.any()):
        aquifer = replace(aquifer, recharge=active.astype(float))

    aquifer = read_rivers(run, settings, area, aquifer)
    aquifer = _with_cover(run, settings, properties, aquifer)
    if steady:
        aquifer = _for_steady_state(run, aquifer)
    if aquifer.rests:
        aquifer = _without_islands(run, aquifer)
    return _with_table(run, settings, properties, aquifer, steady=steady)


def _read_fixed_heads(run: Run, area: MapArea, active: np.ndarray) -> np.ndarray:
    """Return the head at which each cell is held, or NaN."""
    rasters = rasters_of(run, "FIXED_HEAD")
    if not rasters:
        return np.full(active.shape, np.nan)

    [raster] = rasters
    [cells] = area.sample_whole(raster, [0], run.progress)
    heads = np.where(active, cells, np.nan)
    is_fixed = ~np.isnan(heads)
    with concerning(raster.subject):
        require_magnitude(heads[is_fixed])
        if not is_fixed.any() or is_fixed[active].all():
            which = "every" if is_fixed.any() else "no"
            raise InputError(
                f"It fixes the head in {which} active cell. Give it the aquifer's grid, with "
                "values in the fixed cells and no data in the others."
            )
    return heads


def _with_cover(
    run: Run, settings: AquiferSettings, properties: _PropertyReader, aquifer: Aquifer
) -> Aquifer:
    """Return the aquifer with its leaky cover, if it has one."""
    if not settings.has_cover:
        run.warn_of_unused(["COVER_HEAD", "COVER_HEAD_RASTER"], "there is no leaky cover")
        return aquifer

    has_cover_level = settings.gives("COVER_HEAD", "INITIAL_HEAD")
    if not has_cover_level and aquifer.is_held and aquifer.is_stirred:
        run.warn(
            f"The water above the cover is taken to stand at {np.median(aquifer.start):.6g}, the "
            "middle one of the fixed heads and stages. Give its own level as COVER_HEAD."
        )
    resistance = properties.cells("RESISTANCE", usual=1)
    level = properties.cells_if_given("COVER_HEAD")
    return aquifer.with_cover(resistance, level)


def _for_steady_state(run: Run, aquifer: Aquifer) -> Aquifer:
    """Return the aquifer without its initial heads, and refuse one that has no steady state."""
    # Under a cover, the initial head may have given the level of the water above.
    if not aquifer.cover:
        run.warn_of_unused(["INITIAL_HEAD", "INITIAL_HEAD_RASTER"], "the state is steady")
    if not aquifer.is_held:
        raise InputError(
            "A steady state needs a fixed head, a river or a leaky cover to feed or drain it. Give "
            f"one of those, or times for a transient run. {KRIGING_REMEDY}"
        )
    return replace(aquifer, initial=None)


def _without_islands(run: Run, aquifer: Aquifer) -> Aquifer:
    connected = aquifer.without_islands()
    lost = int(aquifer.active.sum() - connected.active.sum())
    if lost:
        run.warn(
            f"{lost:,} cell(s) are cut off from every fixed head and river. They have no level of "
            "rest, and stay empty."
        )
    return connected


def _with_table(
    run: Run,
    settings: AquiferSettings,
    properties: _PropertyReader,
    aquifer: Aquifer,
    *,
    steady: bool,
) -> Aquifer:
    """Return the aquifer with any water table, and with its specific yield and its delay."""
    if not settings.has_table:
        unused = ["SPECIFIC_YIELD", "SPECIFIC_YIELD_RASTER", "DELAY", "DELAY_RASTER"]
        run.warn_of_unused(unused, "no bottom is given")
        return aquifer

    bottom = _read_bottom(run, settings, properties, aquifer)
    _require_water(aquifer, bottom, has_level=settings.has_level)
    unconfined = aquifer.with_bottom(bottom)
    if settings.has_delay and not steady:
        delay = properties.cells("DELAY", usual=1)
        elastic = aquifer.specific_storage * unconfined.thickness
        unconfined = replace(unconfined, drainage=Drainage(delay, elastic))
    elif settings.gives("SPECIFIC_STORAGE") and not settings.gives("SPECIFIC_YIELD"):
        return replace(unconfined, specific_storage=aquifer.specific_storage)
    elif not (steady or settings.gives("DELAY")):
        run.warn_of_unused(
            ["SPECIFIC_STORAGE", "SPECIFIC_STORAGE_RASTER"],
            "a specific yield is given, and no delay",
        )
    specific_yield = properties.cells("SPECIFIC_YIELD", USUAL_YIELD)
    return replace(unconfined, specific_storage=specific_yield / unconfined.thickness)


def _read_bottom(
    run: Run, settings: AquiferSettings, properties: _PropertyReader, aquifer: Aquifer
) -> np.ndarray:
    """Return the base's elevation. Without one, the thickness is that of the water at the start."""
    if settings.gives("BOTTOM"):
        run.warn_of_unused(["THICKNESS"], "the bottom and the water table set the thickness")
        return properties.cells("BOTTOM", usual=0)
    if not settings.gives("THICKNESS") or (aquifer.rests and aquifer.is_stirred):
        raise InputError(
            f"A water table needs the {run.arguments.label('BOTTOM')}, or for a pumping test the "
            "thickness. Give it."
        )
    return aquifer.start - aquifer.thickness


def _require_water(aquifer: Aquifer, bottom: np.ndarray, *, has_level: bool) -> None:
    """Refuse a bottom that lies above all the water, as one given as a depth does."""
    active = aquifer.active
    highest_water = np.nanmax(aquifer.levels) if aquifer.rests else aquifer.start[active].max()
    lowest_bottom = bottom[active].min()
    is_above = lowest_bottom > highest_water
    stays_level = lowest_bottom == highest_water and not aquifer.is_stirred
    if not (is_above or stays_level):
        return

    remedy = "Give the bottom as an elevation, and not as a depth"
    if not has_level:
        remedy += "; and give the initial head"
    raise InputError(
        f"The bottom is at {lowest_bottom:g} or above, and the water at {highest_water:g} or "
        f"below, so all is dry. {remedy}."
    )


def read_steps(run: Run, *, steady: bool = False) -> Steps | None:
    """Return the implicit steps of STEP_ENDS, or None if time is to be integrated accurately."""
    if steady:
        run.warn_of_unused(["STEP_ENDS"], "the state is steady")
        return None
    ends = run.arguments.numbers("STEP_ENDS")
    if not ends:
        return None
    with concerning(f"The {run.arguments.label('STEP_ENDS')}"):
        return Steps(np.array(ends))


def aquifer_facts(aquifer: Aquifer, steps: Steps | None, *, steady: bool) -> dict[str, str]:
    """Return what the log and the report say of the aquifer and of time, by their labels."""
    kind = "confined" if aquifer.bottom is None else "with a water table"
    if aquifer.drainage:
        kind += " that drains with a delay"
    if aquifer.cover:
        kind += ", under a leaky cover"
    fixed_count = np.count_nonzero(~np.isnan(aquifer.fixed))
    cells = f"{aquifer.active.sum():,} active cells, {fixed_count:,} of them fixed"
    if aquifer.rivers:
        cells += f" and {np.count_nonzero(aquifer.rivers.conductance):,} under a river's bed"
    closed, unbounded = BOUNDARIES
    boundary = unbounded if aquifer.unbounded else closed
    facts = {"Aquifer": f"{kind}; {cells}; {boundary}"}

    if steady:
        facts["Time"] = "the steady state"
        return facts

    if aquifer.initial is not None:
        facts["Initial heads"] = "as given"
    elif aquifer.is_held:
        facts["Initial heads"] = "the steady state"
    else:
        facts["Initial heads"] = "0"
    if steps:
        facts["Time"] = f"in {len(steps.lengths):,} implicit steps"
    else:
        facts["Time"] = "integrated accurately"
    return facts

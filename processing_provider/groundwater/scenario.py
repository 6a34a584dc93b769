"""What a flow simulation adds to the aquifer set: CONDUCTIVITY, TIMES and TEST."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.errors import InputError, require_count
from ...geostat_qgis.grid import require_stack_size
from ...geostat_qgis.groundwater.aquifer import MOST_CELLS
from ...geostat_qgis.groundwater.diagnostics import doubts_about_storage
from ...geostat_qgis.groundwater.steps import Steps
from ...geostat_qgis.text import listed, tidy_name
from ..layers.reading.area import MapArea
from ..layers.reading.points import PointLayer
from ..layers.reading.rasters import rasters_of
from ..run import Run
from .aquifer import has_storage, require_cells
from .pumping import Pumping, require_tests

MOST_TARGET_TIMES = 5_000_000


def read_times(run: Run, steps: Steps | None) -> np.ndarray | None:
    times = np.array(run.arguments.numbers("TIMES"))
    if not len(times):
        return steps.edges[1:] if steps else None
    if not 0 <= times.min() <= times.max() < 1e30:
        wrong = times.min() if times.min() < 0 else times.max()
        raise InputError(
            f"The {run.arguments.label('TIMES')} holds {wrong:g}. Give times from 0, the start of the run, on."
        )
    return times


def read_ln_k(run: Run, area: MapArea) -> np.ndarray:
    [raster] = rasters_of(run, "CONDUCTIVITY")
    raster.require_size(MOST_CELLS)
    band = raster.band(run.arguments.integer("BAND"))
    cells = area.sample_whole(raster, [band], run.progress)[0]
    if np.isnan(cells).all():
        raise raster.empty_error()
    if run.arguments.flag("IS_LOG") or "ln K" in raster.descriptions[band]:
        run.inform(f"{raster.subject} is taken to hold ln K.")
        require_cells(
            raster.name, cells, np.abs(cells) > 69, area, "That is no ln K. Declare it as no data, or give K."
        )
        return cells
    remedy = "A conductivity must be above 0. Set inactive cells to no data, or say that the raster holds ln K."
    require_cells(raster.name, cells, (cells < 1e-30) | (cells > 1e30), area, remedy)
    return np.log(cells)


def chosen_periods(run: Run, pumping: Pumping, times: np.ndarray | None) -> np.ndarray:
    periods, names, subject = pumping.periods, pumping.test_names, f"Layer '{pumping.layer.name}'"
    chosen = np.ones(len(periods), bool)
    if names and run.arguments.is_set("TEST"):
        chosen = periods.tests == require_tests([tidy_name(run.arguments.text("TEST"))], pumping, subject)[0]
    elif len(names) > 1:
        raise InputError(f"{subject} holds the tests {listed(names)}. Name one in the {run.arguments.label('TEST')}.")
    else:
        run.warn_of_unused(["TEST"], "the wells have no test field")
    ending = chosen & np.isfinite(periods.ends) & (times is None)
    if ending.any():
        run.warn(
            f"{subject}: {ending.sum():,} period(s) end, and so leave no trace in a steady state. Give times to see "
            "them."
        )
    return chosen & ~ending


def check_transient(
    run: Run, area: MapArea, times: np.ndarray, targets: PointLayer | None, *, is_stressed: bool
) -> None:
    if not is_stressed:
        raise InputError(
            "Nothing stresses the aquifer, so its heads never change. Give wells with their rates, or a fixed head "
            "that differs from the initial head; or no times, for the steady state."
        )
    require_stack_size(area.grid, len(times))
    require_count(
        len(targets.ids) * len(times) if targets else 0, MOST_TARGET_TIMES, "heads at targets", "Choose fewer."
    )
    run.doubt(doubts_about_storage(is_known=has_storage(run)))

"""What a flow simulation adds to the aquifer set: CONDUCTIVITY, TIMES and TEST."""

from __future__ import annotations

import re

import numpy as np

from ...geostat_qgis.errors import InputError, require_count
from ...geostat_qgis.groundwater.diagnostics import doubts_about_storage, doubts_about_yield
from ...geostat_qgis.groundwater.flow.aquifer import MOST_CELLS
from ...geostat_qgis.groundwater.flow.equations import Factors
from ...geostat_qgis.groundwater.flow.steps import Steps
from ...geostat_qgis.groundwater.forecast import Scenario
from ...geostat_qgis.groundwater.inversion.methods import MOST_VALUES
from ...geostat_qgis.space.grid import require_stack_size
from ...geostat_qgis.text import listed, tidy_name, to_number
from ..layers.reading.area import MapArea
from ..layers.reading.rasters import rasters_of
from ..run import Run
from .aquifer import has_storage
from .cells import require_cells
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


def read_members(run: Run, area: MapArea) -> list[tuple[np.ndarray, Factors]]:
    """Return the maps of ln K. Only as an ensemble do they bring their own factors along."""
    [raster] = rasters_of(run, "CONDUCTIVITY")
    arguments = run.arguments
    raster.require_size(MOST_CELLS)
    is_ensemble = arguments.flag("ALL_BANDS") and not arguments.is_set("BAND")
    bands = range(raster.band_count) if is_ensemble else [raster.band(arguments.integer("BAND"))]
    require_count(
        len(bands) * area.grid.rows * area.grid.columns,
        MOST_VALUES,
        "cells in all bands",
        "Run fewer.",
    )
    if len(bands) < raster.band_count and not arguments.is_set("BAND"):
        run.inform(
            f"{raster.subject} has {raster.band_count:,} bands, and the first is used. ALL_BANDS runs them all."
        )
    stack = area.sample_whole(raster, bands, run.progress)
    stack[:, np.isnan(stack).any(axis=0)] = np.nan
    if np.isnan(stack).all():
        raise raster.empty_error()
    is_log = arguments.flag("IS_LOG") or "ln K" in raster.descriptions[bands[0]]
    if is_log:
        run.inform(f"{raster.subject} is taken to hold ln K.")
    for cells in stack:
        wrong = np.abs(cells) > 69
        remedy = "That is no ln K. Declare it as no data, or give K."
        if not is_log:
            wrong = (cells < 1e-30) | (cells > 1e30)
            remedy = "A conductivity must be above 0. Set inactive cells to no data, or say that the raster holds ln K."
        require_cells(raster.name, cells, wrong, area, remedy)
    factors = [
        _factors_in(raster.descriptions[band]) if len(bands) > 1 else Factors() for band in bands
    ]
    return list(zip(stack if is_log else np.log(stack), factors))


def describe_member(number: int, factors: dict[str, float]) -> str:
    """Return a band's description, which carries the member's factors on the mean storage, recharge and leakage."""
    return "; ".join(
        [f"ln K, realization {number}", *(f"{name} x {size:.5g}" for name, size in factors.items())]
    )


def _factors_in(description: str) -> Factors:
    found = re.findall(rf"; ({'|'.join(Factors._fields)}) x (\d[\d.]*(?:e[-+]\d+)?)", description)
    return Factors(**{name: to_number(size) or 1.0 for name, size in found})


def chosen_periods(run: Run, pumping: Pumping, times: np.ndarray | None) -> np.ndarray:
    periods = pumping.periods
    names = pumping.test_names
    subject = f"Layer '{pumping.layer.name}'"
    chosen = np.ones(len(periods), bool)
    if names and run.arguments.is_set("TEST"):
        chosen = (
            periods.tests
            == require_tests([tidy_name(run.arguments.text("TEST"))], pumping, subject)[0]
        )
    elif len(names) > 1:
        raise InputError(
            f"{subject} holds the tests {listed(names)}. Name one in the {run.arguments.label('TEST')}."
        )
    else:
        run.warn_of_unused(["TEST"], "the wells have no test field")
    chosen |= np.isinf(periods.starts)
    return pumping.lasting(run, chosen) if times is None else chosen


def check_transient(run: Run, area: MapArea, scenario: Scenario, times: np.ndarray) -> None:
    aquifer = scenario.aquifer
    wells = scenario.wells
    if not (wells.timed.rates.any() or aquifer.is_disturbed(wells)):
        raise InputError(
            "Nothing stresses the aquifer, so its heads never change. Give wells with their rates, or a fixed head "
            "that differs from the initial head; or no times, for the steady state."
        )
    require_stack_size(area.grid, len(times))
    require_count(
        len(scenario.targets) * len(times), MOST_TARGET_TIMES, "heads at targets", "Choose fewer."
    )
    run.doubt(doubts_about_storage(is_known=has_storage(run), has_table=aquifer.bottom is not None))
    if aquifer.bottom is not None:
        run.doubt(
            doubts_about_yield(
                float((aquifer.specific_storage * aquifer.thickness)[aquifer.active].mean())
            )
        )

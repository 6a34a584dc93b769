"""What a flow simulation adds to the aquifer: the conductivity, the times and the choice of a test.

The descriptions of the conductivity's bands, which a history match writes, are made here too.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...geostat_qgis.errors import InputError, require_count
from ...geostat_qgis.groundwater.flow.aquifer import MOST_CELLS
from ...geostat_qgis.groundwater.flow.factors import Multipliers
from ...geostat_qgis.groundwater.flow.steps import Steps
from ...geostat_qgis.groundwater.flow_diagnostics import doubts_about_storage, doubts_about_yield
from ...geostat_qgis.groundwater.forecast import Scenario
from ...geostat_qgis.groundwater.inversion.methods import MOST_VALUES
from ...geostat_qgis.space.grid import require_stack_size
from ...geostat_qgis.text import listed, tidy_name, to_number
from ..layers.reading.area import MapArea
from ..layers.reading.rasters import RasterSource
from ..run import Run
from .cells import HUGE, TINY, refuse_cells
from .pumping import Pumping
from .settings import AquiferSettings, FlowSettings

# The targets times the times, each of which is a feature of the output.
MOST_TARGET_TIMES = 5_000_000
# This is about the logarithm of `HUGE`.
LARGEST_LN_K = 69
# A factor in a band's description, such as "; storage x 1.2e-03".
FACTOR_NAMES = "|".join(Multipliers._fields)
FACTOR_PATTERN = re.compile(rf"; ({FACTOR_NAMES}) x (\d[\d.]*(?:e[-+]\d+)?)")


def read_times(run: Run, steps: Steps | None) -> np.ndarray | None:
    """Return TIMES, or else the ends of the steps; or None for the steady state."""
    times = np.array(run.arguments.numbers("TIMES"))
    if not len(times):
        return steps.edges[1:] if steps else None
    if times.min() < 0 or times.max() >= HUGE:
        wrong = times.min() if times.min() < 0 else times.max()
        raise InputError(
            f"The {run.arguments.label('TIMES')} holds {wrong:g}. Give times from 0, the start of "
            "the run, on."
        )
    return times


def read_members(
    run: Run, settings: FlowSettings, raster: RasterSource, area: MapArea
) -> list[tuple[np.ndarray, Multipliers]]:
    """Return the maps of ln K in the conductivity's raster, each with its factors.

    A cell that any map lacks is NaN in all. Only as an ensemble do they bring their own factors.
    """
    bands = _choose_bands(run, settings, raster, area)
    stack = area.sample_whole(raster, bands, run.progress)
    stack[:, np.isnan(stack).any(axis=0)] = np.nan
    if np.isnan(stack).all():
        raise raster.empty_error()

    if settings.is_log or "ln K" in raster.descriptions[bands[0]]:
        run.inform(f"{raster.subject} is taken to hold ln K.")
        remedy = "That is no ln K. Declare it as no data, or give K."
        for cells in stack:
            refuse_cells(raster.name, cells, np.abs(cells) > LARGEST_LN_K, area, remedy)
    else:
        remedy = (
            "A conductivity must be above 0. Set inactive cells to no data, or say that the raster "
            "holds ln K."
        )
        for cells in stack:
            refuse_cells(raster.name, cells, (cells < TINY) | (cells > HUGE), area, remedy)
        stack = np.log(stack)

    if len(bands) == 1:
        return [(stack[0], Multipliers())]
    return [(ln_k, _factors_in(raster.descriptions[band])) for ln_k, band in zip(stack, bands)]


def _choose_bands(
    run: Run, settings: FlowSettings, raster: RasterSource, area: MapArea
) -> Sequence[int]:
    """Return the conductivity's bands that are run, numbered from 0."""
    raster.require_size(MOST_CELLS)
    is_ensemble = settings.all_bands and settings.band is None
    bands = range(raster.band_count) if is_ensemble else [raster.band(settings.band)]
    cell_count = len(bands) * area.grid.rows * area.grid.columns
    require_count(cell_count, MOST_VALUES, "cells in all bands", "Run fewer.")
    if len(bands) < raster.band_count and settings.band is None:
        run.inform(
            f"{raster.subject} has {raster.band_count:,} bands, and the first is used. ALL_BANDS "
            "runs them all."
        )
    return bands


def describe_member(number: int, factors: dict[str, float]) -> str:
    """Return the description of a realization's band.

    It carries the member's factors on the mean storage, recharge and the like into a forecast.
    """
    parts = [f"ln K, realization {number}"]
    parts += [f"{name} x {factor:.5g}" for name, factor in factors.items()]
    return "; ".join(parts)


def _factors_in(description: str) -> Multipliers:
    """Return the factors in a band's description. One that is 0 or no number counts as 1."""
    factors = {}
    for name, text in FACTOR_PATTERN.findall(description):
        factor = to_number(text)
        factors[name] = factor if factor else 1.0
    return Multipliers(**factors)


def choose_periods(run: Run, pumping: Pumping, test: str | None, *, steady: bool) -> np.ndarray:
    """Mark the periods that are simulated: those of the named test, and the background wells."""
    periods = pumping.periods
    names = pumping.test_names
    subject = pumping.layer.subject
    if names and test is not None:
        chosen = periods.tests == pumping.test_number(tidy_name(test), subject)
    elif len(names) > 1:
        raise InputError(
            f"{subject} holds the tests {listed(names)}. Name one in the "
            f"{run.arguments.label('TEST')}."
        )
    else:
        run.warn_of_unused(["TEST"], "the wells have no test field")
        chosen = np.ones(len(periods), bool)

    chosen |= np.isinf(periods.starts)
    return pumping.lasting(run, chosen) if steady else chosen


def check_transient(
    run: Run, area: MapArea, scenario: Scenario, time_count: int, settings: AquiferSettings
) -> None:
    """Refuse a transient run that has no stress or is too large, and doubt its storage."""
    aquifer = scenario.aquifer
    wells = scenario.wells
    if not (wells.timed.rates.any() or aquifer.is_disturbed(wells)):
        raise InputError(
            "Nothing stresses the aquifer, so its heads never change. Give wells with their rates, "
            "or a fixed head that differs from the initial head; or no times, for the steady state."
        )
    require_stack_size(area.grid, time_count)
    head_count = len(scenario.targets) * time_count
    require_count(head_count, MOST_TARGET_TIMES, "heads at targets", "Choose fewer.")

    has_table = aquifer.bottom is not None
    run.doubt(doubts_about_storage(is_known=settings.has_storage, has_table=has_table))
    if aquifer.drainage:
        is_known = settings.gives("SPECIFIC_STORAGE")
        run.doubt(doubts_about_storage(is_known=is_known, has_table=False))
    if has_table:
        yields = (aquifer.specific_storage * aquifer.thickness)[aquifer.active]
        run.doubt(doubts_about_yield(float(yields.mean())))

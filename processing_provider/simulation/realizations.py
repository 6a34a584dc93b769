"""OUTPUT of a simulation: one band for each realization, written as they are drawn."""

from __future__ import annotations

import itertools
from contextlib import ExitStack, closing
from typing import Callable

import numpy as np

from ...geostat_qgis.simulation.ensemble import Simulation, realizations
from ..layers.writing.maps import TILE, MapOutput, open_output
from ..parameters.ensemble import Ensemble

# A realization is written in squares of this side, between which a cancel is heard.
WRITTEN_SIDE = 4 * TILE


def write_realizations(
    ensemble: Ensemble,
    simulation: Simulation,
    output: MapOutput,
    take: Callable[[int, np.ndarray], np.ndarray],
) -> None:
    """`take` sees each realization with its number, and gives its band or bands, with NaN for no data."""
    run = ensemble.run
    area = ensemble.area
    with ExitStack() as stack:
        write = (
            stack.enter_context(open_output(run, area, output, TILE))
            if output.name in run.destinations
            else None
        )
        maps = stack.enter_context(
            closing(realizations(simulation, ensemble.count, ensemble.seed, run.progress))
        )
        for number, realization in enumerate(maps):
            bands = take(number, realization).reshape(-1, *ensemble.wanted.shape)
            for layer, window in itertools.product(
                range(len(bands)), area.grid.windows(WRITTEN_SIDE)
            ):
                run.check_cancel()
                if write:
                    write(window, bands[layer][window.slices][None], number * len(bands) + layer)

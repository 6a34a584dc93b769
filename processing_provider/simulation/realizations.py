"""OUTPUT of a simulation: one band for each realization, written as they are drawn."""

from __future__ import annotations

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
    """Draw all realizations, and write them if the output is asked for.

    `take` sees each realization with its number, and gives its band or bands, with NaN for no data.
    """
    run = ensemble.run
    area = ensemble.area
    with ExitStack() as cleanup:
        write = None
        if output.name in run.destinations:
            write = cleanup.enter_context(open_output(run, area, output, TILE))
        maps = realizations(simulation, ensemble.count, ensemble.seed, run.progress)
        cleanup.enter_context(closing(maps))

        for number, realization in enumerate(maps):
            bands = take(number, realization).reshape(-1, *ensemble.wanted.shape)
            first_band = number * len(bands)
            for band in range(len(bands)):
                for window in area.grid.windows(WRITTEN_SIDE):
                    run.check_cancel()
                    if write:
                        write(window, bands[band][window.slices][None], first_band + band)

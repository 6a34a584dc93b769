"""The units between the horizons as a volume, which has one layer for each."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...geostat_qgis.boreholes.horizons.stack import Stack
from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.space.grid import Window
from ...geostat_qgis.space.volume_layers import VolumeLayers
from ...geostat_qgis.text import rounded
from ...geostat_qgis.values.legend import Legend
from ..layers.reading.area import MapArea
from ..layers.writing.maps import MapOutput, Preview, write_windows
from ..layers.writing.raster_writer import class_bands
from ..run import Run
from ..styles import Palette


@dataclass(frozen=True)
class Units:
    """The area with a layer for each unit, and the units' names and codes."""

    area: MapArea
    legend: Legend
    """The unit below the first horizon has the code 1. Any above it, up to the ground, has 0."""
    base: float
    """The level at which the last unit ends, for lack of a horizon."""
    is_filled: np.ndarray
    """Marks the preview's cells that have horizons."""

    @classmethod
    def of(cls, area: MapArea, stack: Stack, preview: Preview, field: str) -> Units:
        """Return the units between the horizons that are the preview's first map."""
        horizons = preview.maps[0]
        names = list(stack.columns.names)
        codes = list(range(1, len(names) + 1))
        base = stack.columns.base_below(float(np.nanmin(horizons)))
        surfaces = [*horizons, np.full(horizons.shape[1:], base)]
        if stack.ground and not stack.plan.cover:
            surfaces.insert(0, stack.ground(preview.points).reshape(horizons.shape[1:]))
            names.insert(0, f"Above {names[0]}")
            codes.insert(0, 0)
        layers = VolumeLayers.of_beds(preview.grid, np.array(surfaces))
        area = replace(area, layers=replace(layers, field=field))
        return cls(area, Legend(codes, names), base, ~np.isnan(horizons[0]))

    def cells(self, is_filled: np.ndarray) -> np.ndarray:
        """Return each layer's code at the marked places, and NaN at the others."""
        return np.multiply.outer(self.legend.codes, np.where(is_filled, 1, np.nan))

    def write(self, run: Run) -> None:
        """Write OUTPUT_VOLUME."""
        area = self.area
        run.inform(
            f"In the volume, '{self.legend.names[-1]}' ends at the elevation {rounded(self.base)}. "
            "It has no base in the wells, and so its totals mean nothing."
        )
        stride = area.preview_stride
        wanted = area.wanted_cells(run.check_cancel)
        is_gap = wanted[::stride, ::stride] & ~self.is_filled

        def compute(window: Window, _needed: np.ndarray, _progress: Progress) -> list[np.ndarray]:
            rows = (window.row + np.arange(window.rows)) // stride
            columns = (window.column + np.arange(window.columns)) // stride
            return [self.cells(wanted[window.slices] & ~is_gap[np.ix_(rows, columns)])]

        bands = class_bands(["Unit"], self.legend)
        output = MapOutput("OUTPUT_VOLUME", "Units", "Units", Palette(self.legend), bands)
        write_windows(run, area, [output], compute, run.progress)

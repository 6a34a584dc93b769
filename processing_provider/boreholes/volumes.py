"""A volume as an input: a raster whose bands run through its layers."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from ...geostat_qgis.space.grid import MOST_CELLS
from ...geostat_qgis.space.volume_layers import VolumeLayers
from ...geostat_qgis.values.legend import Legend
from ..layers.reading.area import MapArea
from ..layers.reading.points import PointLayer
from ..layers.reading.rasters import RasterSource, rasters_of
from ..parameters.frame import choose_frame_like
from ..run import Run


@dataclass(frozen=True)
class InputVolume:
    raster: RasterSource
    layers: VolumeLayers

    @classmethod
    def read(cls, run: Run) -> InputVolume:
        [raster] = rasters_of(run, "INPUT")
        raster.require_size(MOST_CELLS)
        return cls(raster, raster.read_layers())

    @property
    def legend(self) -> Legend | None:
        """The classes of a categorical volume, or None for continuous values."""
        codes = sorted(self.raster.key.stored_codes)
        return self.raster.key.legend(codes) if codes else None

    def area(self, run: Run, more: Iterable[PointLayer | None] = ()) -> MapArea:
        return MapArea(
            self.raster.grid,
            choose_frame_like(run, self.raster, more),
            None,
            None,
            layers=self.layers,
        )

    def bands(self, number: int) -> range:
        """Return those of one realization, class or other quantity, top first."""
        return range(number * self.layers.count, (number + 1) * self.layers.count)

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
    """A raster with one volume or several, each of which has a band for each of the layers."""

    raster: RasterSource
    layers: VolumeLayers

    @classmethod
    def read(cls, run: Run) -> InputVolume:
        """Read INPUT, and refuse a raster past the size limit."""
        [raster] = rasters_of(run, "INPUT")
        raster.require_size(MOST_CELLS)
        return cls(raster, raster.read_layers())

    @property
    def legend(self) -> Legend | None:
        """The classes of a categorical volume, or None for continuous values."""
        codes = sorted(self.raster.key.stored_codes)
        return self.raster.key.legend(codes) if codes else None

    def area(self, run: Run, more: Iterable[PointLayer | None] = ()) -> MapArea:
        """Return the whole grid with its layers, in a frame that also takes `more` points."""
        frame = choose_frame_like(run, self.raster, more)
        return MapArea(self.raster.grid, frame, None, None, layers=self.layers)

    def bands(self, number: int) -> range:
        """Return the bands of one realization, class or other quantity, top first."""
        return range(number * self.layers.count, (number + 1) * self.layers.count)

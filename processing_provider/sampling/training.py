"""The training image: TRAINING, BAND, TYPE, BANDS_AS_DEPTH, ROTATION and AUXILIARY_TRAINING."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.grid import Window
from ...geostat_qgis.legend import Legend
from ...geostat_qgis.samples import require_magnitude
from ...geostat_qgis.sampling.diagnostics import doubts_about_image
from ...geostat_qgis.sampling.image import LEAST_LAYERS, TrainingImage, require_image_size
from ..layers.crs import Frame, describe_unit, metres_per_unit
from ..layers.reading.area import MapArea
from ..layers.reading.class_rasters import read_legend_by_type
from ..layers.reading.conversions import read_training_map
from ..layers.reading.points import read_crs
from ..layers.reading.rasters import RasterSource, rasters_of
from ..parameters.declarations.declare import TYPES
from ..run import Run, concerning

# The cells along the longer side of training polygons, if the map has no cell size of its own.
DRAWN_SIDE = 200


@dataclass(frozen=True)
class Training:
    raster: RasterSource
    area: MapArea
    """Its own cells."""
    image: TrainingImage
    """As the raster has it."""
    legend: Legend | None
    """None for continuous values."""
    bands: Sequence[int]

    @classmethod
    def read(cls, run: Run) -> Training:
        raster = read_training_map(run, partial(_map_cell_size, run), DRAWN_SIDE)
        grid, bands, area = raster.grid, _read_bands(run, raster), MapArea.of_raster(run, raster)
        with concerning(_subject(raster)):
            require_image_size(len(bands), grid.rows, grid.columns)
        legend = read_legend_by_type(raster, run.arguments.choice("TYPE", TYPES), bands, run.progress)
        cells = raster.read_stack(Window(0, 0, grid.rows, grid.columns), run.progress, bands)
        if legend:
            cells = np.where(np.isnan(cells), np.nan, legend.numbers_of(cells))
        values = cells[~np.isnan(cells)]
        with concerning(_subject(raster)):
            require_magnitude(values)
        run.doubt(doubts_about_image(_subject(raster), values))
        auxiliary = _read_auxiliary(run, area, len(bands))
        return cls(raster, area, TrainingImage(cells, len(legend) if legend else None, auxiliary), legend, bands)

    @property
    def subject(self) -> str:
        return _subject(self.raster)

    def for_map(self, run: Run, area: MapArea) -> TrainingImage:
        """The image with its rows and columns running as the map's, and turned by ROTATION."""
        own = self.area.cell_sides * area.frame.length_of(self.area.frame.metres_per_unit)
        sides = area.cell_sides
        if self.raster.is_placed and not np.allclose(np.sort(own), np.sort(sides), rtol=0.02, atol=0):
            run.warn(
                f"{self.subject} has cells of {own[0]:.4g} × {own[1]:.4g} {describe_unit(area.frame.planar)}, and the "
                f"map of {sides[0]:.4g} × {sides[1]:.4g}. One stands for the other, so the patterns change their size. "
                "To keep it, resample the image or change the pixel size."
            )
        with concerning(self.subject):
            image = self.image.cropped().aligned(self.area.cell_edges, area.cell_edges)
            return image.rotated(run.arguments.number("ROTATION") or 0, area.cell_edges)


def layer_bands(raster: RasterSource, layers: int) -> list[int]:
    """An auxiliary raster has one band for each layer, or one for all."""
    if layers > 1 and raster.band_count not in (1, layers):
        raise InputError(
            f"The raster '{raster.name}' has {raster.band_count} bands for {layers} layers. "
            "Give one each, or one for all."
        )
    return list(range(min(layers, raster.band_count)))


def _subject(raster: RasterSource) -> str:
    return f"Training image '{raster.name}'"


def _map_cell_size(run: Run, frame: Frame) -> float | None:
    """Polygons are drawn in cells as large as the map's, since one cell stands for the other."""
    for raster in rasters_of(run, "TEMPLATE", "KNOWN"):
        area = MapArea.of_raster(run, raster)
        return float(area.cell_sides.mean()) * frame.length_of(area.frame.metres_per_unit)
    size, crs = run.arguments.number("PIXEL_SIZE"), read_crs(run.arguments)
    return size * frame.length_of(metres_per_unit(crs)) if size and not crs.isGeographic() else None


def _read_bands(run: Run, raster: RasterSource) -> list[int]:
    band = run.arguments.integer("BAND")
    if run.arguments.flag("BANDS_AS_DEPTH"):
        run.warn_of_unused(["BAND"], "the bands are taken as depth")
        if raster.band_count < LEAST_LAYERS:
            raise InputError(
                f"{_subject(raster)} has {raster.band_count} band(s), too few to show patterns in depth. Give at "
                f"least {LEAST_LAYERS}, or switch BANDS_AS_DEPTH off."
            )
        return list(range(raster.band_count))
    if band is None and raster.band_count > 1:
        run.warn(f"{_subject(raster)} has {raster.band_count} bands, and only the first is used. BAND picks another.")
    return [raster.band(band)]


def _read_auxiliary(run: Run, area: MapArea, layers: int) -> np.ndarray | None:
    """A raster of the image's size is taken cell for cell, unless both have a place on the map."""
    if run.arguments.is_set("AUXILIARY") != run.arguments.is_set("AUXILIARY_TRAINING"):
        raise InputError("An auxiliary variable needs both AUXILIARY_TRAINING and AUXILIARY. Give the other too.")
    if not run.arguments.is_set("AUXILIARY"):
        return None
    [raster], [training], grid = rasters_of(run, "AUXILIARY_TRAINING"), rasters_of(run, "TRAINING"), area.grid
    bands, same_size = layer_bands(raster, layers), (raster.grid.rows, raster.grid.columns) == (grid.rows, grid.columns)
    if same_size and not (raster.is_placed and training.is_placed):
        cells = raster.read_stack(Window(0, 0, grid.rows, grid.columns), run.progress, bands)
    else:
        cells = area.sample_whole(raster, bands, run.progress)
    return np.broadcast_to(cells, (layers, grid.rows, grid.columns))

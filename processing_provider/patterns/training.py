"""The training image: TRAINING, BAND, TYPE, ALL_BANDS, BANDS_AS_DEPTH, ROTATION and AUXILIARY_TRAINING."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.patterns.colors import classify_colors
from ...geostat_qgis.patterns.diagnostics import doubts_about_image
from ...geostat_qgis.patterns.image import (
    LEAST_LAYERS,
    MOST_IMAGE_CELLS,
    TrainingImage,
    require_image_size,
)
from ...geostat_qgis.running.parallel import in_background
from ...geostat_qgis.space.grid import Window
from ...geostat_qgis.values.legend import Legend
from ...geostat_qgis.values.samples import require_magnitude
from ..layers.class_keys import ClassKey
from ..layers.crs import Frame, describe_unit, metres_per_unit
from ..layers.reading.area import MapArea
from ..layers.reading.class_rasters import read_legend_by_type
from ..layers.reading.conversions import read_training_map, scratch_raster
from ..layers.reading.points import read_crs
from ..layers.reading.rasters import RasterSource, rasters_of
from ..parameters.declarations.declare import TYPES
from ..run import Run, concerning

# The cells along the longer side of training polygons, if the map has no cell size of its own.
DRAWN_SIDE = 200
# In a true alpha band, more than this share of the cells is clear or opaque. GDAL calls any fourth band of bytes so.
CLEAR_OR_OPAQUE = 0.9


@dataclass(frozen=True)
class Training:
    raster: RasterSource
    area: MapArea
    """The image's own grid."""
    image: TrainingImage
    """The image as the raster has it, before it is cropped or turned."""
    legend: Legend | None
    """None for continuous values."""
    bands: Sequence[int]

    @classmethod
    def read(cls, run: Run) -> Training:
        raster = read_training_map(run, partial(_map_cell_size, run), DRAWN_SIDE)
        arguments = run.arguments
        kind = run.arguments.choice("TYPE", TYPES)
        bands_are_chosen = (
            arguments.is_set("BAND")
            or arguments.flag("ALL_BANDS")
            or arguments.flag("BANDS_AS_DEPTH")
        )
        if kind != "continuous" and not bands_are_chosen:
            raster = with_colors_as_classes(run, "TRAINING", raster)
        grid = raster.grid
        bands = _read_bands(run, raster)
        area = MapArea.of_raster(run, raster)
        with concerning(_subject(raster)):
            require_image_size(len(bands), grid.rows, grid.columns)
        legend = read_legend_by_type(raster, kind, bands, run.progress)
        cells = raster.read_stack(Window(0, 0, grid.rows, grid.columns), run.progress, bands)
        is_joint = len(bands) > 1 and not arguments.flag("BANDS_AS_DEPTH")
        if (
            is_joint
            and raster.has_alpha
            and np.isin(cells[-1], [0, cells[-1].max()]).mean() > CLEAR_OR_OPAQUE
        ):
            cells = cells[:-1]
            bands = bands[:-1]
        if is_joint and len(bands) > 1:
            _account_for_joint_classes(run, raster, kind, legend)
            legend = None
        auxiliary = _read_auxiliary(run, area, 1 if is_joint else len(bands))
        with concerning(_subject(raster)):
            image = in_background(
                partial(_image_of, cells, legend, auxiliary, is_joint), run.progress
            )
        run.doubt(doubts_about_image(_subject(raster), image))
        return cls(raster, area, image, legend, bands)

    @property
    def subject(self) -> str:
        return _subject(self.raster)

    @property
    def is_deep(self) -> bool:
        return len(self.image.cells) > 1

    @property
    def band_names(self) -> list[str]:
        return [self.raster.descriptions[band] or f"band {band + 1}" for band in self.bands]

    def require_classes(self, run: Run, name: str) -> Legend:
        """Return the legend, for a parameter that only classes can use."""
        if not self.legend:
            raise InputError(
                f"{self.subject} is taken as continuous values, but the {run.arguments.label(name)} is for classes. "
                "Leave it empty, or choose an image of classes."
            )
        return self.legend

    def for_map(self, run: Run, area: MapArea) -> TrainingImage:
        """The image with its rows and columns running as the map's, and turned by ROTATION."""
        own = self.area.cell_sides * area.frame.length_of(self.area.frame.metres_per_unit)
        sides = area.cell_sides
        if self.raster.is_placed and not np.allclose(
            np.sort(own), np.sort(sides), rtol=0.02, atol=0
        ):
            run.warn(
                f"{self.subject} has cells of {own[0]:.4g} × {own[1]:.4g} {describe_unit(area.frame.planar)}, and the "
                f"map of {sides[0]:.4g} × {sides[1]:.4g}. One stands for the other, so the patterns change their size. "
                "To keep it, resample the image or change the pixel size."
            )
        own_edges = self.area.cell_edges
        edges = area.cell_edges
        degrees = run.arguments.number("ROTATION") or 0
        with concerning(self.subject):
            return in_background(
                lambda: self.image.cropped().aligned(own_edges, edges).rotated(degrees, edges),
                run.progress,
            )


def depth_of(run: Run, raster: RasterSource) -> int:
    """Return the number of bands that are layers. Of several volumes in a raster, the first counts."""
    if 1 < raster.layer_count < raster.band_count:
        titles = raster.band_titles
        run.warn(
            f"{raster.subject} holds {len(titles):,} volumes, and only the first is used: '{titles[0]}'."
        )
        return raster.layer_count
    return raster.band_count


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


def _image_of(
    cells: np.ndarray, legend: Legend | None, auxiliary: np.ndarray | None, is_joint: bool
) -> TrainingImage:
    if legend:
        cells = np.where(np.isnan(cells), np.nan, legend.numbers_of(cells))
    require_magnitude(cells[~np.isnan(cells)])
    if is_joint and not legend:
        return TrainingImage.of_bands(cells, auxiliary)
    return TrainingImage(cells, len(legend) if legend else None, auxiliary)


def _account_for_joint_classes(
    run: Run, raster: RasterSource, kind: str, legend: Legend | None
) -> None:
    if kind == "categorical":
        raise InputError(
            f"{_subject(raster)}: ALL_BANDS compares the bands as continuous values, but the type is categorical. "
            "Combine the bands into one map of classes, or choose the type continuous."
        )
    if legend:
        run.warn(
            f"{_subject(raster)} seems to hold classes, but ALL_BANDS compares them as numbers, so that near codes "
            "count as alike. If that is wrong, combine the bands into one map of classes."
        )


def _map_cell_size(run: Run, frame: Frame) -> float | None:
    """Polygons are drawn in cells as large as the map's, since one cell stands for the other."""
    for raster in rasters_of(run, "TEMPLATE", "KNOWN"):
        area = MapArea.of_raster(run, raster)
        return float(area.cell_sides.mean()) * frame.length_of(area.frame.metres_per_unit)
    size = run.arguments.number("PIXEL_SIZE")
    crs = read_crs(run.arguments)
    return size * frame.length_of(metres_per_unit(crs)) if size and not crs.isGeographic() else None


def _read_bands(run: Run, raster: RasterSource) -> list[int]:
    band = run.arguments.integer("BAND")
    if run.arguments.flag("ALL_BANDS"):
        if run.arguments.flag("BANDS_AS_DEPTH"):
            raise InputError(
                "The bands are either drawn together or taken as depth. Switch ALL_BANDS or BANDS_AS_DEPTH off."
            )
        run.warn_of_unused(["BAND"], "all bands are drawn together")
        return list(range(raster.band_count))
    if run.arguments.flag("BANDS_AS_DEPTH"):
        run.warn_of_unused(["BAND"], "the bands are taken as depth")
        if (depth := depth_of(run, raster)) < LEAST_LAYERS:
            raise InputError(
                f"{_subject(raster)} has {depth} band(s), too few to show patterns in depth. Give at "
                f"least {LEAST_LAYERS}, or switch BANDS_AS_DEPTH off."
            )
        return list(range(depth))
    if band is None and raster.band_count - raster.has_alpha > 1:
        drawing = (
            " A drawing's colours become classes if it is saved as a PNG, and never was a JPEG."
            * raster.is_rgb
        )
        run.warn(
            f"{_subject(raster)} has {raster.band_count} bands, and only the first is used. BAND picks another, "
            f"ALL_BANDS draws them together, and BANDS_AS_DEPTH takes them as layers.{drawing}"
        )
    return [raster.band(band)]


def _read_auxiliary(run: Run, area: MapArea, layers: int) -> np.ndarray | None:
    """A raster of the image's size is taken cell for cell, unless both have a place on the map."""
    if run.arguments.is_set("AUXILIARY") != run.arguments.is_set("AUXILIARY_TRAINING"):
        raise InputError(
            "An auxiliary variable needs both AUXILIARY_TRAINING and AUXILIARY. Give the other too."
        )
    if not run.arguments.is_set("AUXILIARY"):
        return None
    [raster] = rasters_of(run, "AUXILIARY_TRAINING")
    [training] = rasters_of(run, "TRAINING")
    grid = area.grid
    bands = layer_bands(raster, layers)
    same_size = (raster.grid.rows, raster.grid.columns) == (grid.rows, grid.columns)
    if same_size and not (raster.is_placed and training.is_placed):
        cells = raster.read_stack(Window(0, 0, grid.rows, grid.columns), run.progress, bands)
    else:
        cells = area.sample_whole(raster, bands, run.progress)
    return np.broadcast_to(cells, (layers, grid.rows, grid.columns))


def with_colors_as_classes(run: Run, name: str, raster: RasterSource) -> RasterSource:
    """Return the parameter's raster with a class for each colour, which is its name; or as it is, if it has many."""
    if (
        not raster.is_rgb
        or raster.key.stored_codes
        or raster.grid.rows * raster.grid.columns > MOST_IMAGE_CELLS
    ):
        return raster
    picture = raster.read_colors(run.progress)
    found = in_background(lambda: classify_colors(picture), run.progress)
    if found is None:
        return raster
    colors = dict(zip(found.legend.codes, found.legend.colors))
    classes = ", ".join(f"{code} is {color}" for code, color in colors.items())
    run.inform(f"{raster.subject} is a picture, and its colours are the classes: {classes}.")
    if found.blended:
        run.warn(
            f"{raster.subject} has {len(colors)} main colours. The {found.blended:.1%} of its cells in other shades "
            "take the nearest of them. If those are classes too, save it without smoothing, as a PNG."
        )
    converted = scratch_raster(run, raster.name, found.codes[None], raster.grid, raster.crs)
    converted.key = ClassKey(colors, colors, ())
    converted.is_placed = raster.is_placed
    run.opened[name] = [converted]
    raster.close()
    return converted

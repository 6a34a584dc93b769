"""The training image: its raster, the bands that are read of it, and its auxiliary variable."""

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
from ...geostat_qgis.values.legend import Legend
from ...geostat_qgis.values.samples import require_magnitude
from ..layers.class_keys import ClassKey
from ..layers.crs import Frame, describe_unit, metres_per_unit
from ..layers.reading.area import MapArea
from ..layers.reading.class_rasters import read_legend_by_type
from ..layers.reading.conversions import read_training_map, scratch_raster
from ..layers.reading.points import read_crs
from ..layers.reading.rasters import RasterSource, rasters_of
from ..run import Run, concerning
from .settings import ImageSettings

# The cells along the longer side of training polygons, if the map has no cell size of its own.
DRAWN_SIDE = 200
# In a true alpha band, more than this share of the cells is clear or opaque. GDAL calls any fourth
# band of bytes so.
CLEAR_OR_OPAQUE = 0.9
# The image's cells may differ from the map's in size by this share without a warning.
SIZE_TOLERANCE = 0.02


@dataclass(frozen=True)
class Training:
    """A training image, with the raster that it was read from."""

    raster: RasterSource
    area: MapArea
    """The image's own grid."""
    image: TrainingImage
    """The image as the raster has it, before it is cropped or turned."""
    legend: Legend | None
    """None for continuous values."""
    bands: Sequence[int]
    """The raster's bands that were read, numbered from 0."""

    @classmethod
    def read(cls, run: Run, settings: ImageSettings) -> Training:
        """Read TRAINING, or the polygons that stand for it, and AUXILIARY_TRAINING."""
        raster = _read_raster(run, settings)
        subject = _subject(raster)
        grid = raster.grid
        bands = _choose_bands(run, raster, settings)
        area = MapArea.of_raster(run, raster)
        with concerning(subject):
            require_image_size(len(bands), grid.rows, grid.columns)
        legend = read_legend_by_type(raster, settings.value_type, bands, run.progress)
        cells = raster.read_stack(grid.whole, run.progress, bands)

        # Joint bands are drawn together, and all others are layers.
        is_joint = len(bands) > 1 and not settings.bands_as_depth
        if is_joint and raster.has_alpha and _is_true_alpha(cells[-1]):
            cells = cells[:-1]
            bands = bands[:-1]
        if is_joint and len(bands) > 1:
            _account_for_joint_classes(run, subject, settings.value_type, legend)
            legend = None
        auxiliary = _read_auxiliary(run, area, layers=1 if is_joint else len(bands))

        make_image = partial(_image_of, cells, legend, auxiliary, is_joint)
        with concerning(subject):
            image = in_background(make_image, run.progress)
        run.doubt(doubts_about_image(subject, image))
        return cls(raster, area, image, legend, bands)

    @property
    def subject(self) -> str:
        """Return how a message begins that is about the image."""
        return _subject(self.raster)

    @property
    def mention(self) -> str:
        """Return how the image is named in the middle of a sentence."""
        return f"the training image '{self.raster.name}'"

    @property
    def is_deep(self) -> bool:
        """Return whether the image has several layers, so that the map has three dimensions."""
        return len(self.image.cells) > 1

    @property
    def band_names(self) -> list[str]:
        """Return the descriptions of the bands that were read, or their numbers for want of any."""
        names = []
        for band in self.bands:
            description = self.raster.descriptions[band]
            names.append(description if description else f"band {band + 1}")
        return names

    def require_classes(self, run: Run, name: str) -> Legend:
        """Return the legend, for a parameter that only classes can use."""
        if not self.legend:
            raise InputError(
                f"{self.subject} is taken as continuous values, but the "
                f"{run.arguments.label(name)} is for classes. Leave it empty, or choose an image "
                "of classes."
            )
        return self.legend

    def for_map(self, run: Run, area: MapArea, rotation: float | None) -> TrainingImage:
        """Return the image with its rows and columns running as the map's, and turned clockwise."""
        self._warn_of_other_cells(run, area)
        image_edges = self.area.cell_edges
        map_edges = area.cell_edges

        def lay_on_map() -> TrainingImage:
            image = self.image.cropped().aligned(image_edges, map_edges)
            return image.rotated(rotation, map_edges) if rotation else image

        with concerning(self.subject):
            return in_background(lay_on_map, run.progress)

    def _warn_of_other_cells(self, run: Run, area: MapArea) -> None:
        image_sides = self.area.cell_sides * area.frame.length_of(self.area.frame.metres_per_unit)
        map_sides = area.cell_sides
        are_alike = np.allclose(
            np.sort(image_sides), np.sort(map_sides), rtol=SIZE_TOLERANCE, atol=0
        )
        if self.raster.is_placed and not are_alike:
            run.warn(
                f"{self.subject} has cells of {image_sides[0]:.4g} × {image_sides[1]:.4g} "
                f"{describe_unit(area.frame.planar)}, and the map of {map_sides[0]:.4g} × "
                f"{map_sides[1]:.4g}. One stands for the other, so the patterns change their size. "
                "To keep it, resample the image or change the pixel size."
            )


def with_colors_as_classes(run: Run, name: str, raster: RasterSource) -> RasterSource:
    """Return a parameter's picture with a class for each colour, which is named after it.

    The new raster takes the old one's place in the run. Any other raster, or a picture of many
    colours, is returned as it is.
    """
    is_too_large = raster.grid.rows * raster.grid.columns > MOST_IMAGE_CELLS
    if not raster.is_rgb or raster.key.stored_codes or is_too_large:
        return raster
    picture = raster.read_colors(run.progress)
    classes = in_background(partial(classify_colors, picture), run.progress)
    if classes is None:
        return raster

    colors = dict(zip(classes.legend.codes, classes.legend.colors))
    listing = ", ".join(f"{code} is {color}" for code, color in colors.items())
    run.inform(f"{raster.subject} is a picture, and its colours are the classes: {listing}.")
    if classes.blended:
        run.warn(
            f"{raster.subject} has {len(colors)} main colours. The {classes.blended:.1%} of its "
            "cells in other shades take the nearest of them. If those are classes too, save it "
            "without smoothing, as a PNG."
        )

    converted = scratch_raster(run, raster.name, classes.codes[None], raster.grid, raster.crs)
    converted.key = ClassKey(colors, colors, ())
    converted.is_placed = raster.is_placed
    run.opened[name] = [converted]
    raster.close()
    return converted


def depth_of(run: Run, raster: RasterSource) -> int:
    """Return the number of bands that are layers. Of several volumes, the first counts."""
    if 1 < raster.layer_count < raster.band_count:
        titles = raster.band_titles
        run.warn(
            f"{raster.subject} holds {len(titles):,} volumes, and only the first is used: "
            f"'{titles[0]}'."
        )
        return raster.layer_count
    return raster.band_count


def auxiliary_bands(raster: RasterSource, layers: int) -> list[int]:
    """Return the bands of an auxiliary raster, which has one for each layer or one for all."""
    if layers > 1 and raster.band_count not in (1, layers):
        raise InputError(
            f"The raster '{raster.name}' has {raster.band_count} bands for {layers} layers. "
            "Give one each, or one for all."
        )
    return list(range(min(layers, raster.band_count)))


def _subject(raster: RasterSource) -> str:
    return f"Training image '{raster.name}'"


def _read_raster(run: Run, settings: ImageSettings) -> RasterSource:
    """Return the image's raster. A drawing becomes classes, unless its bands are asked for."""
    cell_size_in = partial(_map_cell_size, run, settings.pixel_size)
    raster = read_training_map(run, cell_size_in, DRAWN_SIDE)
    bands_are_chosen = settings.band is not None or settings.all_bands or settings.bands_as_depth
    if settings.value_type == "continuous" or bands_are_chosen:
        return raster
    return with_colors_as_classes(run, "TRAINING", raster)


def _map_cell_size(run: Run, pixel_size: float | None, frame: Frame) -> float | None:
    """Return the size of the map's cells in the frame's unit, if it is known yet.

    Polygons are drawn in cells as large as the map's, since one cell stands for the other.
    """
    models = rasters_of(run, "TEMPLATE", "KNOWN")
    if models:
        area = MapArea.of_raster(run, models[0])
        return float(area.cell_sides.mean()) * frame.length_of(area.frame.metres_per_unit)
    crs = read_crs(run.arguments)
    if not pixel_size or crs.isGeographic():
        return None
    return pixel_size * frame.length_of(metres_per_unit(crs))


def _choose_bands(run: Run, raster: RasterSource, settings: ImageSettings) -> list[int]:
    """Return the bands to read, numbered from 0."""
    if settings.all_bands and settings.bands_as_depth:
        raise InputError(
            "The bands are either drawn together or taken as depth. Switch ALL_BANDS or "
            "BANDS_AS_DEPTH off."
        )
    if settings.all_bands:
        run.warn_of_unused(["BAND"], "all bands are drawn together")
        return list(range(raster.band_count))

    if settings.bands_as_depth:
        run.warn_of_unused(["BAND"], "the bands are taken as depth")
        depth = depth_of(run, raster)
        if depth < LEAST_LAYERS:
            raise InputError(
                f"{_subject(raster)} has {depth} band(s), too few to show patterns in depth. Give "
                f"at least {LEAST_LAYERS}, or switch BANDS_AS_DEPTH off."
            )
        return list(range(depth))

    if settings.band is None and count_without_alpha(raster) > 1:
        warning = (
            f"{_subject(raster)} has {raster.band_count} bands, and only the first is used. BAND "
            "picks another, ALL_BANDS draws them together, and BANDS_AS_DEPTH takes them as layers."
        )
        if raster.is_rgb:
            warning += (
                " A drawing's colours become classes if it is saved as a PNG, and never was a JPEG."
            )
        run.warn(warning)
    return [raster.band(settings.band)]


def count_without_alpha(raster: RasterSource) -> int:
    """Return how many bands the raster has besides one that GDAL calls alpha."""
    return raster.band_count - 1 if raster.has_alpha else raster.band_count


def _is_true_alpha(cells: np.ndarray) -> bool:
    return bool(np.isin(cells, [0, cells.max()]).mean() > CLEAR_OR_OPAQUE)


def _account_for_joint_classes(
    run: Run, subject: str, value_type: str, legend: Legend | None
) -> None:
    """Refuse bands of classes that are drawn together, or warn if they only seem to be such."""
    if value_type == "categorical":
        raise InputError(
            f"{subject}: ALL_BANDS compares the bands as continuous values, but the type is "
            "categorical. Combine the bands into one map of classes, or choose the type continuous."
        )
    if legend:
        run.warn(
            f"{subject} seems to hold classes, but ALL_BANDS compares them as numbers, so that "
            "near codes count as alike. If that is wrong, combine the bands into one map of "
            "classes."
        )


def _read_auxiliary(run: Run, area: MapArea, layers: int) -> np.ndarray | None:
    """Return the auxiliary variable on the image's cells, if one is given.

    A raster of the image's size is taken cell for cell, unless both have a place on the map.
    """
    is_given = run.arguments.is_set("AUXILIARY_TRAINING")
    if is_given != run.arguments.is_set("AUXILIARY"):
        raise InputError(
            "An auxiliary variable needs both AUXILIARY_TRAINING and AUXILIARY. Give the other too."
        )
    if not is_given:
        return None

    [raster] = rasters_of(run, "AUXILIARY_TRAINING")
    [training] = rasters_of(run, "TRAINING")
    grid = area.grid
    bands = auxiliary_bands(raster, layers)
    has_same_size = (raster.grid.rows, raster.grid.columns) == (grid.rows, grid.columns)
    are_placed = raster.is_placed and training.is_placed
    if has_same_size and not are_placed:
        cells = raster.read_stack(grid.whole, run.progress, bands)
    else:
        cells = area.sample_whole(raster, bands, run.progress)
    return np.broadcast_to(cells, (layers, grid.rows, grid.columns))


def _image_of(
    cells: np.ndarray, legend: Legend | None, auxiliary: np.ndarray | None, is_joint: bool
) -> TrainingImage:
    """Return the image of a raster's cells, with the codes of any classes as their numbers."""
    if legend:
        numbers = np.where(np.isnan(cells), np.nan, legend.numbers_of(cells))
        return TrainingImage(numbers, len(legend), auxiliary)
    require_magnitude(cells[~np.isnan(cells)])
    if is_joint:
        return TrainingImage.of_bands(cells, auxiliary)
    return TrainingImage(cells, None, auxiliary)

"""What a direct sampling must honour or follow on its map.

That is the points, KNOWN, AUXILIARY, SOFT and PROPORTIONS.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.patterns.image import TrainingImage
from ...geostat_qgis.patterns.volume import Volume
from ...geostat_qgis.running.parallel import in_background
from ...geostat_qgis.simulation.lattice import Lattice
from ...geostat_qgis.simulation.markov.soft import SoftData
from ...geostat_qgis.text import listed
from ..layers.reading.area import MapArea
from ..layers.reading.class_rasters import match_raster_classes, read_legend
from ..layers.reading.conversions import has_class_map
from ..layers.reading.points import PointLayer
from ..layers.reading.rasters import RasterSource, rasters_of
from ..layers.reading.volume_rasters import doubts_about_layers
from ..parameters.ensemble import Ensemble, account_for_samples
from ..parameters.points import Observations, has_points, read_classes, read_observations
from ..run import Run
from ..simulation.class_points import require_matched
from ..simulation.soft import read_soft
from .training import (
    Training,
    auxiliary_bands,
    count_without_alpha,
    depth_of,
    with_colors_as_classes,
)

# Proportions may miss their sum by this share, as rounded ones do.
ROUNDING = 0.03
PERCENT = 100
# A message about the proportions names so many classes.
MOST_NAMED_CLASSES = 20
# Soft data are divided by the image's proportions, which count as at least this. Turning an image
# can drop the last cell of a class.
LEAST_PROPORTION = 1e-6
# A value is well outside the image's range if it lies farther from the middle than this share of
# that range.
WELL_OUTSIDE = 0.55

UNKNOWN_CLASS_REMEDY = "Use the image's codes or names, or an image that has the class."
NO_CLASSES_REMEDY = "Choose the type continuous."
STANDS_OUT = "and will stand out from the cells around them"


@dataclass(frozen=True)
class SamplingPoints:
    """The points whose values every realization keeps."""

    observations: Observations
    values: np.ndarray
    """For each row, as the image holds them, or NaN."""
    layers: np.ndarray
    """Each row's layer in the volume, from 0 at the top."""

    @classmethod
    def read(cls, run: Run, training: Training, layer_field: str | None) -> SamplingPoints | None:
        """Read INPUT, if it is given. In three dimensions, a field must give each point's layer."""
        is_given = has_points(run)
        if not (training.is_deep and is_given):
            run.warn_of_unused(["LAYER_FIELD"], "only points in three dimensions have layers")
        if not is_given:
            return None
        if training.image.further_bands:
            raise InputError(
                "A point has one value, but ALL_BANDS draws several bands. Give the data as a "
                "known raster with those bands, or switch ALL_BANDS off."
            )

        if not training.is_deep:
            observations, values = _read_point_values(run, training, more_fields=[])
            return cls(observations, values, np.zeros(len(values)))

        if layer_field is None:
            raise InputError(
                f"With bands as depth, points need the {run.arguments.label('LAYER_FIELD')}. "
                "Give it."
            )
        observations, values = _read_point_values(run, training, more_fields=[layer_field])
        _require_whole_layers(observations.layer, layer_field, has_value=~np.isnan(values))
        return cls(observations, values, observations.layer.columns[layer_field] - 1)


def _read_point_values(
    run: Run, training: Training, more_fields: list[str]
) -> tuple[Observations, np.ndarray]:
    """Return the points, and their values: for classes, the numbers that the image has for them."""
    in_plan = not training.is_deep
    if not training.legend:
        observations = read_observations(run, more_fields=more_fields, in_plan=in_plan)
        return observations, observations.values

    observations, classes = read_classes(
        run, NO_CLASSES_REMEDY, more_fields=more_fields, in_plan=in_plan
    )
    numbers = classes.legend.numbers_in(training.legend)
    require_matched(
        observations.subject,
        classes.legend,
        numbers,
        training.mention,
        training.legend,
        UNKNOWN_CLASS_REMEDY,
    )
    # A row without a class has the number -1, and so gets the NaN.
    return observations, np.append(numbers, np.nan)[classes.numbers]


def _require_whole_layers(points: PointLayer, field: str, has_value: np.ndarray) -> None:
    layer_numbers = points.columns[field]
    is_whole = layer_numbers % 1 == 0
    wrong_rows = np.flatnonzero(has_value & ~is_whole)
    if not len(wrong_rows):
        return
    row = wrong_rows[0]
    held = "no value" if np.isnan(layer_numbers[row]) else f"{layer_numbers[row]:g}"
    raise InputError(
        f"{points.subject_of(field)}: feature {points.ids[row]} has {held}. Give each "
        "point the whole number of its layer, from 1 at the top."
    )


def read_volume(ensemble: Ensemble, training: Training, points: SamplingPoints | None) -> Volume:
    """Return the map's cells, with those fixed that a point or the raster KNOWN holds."""
    run = ensemble.run
    volume = _volume_with_points(ensemble, training, points)
    if not run.arguments.is_set("KNOWN"):
        return volume

    if training.image.further_bands:
        fix_known = partial(volume.with_known_bands, _read_known_bands(ensemble, training))
    else:
        fix_known = partial(volume.with_known, _read_known(ensemble, training))
    volume = in_background(fix_known, run.progress)
    if not len(volume.lattice.free):
        [raster] = rasters_of(run, "KNOWN")
        run.warn(f"The raster '{raster.name}' has no gap to fill. Check its no-data value.")
    return volume


def _volume_with_points(
    ensemble: Ensemble, training: Training, points: SamplingPoints | None
) -> Volume:
    run = ensemble.run
    area = ensemble.area
    # A position is a layer, a fractional row and a fractional column.
    positions: np.ndarray = np.empty((0, 3))
    values: np.ndarray = np.empty(0)
    if points:
        places = points.observations.layer.points_in(area.frame, area.frame.output)
        is_used = ~np.isnan(points.values) & ~np.isnan(places[:, 0])
        positions = np.column_stack([points.layers[is_used], area.grid.locate(places[is_used])])
        values = points.values[is_used]
        if not training.legend:
            subject = points.observations.subject
            _warn_beyond_range(run, subject, values, training.image.cells, STANDS_OUT)

    edges = area.cell_edges
    if area.layer_count > 1:
        volume = Volume.layered(ensemble.wanted, edges, area.layer_count, positions, values)
    else:
        volume = Volume(Lattice.of(ensemble.wanted, edges, positions[:, 1:], values))
    if points:
        account_for_samples(run, points.observations.subject, volume.lattice, len(values))
    return volume


def _read_known(ensemble: Ensemble, training: Training) -> np.ndarray:
    """Return KNOWN on the map's cells (layers, rows, columns), with values as the image's."""
    run = ensemble.run
    area = ensemble.area
    [raster] = rasters_of(run, "KNOWN")
    image_legend = training.legend
    # The classes of a picture are named after their colours.
    if image_legend and image_legend.colors == image_legend.names:
        raster = with_colors_as_classes(run, "KNOWN", raster)

    if area.layer_count > 1:
        bands = list(range(min(area.layer_count, depth_of(run, raster))))
    elif training.bands[0] < raster.band_count:
        bands = [training.bands[0]]
    else:
        bands = [0]
    cells = np.full((area.layer_count, area.grid.rows, area.grid.columns), np.nan)
    cells[: len(bands)] = _sample_known(run, area, raster, bands)
    if not image_legend:
        _warn_beyond_range(run, raster.subject, cells, training.image.cells, STANDS_OUT)
        return cells

    legend = read_legend(raster, NO_CLASSES_REMEDY, bands, run.progress)
    numbers = match_raster_classes(run, raster, legend, image_legend)
    require_matched(
        raster.subject, legend, numbers, training.mention, image_legend, UNKNOWN_CLASS_REMEDY
    )
    return np.append(numbers, np.nan)[legend.numbers_of(cells)]


def _read_known_bands(ensemble: Ensemble, training: Training) -> np.ndarray:
    """Return KNOWN on the map's cells (bands, rows, columns), for bands that are drawn together."""
    run = ensemble.run
    [raster] = rasters_of(run, "KNOWN")
    count = len(training.bands)
    if count not in (raster.band_count, count_without_alpha(raster)):
        raise InputError(
            f"The known raster '{raster.name}' has {raster.band_count} band(s), but "
            f"{training.mention} has {count}. With ALL_BANDS, give both the same bands in the same "
            "order."
        )
    cells = _sample_known(run, ensemble.area, raster, training.bands)
    for name, known, in_image in zip(training.band_names, cells, training.image.bands):
        _warn_beyond_range(run, f"{raster.subject}, {name}", known, in_image, STANDS_OUT)
    return cells


def _sample_known(
    run: Run, area: MapArea, raster: RasterSource, bands: Sequence[int]
) -> np.ndarray:
    run.doubt(doubts_about_layers(raster, area))
    cells = area.sample_whole(raster, bands, run.progress)
    if np.isnan(cells).all():
        raise InputError(
            f"The known raster '{raster.name}' has no data on the map. Check its extent and CRS."
        )
    return cells


def read_auxiliary(run: Run, area: MapArea, image: TrainingImage) -> np.ndarray | None:
    """Return the auxiliary variable on the map's cells, if the image has one."""
    if image.auxiliary is None:
        return None
    [raster] = rasters_of(run, "AUXILIARY")
    run.doubt(doubts_about_layers(raster, area))
    cells = area.sample_whole(raster, auxiliary_bands(raster, area.layer_count), run.progress)
    if np.isnan(cells).all():
        raise InputError(
            f"The auxiliary raster '{raster.name}' covers no cell of the map. Check its extent and "
            "CRS."
        )
    if not np.isnan(image.auxiliary).all():
        _warn_beyond_range(run, raster.subject, cells, image.auxiliary, "and count as its ends")
    return cells


def read_soft_data(
    ensemble: Ensemble, training: Training, image: TrainingImage, volume: Volume
) -> SoftData | None:
    """Return SOFT, if it is given, relative to the proportions of the image as it is turned."""
    run = ensemble.run
    if not has_class_map(run, "SOFT"):
        return None
    legend = training.require_classes(run, "SOFT")
    proportions = np.maximum(image.proportions, LEAST_PROPORTION)
    return read_soft(run, ensemble.area, volume.lattice, legend, proportions, layers=volume.layers)


def read_proportions(run: Run, training: Training) -> list[float]:
    """Return the share or the percentage of each of the image's classes, if they are given."""
    proportions = run.arguments.numbers("PROPORTIONS")
    if not proportions:
        return []
    names = training.require_classes(run, "PROPORTIONS").names

    listing = ", ".join(f"{proportion:g}" for proportion in proportions)
    given = f"The {run.arguments.label('PROPORTIONS')} is '{listing}'"
    if len(proportions) != len(names):
        raise InputError(
            f"{given}, but {training.mention} has {len(names)} class(es): "
            f"{listed(names, MOST_NAMED_CLASSES)}. Give one number for each, in that order."
        )

    total = sum(proportions)
    are_shares = abs(total - 1) <= ROUNDING
    are_percentages = abs(total / PERCENT - 1) <= ROUNDING
    if min(proportions) < 0 or not (are_shares or are_percentages):
        raise InputError(
            f"{given}, with a sum of {total:g}. Give numbers from 0 up whose sum is 1, or 100."
        )
    return proportions


def _warn_beyond_range(
    run: Run, subject: str, values: np.ndarray, in_image: np.ndarray, effect: str
) -> None:
    """Warn of the values that lie well outside the range of the image's, and of their `effect`."""
    lowest = np.nanmin(in_image)
    highest = np.nanmax(in_image)
    middle = (lowest + highest) / 2
    beyond = np.count_nonzero(np.abs(values - middle) > WELL_OUTSIDE * (highest - lowest))
    if beyond:
        run.warn(
            f"{subject}: {beyond:,} value(s) lie well outside the training range of {lowest:g} to "
            f"{highest:g}, {effect}. Check that both have the same unit."
        )

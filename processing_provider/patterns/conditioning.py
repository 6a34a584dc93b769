"""What a direct sampling must honour or follow on its map: points, KNOWN, AUXILIARY and SOFT."""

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
from ..layers.reading.area import MapArea
from ..layers.reading.class_rasters import match_raster_classes, read_legend
from ..layers.reading.conversions import has_class_map
from ..layers.reading.rasters import RasterSource, rasters_of
from ..layers.reading.volume_rasters import doubts_about_layers
from ..parameters.ensemble import Ensemble, account_for_samples
from ..parameters.points import Observations, has_points, read_classes, read_observations
from ..run import Run
from ..simulation.class_points import require_matched
from ..simulation.soft import read_soft
from .training import Training, depth_of, layer_bands, with_colors_as_classes

REMEDY = "Use the image's codes or names, or an image that has the class."
STANDS_OUT = "and will stand out from the cells around them"


@dataclass(frozen=True)
class SamplingPoints:
    observations: Observations
    values: np.ndarray
    """For each row, as the image holds them, or NaN."""
    layers: np.ndarray
    """Each row's layer, from 0 at the top."""

    @classmethod
    def read(cls, run: Run, training: Training) -> SamplingPoints | None:
        in_depth = training.is_deep
        given = has_points(run)
        if not (in_depth and given):
            run.warn_of_unused(["LAYER_FIELD"], "only points in three dimensions have layers")
        if not given:
            return None
        if training.image.further_bands:
            raise InputError(
                "A point has one value, but ALL_BANDS draws several bands. Give the data as a known raster with "
                "those bands, or switch ALL_BANDS off."
            )
        if in_depth and not run.arguments.is_set("LAYER_FIELD"):
            raise InputError(
                f"With bands as depth, points need the {run.arguments.label('LAYER_FIELD')}. Give it."
            )
        fields = [run.arguments.text("LAYER_FIELD")] if in_depth else []
        if training.legend:
            observations, classes = read_classes(
                run, "Choose the type continuous.", more_fields=fields, in_plan=not in_depth
            )
            numbers = classes.legend.numbers_in(training.legend)
            require_matched(
                observations.subject,
                classes.legend,
                numbers,
                _source(training),
                training.legend,
                REMEDY,
            )
            values = np.append(numbers, np.nan)[classes.numbers]
        else:
            observations = read_observations(run, more_fields=fields, in_plan=not in_depth)
            values = observations.values
        layers = observations.layer.columns[fields[0]] if in_depth else np.ones(len(values))
        if (odd := ~np.isnan(values) & ~(layers % 1 == 0)).any():
            shown = "no value" if np.isnan(layers[odd][0]) else f"{layers[odd][0]:g}"
            raise InputError(
                f"Layer '{observations.layer.name}', field '{fields[0]}': feature {observations.layer.ids[odd][0]} has "
                f"{shown}. Give each point the whole number of its layer, from 1 at the top."
            )
        return cls(observations, values, layers - 1)


def read_volume(ensemble: Ensemble, training: Training, points: SamplingPoints | None) -> Volume:
    run = ensemble.run
    area = ensemble.area
    layers = ensemble.area.layer_count
    positions: np.ndarray = np.empty((0, 3))
    values: np.ndarray = np.empty(0)
    if points:
        places = points.observations.layer.points_in(area.frame, area.frame.output)
        used = ~np.isnan(points.values) & ~np.isnan(places[:, 0])
        positions = np.column_stack([points.layers[used], area.grid.locate(places[used])])
        values = points.values[used]
        _warn_of_range(run, points.observations.subject, values, training)
    if layers > 1:
        volume = Volume.layered(ensemble.wanted, area.cell_edges, layers, positions, values)
    else:
        volume = Volume(Lattice.of(ensemble.wanted, area.cell_edges, positions[:, 1:], values))
    if points:
        account_for_samples(run, points.observations.subject, volume.lattice, len(values))
    if not run.arguments.is_set("KNOWN"):
        return volume
    if training.image.further_bands:
        volume = in_background(
            partial(volume.with_known_bands, _read_known_bands(run, area, training)), run.progress
        )
    else:
        volume = in_background(
            partial(volume.with_known, _read_known(run, area, training)), run.progress
        )
    if not len(volume.lattice.free):
        run.warn(
            f"The raster '{rasters_of(run, 'KNOWN')[0].name}' has no gap to fill. Check its no-data value."
        )
    return volume


def read_auxiliary(run: Run, area: MapArea, image: TrainingImage) -> np.ndarray | None:
    if image.auxiliary is None:
        return None
    [raster] = rasters_of(run, "AUXILIARY")
    run.doubt(doubts_about_layers(raster, area))
    cells = area.sample_whole(raster, layer_bands(raster, area.layer_count), run.progress)
    if np.isnan(cells).all():
        raise InputError(
            f"The auxiliary raster '{raster.name}' covers no cell of the map. Check its extent and CRS."
        )
    if not np.isnan(image.auxiliary).all():
        _warn_beyond(run, raster.subject, cells, image.auxiliary, "and count as its ends")
    return cells


def read_soft_data(
    ensemble: Ensemble, training: Training, image: TrainingImage, volume: Volume
) -> SoftData | None:
    if not has_class_map(ensemble.run, "SOFT"):
        return None
    # Turning an image can drop the last cell of a class.
    legend = training.require_classes(ensemble.run, "SOFT")
    proportions = np.maximum(image.proportions, 1e-6)
    return read_soft(
        ensemble.run, ensemble.area, volume.lattice, legend, proportions, layers=volume.layers
    )


def _source(training: Training) -> str:
    return f"the training image '{training.raster.name}'"


def _read_known(run: Run, area: MapArea, training: Training) -> np.ndarray:
    [raster] = rasters_of(run, "KNOWN")
    layers = area.layer_count
    if training.legend and training.legend.colors == training.legend.names:
        raster = with_colors_as_classes(run, "KNOWN", raster)
    subject = raster.subject
    bands = list(range(min(layers, depth_of(run, raster) if layers > 1 else 1)))
    if layers == 1 and training.bands[0] < raster.band_count:
        bands = [training.bands[0]]
    cells = np.full((layers, area.grid.rows, area.grid.columns), np.nan)
    cells[: len(bands)] = _sample_known(run, area, raster, bands)
    if not training.legend:
        _warn_of_range(run, subject, cells, training)
        return cells
    legend = read_legend(raster, "Choose the type continuous.", bands, run.progress)
    numbers = match_raster_classes(run, raster, legend, training.legend)
    require_matched(subject, legend, numbers, _source(training), training.legend, REMEDY)
    return np.append(numbers, np.nan)[legend.numbers_of(cells)]


def _read_known_bands(run: Run, area: MapArea, training: Training) -> np.ndarray:
    [raster] = rasters_of(run, "KNOWN")
    count = len(training.bands)
    if count not in (raster.band_count, raster.band_count - raster.has_alpha):
        raise InputError(
            f"The known raster '{raster.name}' has {raster.band_count} band(s), but {_source(training)} has {count}. "
            "With ALL_BANDS, give both the same bands in the same order."
        )
    cells = _sample_known(run, area, raster, training.bands)
    for name, own, trained in zip(training.band_names, cells, training.image.bands):
        _warn_beyond(run, f"{raster.subject}, {name}", own, trained, STANDS_OUT)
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


def _warn_of_range(run: Run, subject: str, values: np.ndarray, training: Training) -> None:
    if not training.legend:
        _warn_beyond(run, subject, values, training.image.cells, STANDS_OUT)


def _warn_beyond(
    run: Run, subject: str, values: np.ndarray, trained: np.ndarray, effect: str
) -> None:
    low = np.nanmin(trained)
    high = np.nanmax(trained)
    if beyond := np.count_nonzero(np.abs(values - (low + high) / 2) > 0.55 * (high - low)):
        run.warn(
            f"{subject}: {beyond:,} value(s) lie well outside the training range of {low:g} to {high:g}, {effect}. "
            "Check that both have the same unit."
        )

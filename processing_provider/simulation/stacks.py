"""A raster of realizations, summed up window by window and scored against REFERENCE."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...geostat_qgis.audit.probabilities import check_against_reference
from ...geostat_qgis.errors import InputError, require_count, require_number
from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.simulation.settings import DEFAULT_QUANTILES
from ...geostat_qgis.simulation.summary import (
    EnsembleDistribution,
    add_counts,
    new_counts,
)
from ...geostat_qgis.simulation.validation import (
    INTERVAL,
    CategoricalErrors,
    ContinuousErrors,
    MapFigures,
)
from ...geostat_qgis.space.grid import MOST_BANDS, MOST_CELLS, Window
from ...geostat_qgis.text import listed
from ...geostat_qgis.values.distribution import ClassDistribution
from ...geostat_qgis.values.legend import Legend
from ...geostat_qgis.values.settings import MOST_LEVELS
from ..estimation.classes import MOST_MAPS, class_cells, class_outputs, probability_output
from ..estimation.values import ValueMaps
from ..layers.reading.area import WINDOW, MapArea
from ..layers.reading.class_rasters import match_raster_classes, read_legend, read_legend_by_type
from ..layers.reading.rasters import RasterSource, rasters_of
from ..layers.reading.volume_rasters import doubts_about_layers
from ..layers.writing.maps import MapOutput, Preview, write_windows
from ..layers.writing.raster_writer import precision_for
from ..run import Run, concerning
from ..styles import Palette

# The colour in a table of a class that only the reference has.
UNDRAWN_COLOR = "#ffffff"


def read_realizations(run: Run, name: str) -> RasterSource:
    """Return a parameter's raster of realizations, unless it is past a size limit."""
    [raster] = rasters_of(run, name)
    raster.require_size(MOST_CELLS)
    bands = f"bands in the raster '{raster.name}'"
    require_count(raster.band_count, MOST_BANDS, bands, "Choose fewer.")
    return raster


def read_stack_legend(
    run: Run, raster: RasterSource, area: MapArea, kind: str, *, seems_continuous: bool
) -> Legend | None:
    """Return the raster's legend, or None for continuous values, and log what it holds.

    Unless the `kind` or the raster names classes, one that `seems_continuous` is taken to be so.
    """
    legend = None
    if kind != "automatic" or raster.key.names or not seems_continuous:
        bands = range(raster.band_count)
        legend = read_legend_by_type(raster, kind, bands, run.progress, stored=True)

    count = len(raster.band_titles)
    content = f"{len(legend)} classes" if legend else "continuous values"
    depth = f", each of {area.layer_count:,} layers" if area.layers else ""
    run.inform(f"The raster '{raster.name}' holds {count:,} realization(s) of {content}{depth}.")
    return legend


def quantity_of(raster: RasterSource) -> str:
    """Return the name of what a raster's realizations are of."""
    return raster.name.removeprefix("Realizations of ")


class RealizationStack:
    """A raster of realizations, with the true map in REFERENCE if there is one."""

    def __init__(self, run: Run, raster: RasterSource, area: MapArea) -> None:
        self.run = run
        self.raster = raster
        self.area = area
        self.name = quantity_of(raster)
        self.count = len(raster.band_titles)
        """The number of realizations."""
        self.reference = _read_reference(run, area)

    def _read(self, window: Window, progress: Progress) -> np.ndarray:
        """Return a window's cells, as (realizations, layers, rows, columns)."""
        bands = self.raster.read_stack(window, progress)
        return bands.reshape(self.count, -1, window.rows, window.columns)

    def _truth(self, reference: RasterSource, window: Window, progress: Progress) -> np.ndarray:
        """Return the reference at a window's cells, as (layers, rows, columns)."""
        return self.area.sample(reference, range(self.area.layer_count), window, progress)

    def _require_overlap(self, compared_cells: int) -> None:
        if self.reference and not compared_cells:
            raise InputError(
                f"The reference '{self.reference.name}' has no data where '{self.raster.name}' "
                "has. Check the extent and CRS of both."
            )


class CategoricalStack(RealizationStack):
    """Realizations of classes."""

    def __init__(self, run: Run, raster: RasterSource, area: MapArea, legend: Legend) -> None:
        super().__init__(run, raster, area)
        self.legend = legend
        self.names = list(legend.names)
        """The names are followed by those that only the reference has."""
        map_count = self.count
        if self.reference:
            remedy = "Give a map of the same classes."
            bands = range(area.layer_count)
            self._true_legend = read_legend(self.reference, remedy, bands, run.progress)
            self._true_numbers, unknown = _match_reference(
                run, self.reference, self._true_legend, legend
            )
            self.names += unknown
            map_count += 1
        self.errors = CategoricalErrors(len(self.names))
        self.figures = MapFigures(map_count, len(self.names), area.grid.columns, area.cell_edges)
        """The figures of each realization and last of the reference, where both have data."""

    @property
    def full_legend(self) -> Legend:
        """Return all `names`, numbered from 1. The realizations' classes keep their colours."""
        colors = Palette(self.legend).colors
        colors += [UNDRAWN_COLOR] * (len(self.names) - len(colors))
        return Legend(range(1, len(self.names) + 1), self.names, colors)

    @property
    def numbers(self) -> dict[str, float]:
        """Return the scores against the reference, once the maps are written; none without it."""
        if not self.reference:
            return {}
        *drawn_lengths, true_length = self.figures.boundaries.tolist()
        ratio = float(np.mean(drawn_lengths)) / true_length if true_length else np.nan
        return {
            "ACCURACY": self.errors.accuracy,
            "BRIER": self.errors.brier,
            "BOUNDARY_RATIO": ratio,
        }

    def write_maps(self) -> Preview:
        """Write the summaries that are asked for, and log the scores against any reference."""
        run = self.run
        outputs = class_outputs(self.name, self.legend)
        bands = self.raster.band_count
        preview = write_windows(
            run, self.area, outputs, self._summarize, run.progress, bands_read=bands
        )
        self._require_overlap(self.errors.count)
        if self.reference:
            self._log_scores()
            run.record(check_against_reference(self.errors.agreement, self.count))
        return preview

    def _log_scores(self) -> None:
        scores = self.numbers
        self.run.inform(
            f"Accuracy {scores['ACCURACY']:.1%}, Brier score {scores['BRIER']:.3f}, "
            f"boundaries {scores['BOUNDARY_RATIO']:.2f} times the true ones."
        )
        for name, proportions in zip(self.names, self.figures.proportions.T):
            *drawn, true = proportions
            self.run.inform(
                f"Class {name}: {np.mean(drawn):.1%} of the realizations, {true:.1%} of the "
                "reference."
            )

    def _summarize(
        self, window: Window, _needed: np.ndarray, progress: Progress
    ) -> list[np.ndarray]:
        """Return a window of each output, and add it to the scores and the figures."""
        maps = self.legend.numbers_of(self._read(window, progress))
        counts = add_counts(new_counts(len(self.legend), maps.shape[1:]), maps)
        summary = ClassDistribution.of_counts(counts)

        if self.reference:
            true_codes = self._truth(self.reference, window, progress)
            truth = self._true_numbers[self._true_legend.numbers_of(true_codes)]
            self.errors.add(summary, truth)
            in_both = (truth >= 0) & (summary.mode >= 0)
            maps = np.where(in_both, [*maps, truth], np.int8(-1))
        if self.reference or "REPORT" in self.run.destinations:
            for number, classes in enumerate(maps):
                self.run.check_cancel()
                self.figures.add(number, window, classes)
        return class_cells(summary, self.legend)


class ContinuousStack(RealizationStack):
    """Realizations of continuous values, to be summarized at QUANTILES and THRESHOLDS."""

    def __init__(self, run: Run, raster: RasterSource, area: MapArea) -> None:
        super().__init__(run, raster, area)
        self.quantiles = _read_levels(run, "QUANTILES")
        if not self.quantiles:
            self.quantiles = list(DEFAULT_QUANTILES)
        self.thresholds = _read_levels(run, "THRESHOLDS")
        for quantile in self.quantiles:
            require_number(run.arguments.label("QUANTILES"), quantile, at_least=0, at_most=1)

        self.errors = ContinuousErrors()
        self._precision = precision_for(_first_filled_window(raster, run.progress))
        self._outputs = self._needed_outputs()

    @property
    def numbers(self) -> dict[str, float]:
        """Return the scores against the reference, once the maps are written; none without it."""
        if not self.reference:
            return {}
        return {"RMSE": self.errors.rmse, "COVERAGE": self.errors.coverage}

    def write_maps(self) -> Preview:
        """Write the summaries that are asked for, and log the scores against any reference."""
        run = self.run
        bands = self.raster.band_count
        preview = write_windows(
            run, self.area, self._outputs, self._summarize, run.progress, bands_read=bands
        )
        self._require_overlap(self.errors.count)
        if self.reference:
            low, high = INTERVAL
            run.inform(
                f"RMSE {self.errors.rmse:.4g}; {self.errors.coverage:.1%} between the quantiles "
                f"{low} and {high}."
            )
        return preview

    def _summarize(
        self, window: Window, _needed: np.ndarray, progress: Progress
    ) -> Iterator[np.ndarray]:
        """Add a window to the scores, and return that of each output, computed in turn."""
        maps = self._read(window, progress)
        with concerning(self.raster.subject):
            summary = EnsembleDistribution(maps)
        if self.reference:
            self.errors.add(summary, self._truth(self.reference, window, progress))
        return (self._bands_of(output, summary) for output in self._outputs)

    def _bands_of(self, output: MapOutput, summary: EnsembleDistribution) -> np.ndarray:
        if output.name == "OUTPUT_MEAN":
            return summary.mean[None]
        if output.name == "OUTPUT_STDDEV":
            return summary.stddev[None]
        if output.name == "OUTPUT_QUANTILES":
            return summary.quantiles(self.quantiles)
        return np.array([summary.exceedance(threshold) for threshold in self.thresholds])

    def _needed_outputs(self) -> list[MapOutput]:
        """Return the mean, and the outputs that are asked for or that the report shows."""
        name = self.name
        maps = ValueMaps(name, self._precision)
        mean = maps.estimate("OUTPUT_MEAN", "Mean")
        shown = range(min(len(self.quantiles), MOST_MAPS))
        optional = [maps.stddev(), maps.quantiles(self.quantiles, shown)]
        if self.thresholds:
            conditions = [f"{name} > {threshold:.15g}" for threshold in self.thresholds]
            optional.append(probability_output("OUTPUT_PROBABILITY", name, conditions))

        destinations = self.run.destinations
        if "REPORT" not in destinations:
            optional = [output for output in optional if output.name in destinations]
        return [mean, *optional]


def _read_reference(run: Run, area: MapArea) -> RasterSource | None:
    """Return the true map, if one is given. For a volume it needs a band for each layer."""
    references = rasters_of(run, "REFERENCE")
    if not references:
        return None
    reference = references[0]
    if area.layers and reference.band_count < area.layer_count:
        raise InputError(
            f"The reference '{reference.name}' has {reference.band_count:,} band(s), but the "
            f"realizations have {area.layer_count:,} layers. Give a volume with the same layers."
        )
    run.doubt(doubts_about_layers(reference, area))
    return reference


def _match_reference(
    run: Run, reference: RasterSource, true_legend: Legend, legend: Legend
) -> tuple[np.ndarray, list[str]]:
    """Return the number that each true class has among the realizations', and last -1.

    Also return the names that only the reference has. Those are numbered after all others.
    """
    numbers = match_raster_classes(run, reference, true_legend, legend)
    unknown = [name for name, number in zip(true_legend.names, numbers) if number < 0]
    if len(unknown) == len(true_legend):
        raise InputError(
            f"The reference '{reference.name}' has the classes {listed(true_legend.names)}, and "
            f"the realizations {listed(legend.names)}. Give both the same codes or names."
        )
    if unknown:
        run.warn(
            f"No realization has the class {listed(unknown)} of the reference '{reference.name}'."
        )
    numbers[numbers < 0] = len(legend) + np.arange(len(unknown))
    return np.append(numbers, -1).astype(np.int8), unknown


def _read_levels(run: Run, name: str) -> list[float]:
    """Return the distinct numbers in a parameter's list, ascending."""
    levels = sorted(set(run.arguments.numbers(name)))
    require_count(len(levels), MOST_LEVELS, f"levels in {name}", "Give fewer.")
    return levels


def _first_filled_window(raster: RasterSource, progress: Progress) -> np.ndarray:
    """Return the cells of the first window, of any band, that has data."""
    for band in range(raster.band_count):
        for window in raster.grid.windows(WINDOW):
            progress(band / raster.band_count)
            cells = raster.read(window, band)
            if not np.isnan(cells).all():
                return cells
    raise raster.empty_error()

"""The summaries of a raster of realizations, window by window, and their scores against REFERENCE."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ...geostat_qgis.errors import InputError, require_count, require_number
from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.simulation.settings import DEFAULT_QUANTILES
from ...geostat_qgis.simulation.summary import (
    CategoricalSummary,
    ContinuousSummary,
    add_counts,
    new_counts,
)
from ...geostat_qgis.simulation.validation import CategoricalErrors, ContinuousErrors, MapFigures
from ...geostat_qgis.space.grid import Window
from ...geostat_qgis.text import listed
from ...geostat_qgis.values.legend import Legend
from ..kriging.class_maps import MOST_MAPS, probability_output
from ..layers.reading.area import WINDOW, MapArea
from ..layers.reading.class_rasters import match_raster_classes, read_legend, read_legend_by_type
from ..layers.reading.rasters import RasterSource, rasters_of
from ..layers.reading.volume_rasters import doubts_about_layers
from ..layers.writing.maps import MapOutput, Preview, write_windows
from ..layers.writing.raster_writer import Bands, precision_for
from ..parameters.declarations.declare import TYPES
from ..run import Run, concerning
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP
from .class_maps import class_cells, class_outputs


class Stack:
    def __init__(self, run: Run, raster: RasterSource, area: MapArea) -> None:
        self.run = run
        self.raster = raster
        self.area = area
        self.reference = next(iter(rasters_of(run, "REFERENCE")), None)
        self.name = raster.name.removeprefix("Realizations of ")
        self.count = len(raster.band_titles)
        """The number of realizations."""
        if self.reference and area.layers and self.reference.band_count < area.layer_count:
            raise InputError(
                f"The reference '{self.reference.name}' has {self.reference.band_count:,} band(s), but the "
                f"realizations have {area.layer_count:,} layers. Give a volume with the same layers."
            )
        if self.reference:
            run.doubt(doubts_about_layers(self.reference, area))

    def _read(self, window: Window, progress: Progress) -> np.ndarray:
        """Return (realizations, layers, rows, columns)."""
        return self.raster.read_stack(window, progress).reshape(
            self.count, -1, window.rows, window.columns
        )

    def _truth(self, reference: RasterSource, window: Window, progress: Progress) -> np.ndarray:
        return self.area.sample(reference, range(self.area.layer_count), window, progress)

    def _require_overlap(self, count: int) -> None:
        if self.reference and not count:
            raise InputError(
                f"The reference '{self.reference.name}' has no data where '{self.raster.name}' has. "
                "Check the extent and CRS of both."
            )


class CategoricalStack(Stack):
    def __init__(self, run: Run, raster: RasterSource, area: MapArea, legend: Legend) -> None:
        super().__init__(run, raster, area)
        self.legend = legend
        self.errors = CategoricalErrors()
        self.names = list(legend.names)
        """The names are followed by those that only the reference has."""
        if self.reference:
            self._true_legend = read_legend(
                self.reference,
                "Give a map of the same classes.",
                range(area.layer_count),
                run.progress,
            )
            self._true_numbers, unknown = match_reference(
                run, self.reference, self._true_legend, legend
            )
            self.names += unknown
        maps = self.count + bool(self.reference)
        self.figures = MapFigures(maps, len(self.names), area.grid.columns, area.cell_edges)
        """The figures of each realization and last of the reference, where both have data."""

    @property
    def numbers(self) -> dict[str, float]:
        if not self.reference:
            return {}
        *drawn, true = self.figures.boundaries.tolist()
        ratio = float(np.mean(drawn)) / (true or np.nan)
        return {
            "ACCURACY": self.errors.accuracy,
            "BRIER": self.errors.brier,
            "BOUNDARY_RATIO": ratio,
        }

    def write_maps(self) -> Preview:
        outputs = class_outputs(self.name, self.legend)
        bands = self.raster.band_count
        preview = write_windows(
            self.run, self.area, outputs, self._summarize, self.run.progress, bands_read=bands
        )
        self._require_overlap(self.errors.count)
        if self.reference:
            text = "Accuracy {ACCURACY:.1%}, Brier score {BRIER:.3f}, boundaries {BOUNDARY_RATIO:.2f} times the true ones."
            self.run.inform(text.format(**self.numbers))
            for name, (*drawn, true) in zip(self.names, self.figures.proportions.T):
                self.run.inform(
                    f"Class {name}: {np.mean(drawn):.1%} of the realizations, {true:.1%} of the reference."
                )
        return preview

    def _summarize(
        self, window: Window, _needed: np.ndarray, progress: Progress
    ) -> list[np.ndarray]:
        stack = self.legend.numbers_of(self._read(window, progress))
        summary = CategoricalSummary.of(
            add_counts(new_counts(len(self.legend), stack.shape[1:]), stack)
        )
        if self.reference:
            truth = self._true_numbers[
                self._true_legend.numbers_of(self._truth(self.reference, window, progress))
            ]
            self.errors.add(summary, truth)
            stack = np.where((truth >= 0) & (summary.mode >= 0), [*stack, truth], np.int8(-1))
        if self.reference or "REPORT" in self.run.destinations:
            for number, classes in enumerate(stack):
                self.run.check_cancel()
                self.figures.add(number, window, classes)
        return class_cells(summary, self.legend)


class ContinuousStack(Stack):
    def __init__(self, run: Run, raster: RasterSource, area: MapArea) -> None:
        super().__init__(run, raster, area)
        self.quantiles = read_levels(run, "QUANTILES") or list(DEFAULT_QUANTILES)
        self.thresholds = read_levels(run, "THRESHOLDS")
        for quantile in self.quantiles:
            require_number(run.arguments.label("QUANTILES"), quantile, at_least=0, at_most=1)
        self.errors = ContinuousErrors()
        self._precision = precision_for(read_some_values(raster, run.progress))

    @property
    def numbers(self) -> dict[str, float]:
        return (
            {"RMSE": self.errors.rmse, "COVERAGE": self.errors.coverage} if self.reference else {}
        )

    def write_maps(self) -> Preview:
        outputs = self._outputs()
        bands = self.raster.band_count

        def summarize(
            window: Window, _needed: np.ndarray, progress: Progress
        ) -> Iterator[np.ndarray]:
            stack = self._read(window, progress)
            with concerning(self.raster.subject):
                summary = ContinuousSummary(stack)
            if self.reference:
                self.errors.add(summary, self._truth(self.reference, window, progress))
            maps = {
                "OUTPUT_MEAN": lambda: summary.mean[None],
                "OUTPUT_STDDEV": lambda: summary.stddev[None],
                "OUTPUT_QUANTILES": lambda: summary.quantiles(self.quantiles),
                "OUTPUT_PROBABILITY": lambda: summary.exceedance(self.thresholds),
            }
            return (maps[output.name]() for output in outputs)

        preview = write_windows(
            self.run, self.area, outputs, summarize, self.run.progress, bands_read=bands
        )
        self._require_overlap(self.errors.count)
        if self.reference:
            self.run.inform(
                "RMSE {RMSE:.4g}; {COVERAGE:.1%} between the quantiles 0.05 and 0.95.".format(
                    **self.numbers
                )
            )
        return preview

    def _outputs(self) -> list[MapOutput]:
        """The mean, and those that are asked for or that the report shows."""
        name = self.name
        precision = self._precision
        quantiles = Bands([f"Quantile {each:g} of {name}" for each in self.quantiles], precision)
        outputs = [
            MapOutput.of_band(output, title, f"{title} of {name}", ramp, precision)
            for output, title, ramp in zip(
                CONTINUOUS_OUTPUTS, ("Mean", "Standard deviation"), (VALUE_RAMP, UNCERTAINTY_RAMP)
            )
        ]
        shown = range(min(len(self.quantiles), MOST_MAPS))
        outputs.append(
            MapOutput(
                "OUTPUT_QUANTILES", "Quantile", f"Quantiles of {name}", VALUE_RAMP, quantiles, shown
            )
        )
        if self.thresholds:
            conditions = [f"{name} > {each:.15g}" for each in self.thresholds]
            outputs.append(probability_output("OUTPUT_PROBABILITY", name, conditions))
        destinations = self.run.destinations
        return [
            each
            for each in outputs
            if each is outputs[0] or each.name in destinations or "REPORT" in destinations
        ]


CATEGORICAL_OUTPUTS = ("OUTPUT_MODE", "OUTPUT_ENTROPY")
CONTINUOUS_OUTPUTS = ("OUTPUT_MEAN", "OUTPUT_STDDEV", "OUTPUT_QUANTILES")
MOST_LEVELS = 100


def read_stack_legend(run: Run, raster: RasterSource) -> Legend | None:
    """The legend, or None for continuous values."""
    kind = run.arguments.choice("TYPE", TYPES)
    destinations = run.destinations
    categorical = any(name in destinations for name in CATEGORICAL_OUTPUTS)
    continuous = any(name in destinations for name in CONTINUOUS_OUTPUTS) and not categorical
    if (
        kind == "automatic"
        and (continuous or run.arguments.is_set("THRESHOLDS"))
        and not raster.key.names
    ):
        return None
    return read_legend_by_type(raster, kind, range(raster.band_count), run.progress, stored=True)


def read_levels(run: Run, name: str) -> list[float]:
    levels = sorted(set(run.arguments.numbers(name)))
    require_count(len(levels), MOST_LEVELS, f"levels in {name}", "Give fewer.")
    return levels


def read_some_values(raster: RasterSource, progress: Progress) -> np.ndarray:
    """Return the cells of the first window that has any data."""
    for band, window in itertools.product(range(raster.band_count), raster.grid.windows(WINDOW)):
        progress(band / raster.band_count)
        if not np.isnan(cells := raster.read(window, band)).all():
            return cells
    raise raster.empty_error()


def match_reference(
    run: Run, reference: RasterSource, own: Legend, legend: Legend
) -> tuple[np.ndarray, list[str]]:
    """Return the number of each of the reference's `own` classes, and last -1; and the names that only it has."""
    numbers = match_raster_classes(run, reference, own, legend)
    unknown = [name for name, number in zip(own.names, numbers) if number < 0]
    if len(unknown) == len(own):
        raise InputError(
            f"The reference '{reference.name}' has the classes {listed(own.names)}, and the realizations "
            f"{listed(legend.names)}. Give both the same codes or names."
        )
    if unknown:
        run.warn(
            f"No realization has the class {listed(unknown)} of the reference '{reference.name}'."
        )
    numbers[numbers < 0] = len(legend) + np.arange(len(unknown))
    return np.append(numbers, -1).astype(np.int8), unknown

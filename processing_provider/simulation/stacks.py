"""The summaries of a raster of realizations, window by window, and their scores against REFERENCE."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...geostat_qgis.errors import InputError, require_number
from ...geostat_qgis.grid import Window
from ...geostat_qgis.legend import Legend
from ...geostat_qgis.progress import Progress, part
from ...geostat_qgis.simulation.scores import ClassScores, MapFigures, ValueScores
from ...geostat_qgis.simulation.settings import DEFAULT_QUANTILES
from ...geostat_qgis.simulation.summary import ClassSummary, ValueSummary, add_counts, new_counts
from ...geostat_qgis.text import listed
from ..kriging.class_maps import MOST_MAPS, class_cells, class_outputs, probability_output
from ..layers.reading.area import WINDOW, MapArea
from ..layers.reading.class_rasters import match_raster_classes, read_legend
from ..layers.reading.rasters import RasterSource, rasters_of
from ..layers.writing.maps import MapOutput, Preview, write_windows
from ..layers.writing.raster_writer import Bands, precision_for
from ..run import Run, concerning
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP

CLASS_OUTPUTS = ("OUTPUT_MODE", "OUTPUT_ENTROPY")
VALUE_OUTPUTS = ("OUTPUT_MEAN", "OUTPUT_STDDEV", "OUTPUT_QUANTILES")
MOST_LEVELS = 100


class Stack:
    def __init__(self, run: Run, raster: RasterSource, area: MapArea) -> None:
        self.run, self.raster, self.area = run, raster, area
        self.reference = next(iter(rasters_of(run, "REFERENCE")), None)

    def _require_overlap(self, count: int) -> None:
        if self.reference and not count:
            raise InputError(
                f"The reference '{self.reference.name}' has no data where '{self.raster.name}' has. "
                "Check the extent and CRS of both."
            )


class ClassStack(Stack):
    def __init__(self, run: Run, raster: RasterSource, area: MapArea, legend: Legend, progress: Progress) -> None:
        super().__init__(run, raster, area)
        self.legend, self.scores, self.names = legend, ClassScores(), list(legend.names)
        """The names are followed by those that only the reference has."""
        if self.reference:
            self._true_legend = read_legend(self.reference, "Give a map of the same classes.", [0], progress)
            self._true_numbers = self._match(self.reference, self._true_legend)
        maps = raster.band_count + bool(self.reference)
        self.figures = MapFigures(maps, len(self.names), area.grid.columns, area.cell_edges)
        """Of each realization and last the reference, where both have data."""

    @property
    def numbers(self) -> dict[str, float]:
        if not self.reference:
            return {}
        *drawn, true = self.figures.boundaries.tolist()
        ratio = float(np.mean(drawn)) / (true or np.nan)
        return {"ACCURACY": self.scores.accuracy, "BRIER": self.scores.brier, "BOUNDARY_RATIO": ratio}

    def write_maps(self, progress: Progress) -> Preview:
        outputs, bands = class_outputs("class", self.legend), self.raster.band_count
        preview = write_windows(self.run, self.area, outputs, self._summarize, progress, bands_read=bands)
        self._require_overlap(self.scores.count)
        if self.reference:
            text = (
                "Accuracy {ACCURACY:.1%}, Brier score {BRIER:.3f}, boundaries {BOUNDARY_RATIO:.2f} times the true ones."
            )
            self.run.inform(text.format(**self.numbers))
            for name, (*drawn, true) in zip(self.names, self.figures.proportions.T):
                self.run.inform(f"Class {name}: {np.mean(drawn):.1%} of the realizations, {true:.1%} of the reference.")
        return preview

    def _match(self, reference: RasterSource, legend: Legend) -> np.ndarray:
        """The number of each of the reference's classes, and last -1."""
        numbers = match_raster_classes(self.run, reference, legend, self.legend)
        unknown = [name for name, number in zip(legend.names, numbers) if number < 0]
        if len(unknown) == len(legend):
            raise InputError(
                f"The reference '{reference.name}' has the classes {listed(legend.names)}, and the realizations "
                f"{listed(self.legend.names)}. Give both the same codes or names."
            )
        if unknown:
            self.run.warn(f"No realization has the class {listed(unknown)} of the reference '{reference.name}'.")
        numbers[numbers < 0] = len(self.names) + np.arange(len(unknown))
        self.names += unknown
        return np.append(numbers, -1).astype(np.int8)

    def _summarize(self, window: Window, _needed: np.ndarray, progress: Progress) -> list[np.ndarray]:
        stack = self.legend.numbers_of(self.raster.read_stack(window, part(progress, 0, 0.5)))
        summary = ClassSummary.of(add_counts(new_counts(len(self.legend), stack.shape[1:]), stack))
        if self.reference:
            [codes] = self.area.sample(self.reference, [0], window, part(progress, 0.5, 0.6))
            truth = self._true_numbers[self._true_legend.numbers_of(codes)]
            self.scores.add(summary, truth)
            stack = np.where((truth >= 0) & (summary.mode >= 0), [*stack, truth], np.int8(-1))
        if self.reference or "REPORT" in self.run.destinations:
            for number, classes in enumerate(stack):
                progress(0.6 + 0.4 * number / len(stack))
                self.figures.add(number, window, classes)
        return class_cells(summary, self.legend)


class ValueStack(Stack):
    def __init__(self, run: Run, raster: RasterSource, area: MapArea, progress: Progress) -> None:
        super().__init__(run, raster, area)
        self.quantiles = self._levels("QUANTILES") or list(DEFAULT_QUANTILES)
        self.thresholds = self._levels("THRESHOLDS")
        for quantile in self.quantiles:
            require_number(run.arguments.label("QUANTILES"), quantile, at_least=0, at_most=1)
        self.scores, self._precision = ValueScores(), precision_for(self._some_values(progress))

    @property
    def numbers(self) -> dict[str, float]:
        return {"RMSE": self.scores.rmse, "COVERAGE": self.scores.coverage} if self.reference else {}

    def write_maps(self, progress: Progress) -> Preview:
        outputs, bands = self._outputs(), self.raster.band_count

        def summarize(window: Window, _needed: np.ndarray, progress: Progress) -> Iterator[np.ndarray]:
            stack = self.raster.read_stack(window, part(progress, 0, 0.5))
            with concerning(self.raster.subject):
                summary = ValueSummary(stack)
            if self.reference:
                self.scores.add(summary, self.area.sample(self.reference, [0], window, part(progress, 0.5, 0.6))[0])
            maps = {
                "OUTPUT_MEAN": lambda: summary.mean[None],
                "OUTPUT_STDDEV": lambda: summary.stddev[None],
                "OUTPUT_QUANTILES": lambda: summary.quantiles(self.quantiles),
                "OUTPUT_PROBABILITY": lambda: summary.exceedance(self.thresholds),
            }
            return (maps[output.name]() for output in outputs)

        preview = write_windows(self.run, self.area, outputs, summarize, progress, bands_read=bands)
        self._require_overlap(self.scores.count)
        if self.reference:
            self.run.inform(
                "RMSE {RMSE:.4g}; {COVERAGE:.1%} between the quantiles 0.05 and 0.95.".format(**self.numbers)
            )
        return preview

    def _outputs(self) -> list[MapOutput]:
        """The mean, and those that are asked for or that the report shows."""
        name, precision = self.raster.name.removeprefix("Realizations of "), self._precision
        quantiles = Bands([f"Quantile {each:g} of {name}" for each in self.quantiles], precision)
        outputs = [
            MapOutput(output, title, f"{title} of {name}", ramp, Bands([f"{title} of {name}"], precision))
            for output, title, ramp in zip(
                VALUE_OUTPUTS, ("Mean", "Standard deviation"), (VALUE_RAMP, UNCERTAINTY_RAMP)
            )
        ]
        shown = range(min(len(self.quantiles), MOST_MAPS))
        outputs.append(MapOutput("OUTPUT_QUANTILES", "Quantile", f"Quantiles of {name}", VALUE_RAMP, quantiles, shown))
        if self.thresholds:
            conditions = [f"{name} > {each:.15g}" for each in self.thresholds]
            outputs.append(probability_output("OUTPUT_PROBABILITY", name, conditions))
        destinations = self.run.destinations
        return [each for each in outputs if each is outputs[0] or each.name in destinations or "REPORT" in destinations]

    def _levels(self, name: str) -> list[float]:
        levels = sorted(set(self.run.arguments.numbers(name)))
        if len(levels) > MOST_LEVELS:
            raise InputError(
                f"The {self.run.arguments.label(name)} is past the size limit of {MOST_LEVELS}. Give fewer."
            )
        return levels

    def _some_values(self, progress: Progress) -> np.ndarray:
        """Those of the first window that has any."""
        for band in range(self.raster.band_count):
            for window in self.area.grid.windows(WINDOW):
                progress(band / self.raster.band_count)
                cells = self.raster.read(window, band)
                if not np.isnan(cells).all():
                    return cells
        raise self.raster.empty_error()

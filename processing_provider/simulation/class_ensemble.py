"""What the simulations of classes share: from a lattice to the realizations, their summaries and their checks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geostat_qgis.grid import Window, require_stack_size
from ...geostat_qgis.kriging.indicators import IndicatorValidation
from ...geostat_qgis.simulation.diagnostics import doubts_about_count, doubts_about_validation
from ...geostat_qgis.simulation.summary import CategoricalSummary, add_counts, new_counts, require_count_size
from ...geostat_qgis.simulation.validation import ClassSimulation, MapFigures, cross_validate_classes
from ..kriging.tables import VALIDATED_POINTS
from ..layers.writing.maps import MapOutput, Preview, format_of, write_windows
from ..layers.writing.raster_writer import class_bands
from ..parameters.ensemble import Ensemble
from ..styles import Palette
from .class_maps import NAMES, class_cells, class_outputs
from .class_points import ClassPoints
from .realizations import write_realizations

SHOWN_REALIZATIONS = 2


@dataclass(frozen=True)
class ClassResults:
    validation: IndicatorValidation
    figures: MapFigures
    """Of each realization."""
    realizations: list[np.ndarray]
    """The codes of the first few, on the preview's grid."""
    preview: Preview | None
    """None if only the realizations are asked for."""
    numbers: dict[str, float]


@dataclass(frozen=True)
class ClassEnsemble:
    ensemble: Ensemble
    points: ClassPoints

    def __post_init__(self) -> None:
        """Refuse at once what would fail after the work."""
        destinations, grid = self.ensemble.run.destinations, self.ensemble.area.grid
        require_count_size(len(self.points.legend), grid.rows * grid.columns)
        for output in (self._stack, *self._summaries):
            if output.name in destinations:
                require_stack_size(grid, len(output.bands.descriptions))
                format_of(self.ensemble.run, self.ensemble.area, output)

    def simulate(self, simulation: ClassSimulation) -> ClassResults:
        """Check the model on the points, and write the realizations and their summaries."""
        ensemble, legend = self.ensemble, self.points.legend
        run, area, stride = ensemble.run, ensemble.area, ensemble.area.preview_stride
        validation = cross_validate_classes(simulation, len(legend), VALIDATED_POINTS, run.progress)
        run.doubt(doubts_about_validation(validation))
        summed = any(name in run.destinations for name in (*NAMES, "REPORT"))
        counts, shown, preview = new_counts(len(legend) * summed, ensemble.wanted.shape), [], None
        figures = MapFigures(ensemble.count, len(legend), area.grid.columns, area.cell_edges)

        def take(number: int, classes: np.ndarray) -> np.ndarray:
            classes = np.where(ensemble.wanted, classes, np.int8(-1))
            add_counts(counts, [classes])
            if "REPORT" in run.destinations:
                figures.add(number, Window(0, 0, *classes.shape), classes)
            if number < SHOWN_REALIZATIONS:
                shown.append(legend.codes_of(classes[::stride, ::stride]))
            return legend.codes_of(classes)

        def summarize(window: Window, *_: object) -> list[np.ndarray]:
            return class_cells(CategoricalSummary.of(counts[(slice(None), *window.slices)]), legend)

        run.begin("realizations")
        write_realizations(ensemble, simulation, self._stack, take)
        if summed:
            run.begin("summaries")
            run.doubt(doubts_about_count(ensemble.count))
            preview = write_windows(run, area, self._summaries, summarize, run.progress)
        numbers = {
            "SEED": ensemble.seed,
            "CV_ACCURACY": validation.accuracy,
            "POINTS_USED": len(simulation.lattice.known),
        }
        return ClassResults(validation, figures, shown, preview, numbers)

    @property
    def _stack(self) -> MapOutput:
        legend, name = self.points.legend, f"Realizations of {self.points.observations.field}"
        return MapOutput("OUTPUT", "Realization", name, Palette(legend), class_bands(self.ensemble.band_names, legend))

    @property
    def _summaries(self) -> list[MapOutput]:
        return class_outputs(self.points.observations.field, self.points.legend)

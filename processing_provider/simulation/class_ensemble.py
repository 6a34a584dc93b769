"""What the simulations of classes share: from a lattice to the realizations, their summaries and their checks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geostat_qgis.kriging.indicators import IndicatorValidation
from ...geostat_qgis.simulation.diagnostics import doubts_about_count, doubts_about_validation
from ...geostat_qgis.simulation.ensemble import Simulation
from ...geostat_qgis.simulation.summary import (
    CategoricalSummary,
    add_counts,
    new_counts,
    require_count_size,
)
from ...geostat_qgis.simulation.validation import (
    ClassSimulation,
    MapFigures,
    cross_validate_classes,
)
from ...geostat_qgis.space.grid import Window, require_stack_size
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
    """The proportions and boundaries of each realization."""
    realizations: list[np.ndarray]
    """The classes (layers, rows, columns) of the first few."""
    counts: np.ndarray
    """(classes, layers, rows, columns): in how many realizations each cell has each class."""
    preview: Preview | None
    """None if only the realizations are asked for."""


@dataclass(frozen=True)
class ClassEnsemble:
    ensemble: Ensemble
    points: ClassPoints

    def __post_init__(self) -> None:
        """Refuse at once what would fail after the work."""
        destinations = self.ensemble.run.destinations
        area = self.ensemble.area
        require_count_size(
            len(self.points.legend), area.grid.rows * area.grid.columns * area.layer_count
        )
        for output in (self._stack, *self._summaries):
            if output.name in destinations:
                require_stack_size(area.grid, len(output.bands.descriptions) * area.layer_count)
                format_of(self.ensemble.run, area, output)

    def simulate(self, simulation: ClassSimulation) -> tuple[ClassResults, dict[str, float]]:
        """Check the model on the points, and `write`. Also return the run's numeric results."""
        run = self.ensemble.run
        validation = cross_validate_classes(
            simulation, len(self.points.legend), VALIDATED_POINTS, run.progress
        )
        run.doubt(doubts_about_validation(validation))
        numbers = {
            "SEED": self.ensemble.seed,
            "CV_ACCURACY": validation.accuracy,
            "POINTS_USED": len(simulation.lattice.known),
        }
        return self.write(simulation, validation), numbers

    def write(self, simulation: Simulation, validation: IndicatorValidation) -> ClassResults:
        """Write the realizations and their summaries."""
        ensemble = self.ensemble
        legend = self.points.legend
        run = ensemble.run
        area = ensemble.area
        shape = (ensemble.area.layer_count, *ensemble.wanted.shape)
        summed = any(name in run.destinations for name in (*NAMES, "REPORT"))
        counts = new_counts(len(legend) * summed, shape)
        shown = []
        preview = None
        figures = MapFigures(ensemble.count, len(legend), area.grid.columns, area.cell_edges)

        def take(number: int, classes: np.ndarray) -> np.ndarray:
            classes = np.where(ensemble.wanted, classes, np.int8(-1)).reshape(shape)
            add_counts(counts, [classes])
            if "REPORT" in run.destinations:
                figures.add(number, Window(0, 0, *shape[1:]), classes)
            if number < SHOWN_REALIZATIONS:
                shown.append(classes)
            return legend.codes_of(classes)

        def summarize(window: Window, *_: object) -> list[np.ndarray]:
            return class_cells(CategoricalSummary.of(counts[(..., *window.slices)]), legend)

        run.begin("realizations")
        write_realizations(ensemble, simulation, self._stack, take)
        if summed:
            run.begin("summaries")
            run.doubt(doubts_about_count(ensemble.count))
            preview = write_windows(run, area, self._summaries, summarize, run.progress)
        return ClassResults(validation, figures, shown, counts, preview)

    @property
    def _stack(self) -> MapOutput:
        legend = self.points.legend
        name = f"Realizations of {self.points.observations.field}"
        return MapOutput(
            "OUTPUT",
            "Realization",
            name,
            Palette(legend),
            class_bands(self.ensemble.band_names, legend),
        )

    @property
    def _summaries(self) -> list[MapOutput]:
        return class_outputs(self.points.observations.field, self.points.legend)

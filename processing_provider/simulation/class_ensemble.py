"""What the simulations of classes share: their realizations, summaries and checks."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...geostat_qgis.audit.rival import Mapped
from ...geostat_qgis.kriging.indicators import IndicatorValidation
from ...geostat_qgis.kriging.validation import VALIDATED_POINTS
from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.simulation.diagnostics import doubts_about_count
from ...geostat_qgis.simulation.ensemble import Simulation
from ...geostat_qgis.simulation.lattice import Lattice
from ...geostat_qgis.simulation.summary import (
    ClassProbabilities,
    CountedShares,
    add_counts,
    new_counts,
    require_count_size,
)
from ...geostat_qgis.simulation.validation import (
    ClassSimulation,
    MapFigures,
)
from ...geostat_qgis.space.geometry import spread_indices
from ...geostat_qgis.space.grid import Window, require_stack_size
from ...geostat_qgis.values.distribution import ClassDistribution
from ...geostat_qgis.values.findings import Remedies
from ..estimation.audit import Audit
from ..estimation.classes import CLASS_OUTPUTS, class_cells, class_conditions, class_outputs
from ..estimation.realizations import RealizationAudit
from ..estimation.witnesses import Witnesses
from ..layers.writing.maps import MapOutput, Preview, format_of, write_windows
from ..layers.writing.raster_writer import class_bands
from ..parameters.ensemble import Ensemble
from ..styles import Palette
from .class_points import ClassPoints
from .realizations import write_realizations

SHOWN_REALIZATIONS = 2


@dataclass(frozen=True)
class ClassResults:
    """What is kept of the realizations for the report. A map is a volume of one layer."""

    validation: IndicatorValidation
    figures: MapFigures
    """The proportions and boundaries of each realization."""
    realizations: list[np.ndarray]
    """The classes (layers, rows, columns) of the first few."""
    probabilities: ClassProbabilities
    preview: Preview | None
    """None if only the realizations are asked for."""


@dataclass(frozen=True)
class ClassEnsemble:
    """The outputs that a run makes of realizations of these points' classes."""

    ensemble: Ensemble
    points: ClassPoints

    def __post_init__(self) -> None:
        """Refuse at once what would fail after the work."""
        run = self.ensemble.run
        area = self.ensemble.area
        cell_count = area.grid.rows * area.grid.columns * area.layer_count
        require_count_size(len(self.points.legend), cell_count)
        for output in (self._stack, *self._summaries):
            if output.name in run.destinations:
                require_stack_size(area.grid, len(output.bands.descriptions) * area.layer_count)
                format_of(run, area, output)

    def simulate(
        self,
        simulation: ClassSimulation,
        validation: IndicatorValidation,
        remedies: Remedies,
        *,
        probabilities: ClassProbabilities | None = None,
        by_holes: IndicatorValidation | None = None,
        is_informed: bool = False,
    ) -> tuple[ClassResults, dict[str, float]]:
        """`write` the realizations, and audit them. Also return the numeric results.

        The `validation` is that of the known cells. In a section, the next cell down the hole gives
        each away, so the one `by_holes` is stated in its place. A model `is_informed` if it has
        more to go by than the points, such as soft data.
        """
        run = self.ensemble.run
        stated = by_holes or validation
        samples = self.points.samples
        witnesses = Witnesses(
            self.points.observations, samples.rows, samples.points, samples.numbers
        )
        audit = RealizationAudit(self.ensemble, witnesses)
        results = self.write(simulation, stated, audit, probabilities)

        auditor = Audit(run, remedies, is_informed=is_informed)
        auditor.judge_probabilities(stated, None)
        if by_holes:
            # The plain method knows nothing of beds, so its map of a section is no measure.
            mapped = None
        elif probabilities:
            mapped = self._mapped(probabilities, audit.places)
        else:
            mapped = audit.mapped(len(self.points.legend))
        self._compare(auditor, simulation.lattice, validation, mapped)
        audit.judge_places()

        numbers = {
            "SEED": self.ensemble.seed,
            "CV_ACCURACY": stated.accuracy,
            "POINTS_USED": len(simulation.lattice.known),
        }
        return results, numbers

    def write(
        self,
        simulation: Simulation,
        validation: IndicatorValidation,
        audit: RealizationAudit,
        probabilities: ClassProbabilities | None = None,
    ) -> ClassResults:
        """Draw the realizations, and write those of them and their summaries that are asked for.

        The summaries are those of the model's own `probabilities`, if it has them.
        """
        ensemble = self.ensemble
        run = ensemble.run
        area = ensemble.area
        legend = self.points.legend
        rows, columns = ensemble.wanted.shape
        shape = (area.layer_count, rows, columns)
        is_summarized = any(name in run.destinations for name in (*CLASS_OUTPUTS, "REPORT"))

        is_counted = is_summarized and not probabilities
        is_shown = "OUTPUT" in run.destinations or "REPORT" in run.destinations

        # If no class is counted, the counts take no memory.
        counts = new_counts(len(legend) if is_counted else 0, shape)
        figures = MapFigures(ensemble.count, len(legend), columns, area.cell_edges)
        first_realizations = []
        whole = Window(0, 0, rows, columns)
        is_filled = area.without_air(whole, np.broadcast_to(ensemble.wanted, shape), empty=False)

        def take(number: int, classes: np.ndarray) -> np.ndarray:
            classes = np.where(is_filled, classes, np.int8(-1))
            add_counts(counts, [classes])
            audit.add(classes)
            if "REPORT" in run.destinations:
                figures.add(number, whole, classes)
            if number < SHOWN_REALIZATIONS:
                first_realizations.append(classes)
            return legend.codes_of(classes)

        if is_shown or not probabilities:
            run.begin("realizations")
            write_realizations(ensemble, simulation, self._stack, take)
        if is_counted:
            run.doubt(doubts_about_count(ensemble.count))

        summarized = probabilities or CountedShares(counts)
        preview = self._write_summaries(summarized) if is_summarized else None
        audit.judge_samples(legend.names, probabilities)
        return ClassResults(validation, figures, first_realizations, summarized, preview)

    def summarize(
        self,
        probabilities: ClassProbabilities,
        rows: np.ndarray,
        columns: np.ndarray,
        is_needed: np.ndarray,
        progress: Progress,
    ) -> ClassDistribution:
        """Return the distribution (layers, ...) of cells, but none if unneeded or off the map."""
        is_needed = is_needed & self.ensemble.wanted[rows, columns]
        shape = (len(self.points.legend), self.ensemble.area.layer_count, *is_needed.shape)
        cells = np.full(shape, np.nan)
        cells[..., is_needed] = probabilities.in_cells(
            rows[is_needed], columns[is_needed], progress
        )
        return ClassDistribution(cells)

    def _mapped(self, probabilities: ClassProbabilities, places: np.ndarray) -> Mapped:
        """Return the probabilities of the cells whose centres are these planar places."""
        area = self.ensemble.area
        rows, columns = area.grid.cell_of(area.from_plane(places))
        probability = probabilities.in_cells(rows, columns, self.ensemble.run.check_cancel)[:, 0]
        return Mapped(places, probability, probability * (1 - probability))

    def _compare(
        self,
        auditor: Audit,
        lattice: Lattice,
        validation: IndicatorValidation,
        mapped: Mapped | None,
    ) -> None:
        """Hold the model against the plain method, which gets the samples in their cells too."""
        area = self.ensemble.area
        class_count = len(self.points.legend)
        rows, columns = np.divmod(lattice.known, lattice.shape[1])
        top, left = lattice.corner
        points = area.to_plane(area.grid.position(rows - top + 0.5, columns - left + 0.5))
        left_out = points[spread_indices(len(points), VALIDATED_POINTS)]
        indicators = lattice.values == np.arange(class_count)[:, None]
        auditor.compare_probabilities(
            points,
            indicators,
            class_conditions(self.points.observations.field, self.points.legend),
            replace(validation, points=left_out),
            None,
            mapped,
        )

    def _write_summaries(self, probabilities: ClassProbabilities) -> Preview:
        """Write the most probable class, the probabilities and the entropy."""
        run = self.ensemble.run

        def summarize(
            window: Window, is_needed: np.ndarray, progress: Progress
        ) -> list[np.ndarray]:
            rows, columns = np.mgrid[window.slices]
            summary = self.summarize(probabilities, rows, columns, is_needed, progress)
            return class_cells(summary, self.points.legend)

        run.begin("summaries")
        return write_windows(run, self.ensemble.area, self._summaries, summarize, run.progress)

    @property
    def _stack(self) -> MapOutput:
        legend = self.points.legend
        name = f"Realizations of {self.points.observations.field}"
        bands = class_bands(self.ensemble.band_names, legend)
        return MapOutput("OUTPUT", "Realization", name, Palette(legend), bands)

    @property
    def _summaries(self) -> list[MapOutput]:
        return class_outputs(self.points.observations.field, self.points.legend)

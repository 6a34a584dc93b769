"""Where a Markov chain comes from: the points, a training map in TRAINING, or a file in TRANSITIONS."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Callable

from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.simulation.diagnostics import doubts_about_classes
from ...geostat_qgis.simulation.markov.bed_simulation import holes_in_section, section_chain
from ...geostat_qgis.simulation.markov.chain import MarkovChain
from ...geostat_qgis.simulation.markov.counting import (
    count_along_lines,
    count_on_map,
    count_on_training_map,
)
from ...geostat_qgis.simulation.markov.fitting import fit_chain
from ...geostat_qgis.simulation.markov.storage import TransitionFile
from ...geostat_qgis.simulation.markov.stratigraphy import Stratigraphy, fit_stratigraphy
from ...geostat_qgis.simulation.markov.transiograms import (
    Transiogram,
    transiograms_of_map,
    transiograms_of_samples,
)
from ...geostat_qgis.simulation.settings import COUNTING, LIKELIHOOD, TRAINING_MAP
from ...geostat_qgis.values.legend import Legend
from ..layers.crs import Frame
from ..layers.reading.area import MapArea
from ..layers.reading.class_rasters import read_class_map
from ..layers.reading.conversions import has_class_map, read_training_map
from ..layers.reading.rasters import rasters_of
from ..parameters.frame import warn_of_false_distances
from ..run import Run, concerning
from .class_points import ClassPoints


@dataclass(frozen=True)
class Transitions:
    chain: MarkovChain
    legend: Legend
    frame: Frame
    """The chain's lengths are in the unit of this frame's plane."""
    subject: str
    origin: str
    observe: Callable[[Progress], list[Transiogram]]
    beds: Stratigraphy | None = None
    """The model of the holes, if the points are those of a vertical section."""

    @classmethod
    def learn(cls, run: Run, points: ClassPoints, method: str) -> Transitions:
        samples = points.samples
        holes = holes_in_section(samples, is_stated=run.arguments.is_set("PIXEL_HEIGHT"))
        beds = None
        with concerning(points.subject):
            if holes and method != TRAINING_MAP:
                beds = fit_stratigraphy(
                    holes,
                    samples.numbers[holes.rows],
                    samples.class_count,
                    range=run.arguments.number("RANGE"),
                    progress=run.progress,
                )
                chain = section_chain(beds)
                method = (
                    f"counting down the {holes.count:,} holes of a section, and fitting across them"
                )
            elif method == COUNTING:
                lines = points.observations.layer.labels[run.arguments.text("LINE_FIELD")].numbers[
                    samples.rows
                ]
                if (lines < 0).any():
                    run.warn(
                        f"{points.subject}: {(lines < 0).sum():,} point(s) name no line, and are not counted."
                    )
                chain = count_along_lines(samples, lines, run.progress)
            else:
                chain = (fit_chain if method == LIKELIHOOD else count_on_training_map)(
                    samples, run.progress
                )
        run.doubt(doubts_about_classes(samples.counts, points.legend))
        return replace(cls._beside(points, chain, f"from the points, by {method}"), beds=beds)

    @classmethod
    def count(cls, run: Run) -> Transitions:
        """Count the transitions on TRAINING, in its own CRS, since it may show a faraway place."""
        raster = read_training_map(run)
        if raster.band_count > 1:
            run.warn(
                f"The raster '{raster.name}' has {raster.band_count} bands, of which only the first is counted."
            )
        area = MapArea.of_raster(run, raster)
        subject = raster.subject
        warn_of_false_distances(run, area.frame)
        numbers, legend = read_class_map(raster, "Put them into classes first.", run.progress)
        with concerning(subject):
            chain = count_on_map(numbers, area.cell_edges, len(legend), run.progress)
        run.doubt(doubts_about_classes(None, legend))
        observe = partial(transiograms_of_map, numbers, area.cell_edges, chain)
        return cls(
            chain, legend, area.frame, subject, f"counted on the raster '{raster.name}'", observe
        )

    @classmethod
    def for_points(
        cls, run: Run, points: ClassPoints, method: str
    ) -> tuple[Transitions, ClassPoints]:
        """Return the transitions from the file, else TRAINING, else the points; and the points in their legend."""
        if run.arguments.is_set("TRANSITIONS"):
            run.warn_of_unused(["TRAINING", "TRAINING_POLYGONS"], "a transition file is given")
            path = run.arguments.text("TRANSITIONS")
            stored = TransitionFile.read(path)
            source = f"the transition file '{path}'"
            origin = "from the file"
            for doubt in stored.doubts:
                run.warn(f"The transition file '{path}': {doubt}")
        elif has_class_map(run, "TRAINING"):
            counted = cls.count(run)
            stored = counted.stored
            origin = counted.origin
            source = f"the training map '{rasters_of(run, 'TRAINING')[0].name}'"
        else:
            return cls.learn(run, points, method), points
        points = points.under(stored.legend, source)
        return cls._beside(
            points, stored.chain.scaled(points.frame.length_of(stored.metres_per_unit)), origin
        ), points

    @property
    def stored(self) -> TransitionFile:
        return TransitionFile(self.chain, self.legend, self.frame.metres_per_unit)

    @classmethod
    def _beside(cls, points: ClassPoints, chain: MarkovChain, origin: str) -> Transitions:
        observe = partial(transiograms_of_samples, points.samples, chain)
        return cls(chain, points.legend, points.frame, points.subject, origin, observe)

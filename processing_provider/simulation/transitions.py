"""Where a Markov chain comes from: the points, a map in TRAINING, or a file in TRANSITIONS."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Callable

import numpy as np

from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.simulation.diagnostics import doubts_about_classes
from ...geostat_qgis.simulation.markov.bed_simulation import holes_in_section
from ...geostat_qgis.simulation.markov.chain import MarkovChain
from ...geostat_qgis.simulation.markov.counting import count_on_map
from ...geostat_qgis.simulation.markov.fitting import fit_stray_share
from ...geostat_qgis.simulation.markov.learning import learn_chain
from ...geostat_qgis.simulation.markov.storage import TransitionFile
from ...geostat_qgis.simulation.markov.stratigraphy import Stratigraphy
from ...geostat_qgis.simulation.markov.transiograms import (
    Transiogram,
    transiograms_of_map,
    transiograms_of_samples,
)
from ...geostat_qgis.simulation.settings import LIKELIHOOD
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
class Learning:
    """What the parameters say about learning a chain from the points."""

    method: str
    """One of the `TRANSITION_METHODS`."""
    line_field: str | None = None
    """For counting: the field that names each point's borehole or transect."""
    is_section: bool = False
    """Whether the user has stated that the points are those of a vertical section."""
    bed_range: float | None = None
    """The horizontal range in a section, if it is held."""


@dataclass(frozen=True)
class Transitions:
    """A Markov chain, with what the log and the reports say of it."""

    chain: MarkovChain
    legend: Legend
    frame: Frame
    """The chain's lengths are in the unit of this frame's plane."""
    subject: str
    origin: str
    observe: Callable[[Progress], list[Transiogram]]
    """A function that gives the data's own transiograms. Only reports and tables need them."""
    beds: Stratigraphy | None = None
    """The model of the holes, if the points are those of a vertical section."""

    @classmethod
    def learn(cls, run: Run, points: ClassPoints, learning: Learning) -> Transitions:
        """Learn the transitions from the points, and log what speaks against their classes."""
        samples = points.samples
        section = holes_in_section(samples, is_stated=learning.is_section)
        lines = None
        if learning.line_field and not section:
            lines = _read_lines(run, points, learning.line_field)
        with concerning(points.subject):
            learnt = learn_chain(
                samples,
                learning.method,
                section=section,
                bed_range=learning.bed_range,
                lines=lines,
                progress=run.progress,
            )
        run.doubt(doubts_about_classes(samples.counts, points.legend))
        origin = f"from the points, by {learnt.method}"
        return cls._beside(points, learnt.chain, origin, learnt.beds)

    @classmethod
    def count(cls, run: Run) -> Transitions:
        """Count the transitions on TRAINING, in its own CRS, since it may show a faraway place."""
        raster = read_training_map(run)
        if raster.band_count > 1:
            run.warn(
                f"The raster '{raster.name}' has {raster.band_count} bands, of which only the "
                "first is counted."
            )
        area = MapArea.of_raster(run, raster)
        warn_of_false_distances(run, area.frame)
        numbers, legend = read_class_map(raster, "Put them into classes first.", run.progress)

        with concerning(raster.subject):
            chain = count_on_map(numbers, area.cell_edges, len(legend), run.progress)
        run.doubt(doubts_about_classes(None, legend))

        origin = f"counted on the raster '{raster.name}'"
        observe = partial(transiograms_of_map, numbers, area.cell_edges, chain)
        return cls(chain, legend, area.frame, raster.subject, origin, observe)

    @classmethod
    def for_points(
        cls, run: Run, points: ClassPoints, learning: Learning
    ) -> tuple[Transitions, ClassPoints]:
        """Return the transitions from the file, else from TRAINING, else from the points.

        Also return the points, numbered by the transitions' legend.
        """
        if run.arguments.is_set("TRANSITIONS"):
            path = run.arguments.text("TRANSITIONS")
            stored = _read_file(run, path)
            origin = "from the file"
            source = f"the transition file '{path}'"
        elif has_class_map(run, "TRAINING"):
            counted = cls.count(run)
            stored = counted.stored
            origin = counted.origin
            source = f"the training map '{rasters_of(run, 'TRAINING')[0].name}'"
        else:
            return cls.learn(run, points, learning), points

        points = points.under(stored.legend, source)
        chain = stored.chain.scaled(points.frame.length_of(stored.metres_per_unit))
        if learning.method != LIKELIHOOD:
            # The published forms take every sample at its word.
            chain = replace(chain, stray_share=0.0)
        elif not run.arguments.is_set("TRANSITIONS"):
            chain = replace(chain, stray_share=fit_stray_share(points.samples, run.progress))
        return cls._beside(points, chain, origin), points

    @property
    def facts(self) -> dict[str, str]:
        """Return where the chain comes from, and any strays that it allows for."""
        facts = {"Transitions": self.origin}
        if self.chain.stray_share:
            facts["Strays"] = self.chain.describe_strays()
        return facts

    @property
    def stored(self) -> TransitionFile:
        """Return the transitions as a file holds them, with their unit of length."""
        return TransitionFile(self.chain, self.legend, self.frame.metres_per_unit)

    @classmethod
    def _beside(
        cls, points: ClassPoints, chain: MarkovChain, origin: str, beds: Stratigraphy | None = None
    ) -> Transitions:
        """Return the transitions of a chain that is to be shown beside these points."""
        observe = partial(transiograms_of_samples, points.samples, chain)
        return cls(chain, points.legend, points.frame, points.subject, origin, observe, beds)


def _read_lines(run: Run, points: ClassPoints, field: str) -> np.ndarray:
    """Return the number of each sample's line, or -1 for one that names none."""
    lines = points.observations.layer.labels[field].numbers[points.samples.rows]
    unnamed = np.count_nonzero(lines < 0)
    if unnamed:
        run.warn(f"{points.subject}: {unnamed:,} point(s) name no line, and are not counted.")
    return lines


def _read_file(run: Run, path: str) -> TransitionFile:
    """Read a transition file, and warn of the parameters that it overrides and of its names."""
    run.warn_of_unused(["TRAINING", "TRAINING_POLYGONS"], "a transition file is given")
    stored = TransitionFile.read(path)
    for doubt in stored.doubts:
        run.warn(f"The transition file '{path}': {doubt}")
    return stored

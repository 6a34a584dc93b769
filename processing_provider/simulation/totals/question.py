"""What a run is asked, and the sums that answer it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....geostat_qgis.errors import require_count, require_number
from ....geostat_qgis.simulation.settings import DEFAULT_CONFIDENCE
from ....geostat_qgis.simulation.totals.sketch import Sketch
from ....geostat_qgis.simulation.totals.sums import ZoneSums
from ....geostat_qgis.values.arithmetic import ratio
from ....geostat_qgis.values.breaks import round_breaks, with_threshold
from ....geostat_qgis.values.legend import Legend
from ....geostat_qgis.values.settings import MOST_LEVELS
from ...estimation.sides import Sides
from ...run import Run
from .zones import ZoneMap


@dataclass(frozen=True)
class Question:
    """THRESHOLD, CUTOFFS, FACTOR and CONFIDENCE."""

    threshold: float | None
    cutoffs: list[float]
    factor: float | None
    confidence: float
    needs_curve: bool
    """Whether any output shows the cut-offs."""

    @classmethod
    def read(cls, run: Run) -> Question:
        """Read the parameters, and refuse those that cannot be meant."""
        arguments = run.arguments
        factor = arguments.number("FACTOR")
        require_number(arguments.label("FACTOR"), factor, above=0)
        cutoffs = arguments.numbers("CUTOFFS")
        require_count(len(cutoffs), MOST_LEVELS, "cut-offs", "Give fewer.")
        confidence = arguments.number("CONFIDENCE") or DEFAULT_CONFIDENCE
        needs_curve = "OUTPUT_TABLE" in run.destinations or "REPORT" in run.destinations
        return cls(arguments.number("THRESHOLD"), cutoffs, factor, confidence, needs_curve)

    def new_sums(self, zone_map: ZoneMap, realizations: int, typical: np.ndarray) -> ZoneSums:
        """Return empty sums for values like the `typical` ones."""
        levels = set() if self.threshold is None else {self.threshold}
        if self.needs_curve:
            levels.update(self.cutoffs or self._round_cutoffs(typical))
        count = zone_map.count
        return ZoneSums(count, realizations, sorted(levels), self.threshold, self.confidence)

    def _round_cutoffs(self, typical: np.ndarray) -> list[float]:
        breaks = round_breaks(typical)
        return breaks if self.threshold is None else with_threshold(breaks, self.threshold)


@dataclass(frozen=True)
class Answer:
    """The sums of all realizations, with what the outputs say of where they came from."""

    question: Question
    zone_map: ZoneMap
    sums: ZoneSums
    sketch: Sketch
    name: str
    """That of the quantity."""
    subject: str
    facts: dict[str, str]
    basis: str
    """What the intervals allow for, as a sentence for the report."""
    results: dict[str, float]
    points: np.ndarray
    """Any samples, in the output's CRS."""
    sides: Sides | None = None
    """On which side of the threshold they lie."""
    legend: Legend | None = None

    @property
    def size_name(self) -> str:
        """The word for a size: area, or volume."""
        return "volume" if self.zone_map.area.layers else "area"

    @property
    def areas(self) -> np.ndarray:
        """Each zone's whole area. That of the whole map is that of its filled cells."""
        return self.zone_map.areas if self.zone_map.zones.layer_name else self.sums.covered

    @property
    def covered(self) -> np.ndarray:
        """The share of each zone that has data, or NaN for one without a shape."""
        return ratio(self.sums.covered, self.areas).clip(max=1).round(6)

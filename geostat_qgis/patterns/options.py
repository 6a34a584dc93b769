"""What a user may choose of a direct sampling."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, require_choice, require_count, require_number
from .image import TrainingImage
from .settings import (
    CLASS_NEIGHBORS,
    COARSE_TO_FINE,
    CONTINUOUS_NEIGHBORS,
    DEEP_CLASS_NEIGHBORS,
    DISTANCES,
    METHODS,
    MOST_NEIGHBORS,
    USUAL_DISTANCE,
    USUAL_TOLERANCE,
)

# Neighbours times bands. Past the most, the sums of the bounded scan would overflow.
USUAL_EVENT_VALUES = 96
MOST_EVENT_VALUES = 300
FEWEST_NEIGHBORS = 8
MOST_BANDS = 32


@dataclass(frozen=True)
class Options:
    """The settings of a direct sampling. None stands for a default that depends on the image."""

    neighbors: int | None = None
    threshold: float | None = None
    scan_fraction: float | None = None
    distance: str = USUAL_DISTANCE
    distance_power: float = 0.0
    """δ: a neighbour's weight falls with its distance to this power."""
    auxiliary_tolerance: float = USUAL_TOLERANCE
    clean: bool = True
    method: str = COARSE_TO_FINE
    proportions: Sequence[float] = ()
    """One for each class, in any unit."""

    def __post_init__(self) -> None:
        require_number("number of neighbours", self.neighbors, at_least=1, at_most=MOST_NEIGHBORS)
        require_number("threshold", self.threshold, at_least=0, at_most=1)
        require_number("scanned share", self.scan_fraction, above=0, at_most=1)
        require_choice("distance", self.distance, DISTANCES)
        require_number("distance power", self.distance_power, at_least=0, at_most=10)
        require_number("auxiliary tolerance", self.auxiliary_tolerance, at_least=0, at_most=1)
        require_choice("method", self.method, METHODS)
        for each in self.proportions:
            require_number("proportion", each, at_least=0)

    @property
    def shares(self) -> np.ndarray | None:
        """The proportions with a sum of 1, if any are given."""
        return np.divide(self.proportions, sum(self.proportions)) if self.proportions else None

    def neighbors_for(self, image: TrainingImage, layers: int) -> int:
        """Return the number of neighbours for a map of so many layers, if the image has room for them."""
        bands = len(image.bands)
        require_count(bands, MOST_BANDS, "bands that are drawn together", "Keep fewer.")
        usual = min(max(USUAL_EVENT_VALUES // bands, FEWEST_NEIGHBORS), CONTINUOUS_NEIGHBORS)
        if image.class_count:
            usual = DEEP_CLASS_NEIGHBORS if layers > 1 else CLASS_NEIGHBORS
        neighbors = self.neighbors or usual
        if neighbors * bands > MOST_EVENT_VALUES:
            raise InputError(
                f"{neighbors} neighbours in each of its {bands} bands are past the size limit of {MOST_EVENT_VALUES} "
                "values. Choose fewer neighbours, or keep fewer bands."
            )
        image.require_room(neighbors)
        return neighbors

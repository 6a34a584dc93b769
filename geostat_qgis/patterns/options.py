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
    MOST_DISTANCE_POWER,
    MOST_NEIGHBORS,
    USUAL_DISTANCE,
    USUAL_TOLERANCE,
)

# An event holds a value for each band of each neighbour. With several bands the default number of
# neighbours falls, so that it holds about so many values, but not below the fewest.
USUAL_EVENT_VALUES = 96
FEWEST_NEIGHBORS = 8
# With more values, the sums of the bounded scan would overflow.
MOST_EVENT_VALUES = 300
MOST_BANDS = 32


@dataclass(frozen=True)
class Options:
    """The settings of a direct sampling. None stands for a default that depends on the image."""

    neighbors: int | None = None
    threshold: float | None = None
    """The first place in the image whose distance from the event is below this is copied."""
    scan_fraction: float | None = None
    """The share of the image after which the best place so far is copied."""
    distance: str = USUAL_DISTANCE
    distance_power: float = 0.0
    """δ: a neighbour's weight falls with its distance to this power."""
    auxiliary_tolerance: float = USUAL_TOLERANCE
    clean: bool = True
    """Whether cells that look like nothing in the image are drawn again."""
    method: str = COARSE_TO_FINE
    proportions: Sequence[float] = ()
    """One for each class, in any unit."""

    def __post_init__(self) -> None:
        require_number("number of neighbours", self.neighbors, at_least=1, at_most=MOST_NEIGHBORS)
        require_number("threshold", self.threshold, at_least=0, at_most=1)
        require_number("scanned share", self.scan_fraction, above=0, at_most=1)
        require_choice("distance", self.distance, DISTANCES)
        require_number(
            "distance power", self.distance_power, at_least=0, at_most=MOST_DISTANCE_POWER
        )
        require_number("auxiliary tolerance", self.auxiliary_tolerance, at_least=0, at_most=1)
        require_choice("method", self.method, METHODS)
        for proportion in self.proportions:
            require_number("proportion", proportion, at_least=0)

    @property
    def shares(self) -> np.ndarray | None:
        """Return the proportions with a sum of 1, or None if none are given."""
        if not self.proportions:
            return None
        return np.divide(self.proportions, sum(self.proportions))

    def neighbors_for(self, image: TrainingImage, layers: int) -> int:
        """Return the number of neighbours for a map of so many layers.

        It is refused if the events would be too large, or the image has no room for them.
        """
        bands = len(image.bands)
        require_count(bands, MOST_BANDS, "bands that are drawn together", "Keep fewer.")

        neighbors = self.neighbors
        if neighbors is None:
            neighbors = _usual_neighbors(image, layers)
        if neighbors * bands > MOST_EVENT_VALUES:
            raise InputError(
                f"{neighbors} neighbours in each of its {bands} bands are past the size limit of "
                f"{MOST_EVENT_VALUES} values. Choose fewer neighbours, or keep fewer bands."
            )
        image.require_room(neighbors)
        return neighbors


def _usual_neighbors(image: TrainingImage, layers: int) -> int:
    if image.class_count:
        return DEEP_CLASS_NEIGHBORS if layers > 1 else CLASS_NEIGHBORS
    affordable = max(USUAL_EVENT_VALUES // len(image.bands), FEWEST_NEIGHBORS)
    return min(affordable, CONTINUOUS_NEIGHBORS)

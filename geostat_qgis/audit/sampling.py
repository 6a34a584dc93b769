"""Whether the samples stand for the map, or were taken where the values are high or low."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..space.geometry import search_tree
from ..values.findings import Finding, doubt
from .plain_map import PlainMap
from .rival import Mapped

# It takes so many samples to tell, and no more than so many are asked.
FEWEST_SAMPLES = 50
MOST_SAMPLES = 2000
# A sample's spacing is its mean distance from so many others.
SPACED_NEIGHBORS = 3
# Sampling follows the values if their ranks and those of the spacing correlate by this much, and if
# that parts the map's mean from the samples' by this share of their standard deviation. Clusters
# that lie at random seldom do both.
PREFERENCE = 0.4
SHIFT = 0.25
# It biases a map only as far as that is unsure: by more than this share of the same.
UNSURE = 0.5


def check_preference(plain_map: PlainMap, mapped: Mapped) -> Iterator[Finding]:
    """Ask whether the samples crowd at high or low values, and draw the gaps towards those.

    No left-out sample can show that bias, since it was chosen with the same preference.
    """
    points = plain_map.tiers.points
    values = plain_map.values
    if len(values) < FEWEST_SAMPLES or not np.ptp(values[:MOST_SAMPLES]):
        return
    distances, _ = search_tree(points).query(points[:MOST_SAMPLES], SPACED_NEIGHBORS + 1)
    # Rounding leaves the spacings of a regular grid equal, so that they have no order.
    spacings = (distances.mean(axis=1) / distances.mean()).round(6)
    if not np.ptp(spacings):
        return
    preference = -np.corrcoef(_ranks(spacings), _ranks(values[:MOST_SAMPLES]))[0, 1]
    shift = (values.mean() - np.nanmean(mapped.estimate)) * np.sign(preference)
    is_unsure = np.nanmean(mapped.variance) > UNSURE**2 * values.var()
    if abs(preference) > PREFERENCE and shift > SHIFT * values.std() and is_unsure:
        side = "high" if preference > 0 else "low"
        yield doubt(
            f"The samples crowd where the values are {side}: they average {values.mean():.4g}, and "
            f"the map {np.nanmean(mapped.estimate):.4g}. If they were placed there on purpose, the "
            f"gaps are still mapped too {side}, and too surely. Sample the gaps."
        )
    else:
        yield Finding(
            f"The map averages {np.nanmean(mapped.estimate):.4g}, and the samples "
            f"{values.mean():.4g}. Their crowding correlates with their values by {preference:.2f}."
        )


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.sort(values), values)

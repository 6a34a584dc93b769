"""Whether the samples stand for the map, or were taken where the values are high or low."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..space.geometry import search_tree
from ..values.arithmetic import ranks_of
from ..values.findings import Finding, doubt
from .plain_map import PlainMap
from .rival import Mapped

# It takes so many samples to tell, and no more than so many are asked.
FEWEST_SAMPLES = 50
MOST_SAMPLES = 2000
# A sample's spacing is its mean distance from so many others.
SPACED_NEIGHBORS = 3
# Sampling follows the values if their ranks and those of the spacing correlate by this much, and if
# weighting the samples by their areas shifts their mean by this share of their standard deviation.
# Clusters that lie at random seldom do both.
PREFERENCE = 0.3
SHIFT = 0.25
# It biases a map only as far as that is unsure: by more than this share of the same.
UNSURE = 0.4
BY_AREA = "if each counts by the area around it"


def check_preference(
    plain_map: PlainMap, mapped: Mapped, conditions: Sequence[str] = ()
) -> Iterator[Finding]:
    """Ask whether the samples crowd at some of their values, and draw the gaps towards those.

    No left-out sample can show that bias, since it was chosen with the same preference. If the
    values are indicators, the `conditions` say what each marks.
    """
    points = plain_map.tiers.points
    values = plain_map.values
    if len(points) < FEWEST_SAMPLES:
        return
    tree = search_tree(points)
    distances, _ = tree.query(points[:MOST_SAMPLES], SPACED_NEIGHBORS + 1)
    # Rounding leaves the spacings of a regular grid equal, so that they have no order.
    crowding = -ranks_of((distances.mean(axis=1) / distances.mean()).round(6))
    scores = _appeal(values, crowding) if conditions else values
    if not (np.ptp(crowding) and np.ptp(scores[:MOST_SAMPLES])):
        return

    preference = np.corrcoef(crowding, ranks_of(scores[:MOST_SAMPLES]))[0, 1]
    _, nearest = tree.query(mapped.points)
    shift = (scores.mean() - scores[nearest].mean()) * np.sign(preference)
    is_unsure = np.nanmean(mapped.variance) > UNSURE**2 * values.var(axis=-1).mean()
    is_biased = abs(preference) > PREFERENCE and shift > SHIFT * scores.std() and is_unsure
    if conditions:
        yield _of_shares(
            values.mean(axis=1), values[:, nearest].mean(axis=1), conditions, is_biased
        )
    else:
        yield _of_means(values.mean(), values[nearest].mean(), is_biased)


def _appeal(indicators: np.ndarray, crowding: np.ndarray) -> np.ndarray:
    """Return a score for each sample: how crowded the samples are that meet its conditions."""
    asked = indicators[:, : len(crowding)]
    of_conditions = asked @ (crowding - crowding.mean()) / np.maximum(asked.sum(axis=1), 1)
    return of_conditions @ indicators


def _of_means(of_samples: float, of_area: float, is_biased: bool) -> Finding:
    figures = f"average {of_samples:.4g}, and {of_area:.4g} {BY_AREA}"
    if not is_biased:
        return Finding(f"The samples {figures}.")
    side = "high" if of_samples > of_area else "low"
    return doubt(
        f"The samples crowd where the values are {side}: they {figures}. If they were placed there "
        f"on purpose, the gaps are mapped too {side}, and too surely. Sample the gaps."
    )


def _of_shares(
    of_samples: np.ndarray, of_area: np.ndarray, conditions: Sequence[str], is_biased: bool
) -> Finding:
    """Name the condition whose share of the samples is farthest from its share of the area."""
    worst = int(np.abs(of_samples - of_area).argmax())
    figures = f"{of_samples[worst]:.0%} of the samples, and {of_area[worst]:.0%} {BY_AREA}"
    if not is_biased:
        return Finding(f"The most unevenly sampled is {conditions[worst]}, with {figures}.")
    is_sought = of_samples[worst] > of_area[worst]
    return doubt(
        f"The samples {'crowd' if is_sought else 'are sparse'} where {conditions[worst]}: that has "
        f"{figures}. If they were placed so on purpose, the gaps get too "
        f"{'much' if is_sought else 'little'} of it. Sample the gaps."
    )

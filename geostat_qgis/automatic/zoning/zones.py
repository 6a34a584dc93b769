"""From maps on one grid to zones: for each number of them, and the choice among those."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ...running.parallel import map_long_tasks
from ...running.progress import Progress, part, silent
from ...space.geometry import spanned_area
from ...text import listed
from ..settings import MOST_CHOSEN_ZONES
from .clustering import Features, Smoother
from .patches import find_patches, piece_sizes, without_small_patches
from .scores import Scores, weights_of

FEWEST_CELLS = 25
# Unless the user says otherwise, a patch is at least about this share of its field.
USUAL_PATCH_SHARE = 0.01
# The smoothing's standard deviation, as a share of the side of the smallest patch. It then wipes
# out a round patch of about a quarter of that area, and strips a third as wide as that side.
SMOOTHING_SHARE = 0.25
# One more zone is worth having if it adds this share of the most that any number explains.
WORTHWHILE_GAIN = 0.1
# So is one that adds this share of the variance, if all further ones add so many times less: the
# ground then has just so many kinds.
NOTICEABLE_GAIN = 0.03
SHARP_BEND = 5
# Zones that explain less than this share of a map's variance are no better a guide than its mean.
LITTLE_EXPLAINED = 0.25
# Patches of fewer cells than this can follow mere noise, and so explain some of it.
NOISE_PATCH_CELLS = 100
# An area is a whole number of cells if it misses that by less than this share.
ROUNDING = 1e-9
# The refinement holds about so many arrays of single precision for each zone and each layer.
WORKING_ARRAYS = 6


class InputMap(NamedTuple):
    """A map's cells (rows, columns), with NaN for no data."""

    cells: np.ndarray
    has_classes: bool = False


class Division(NamedTuple):
    """The area in some number of zones."""

    zones: np.ndarray
    """Each cell's zone, from 0, or -1 outside the area."""
    explained: np.ndarray
    """The share of each map's variance that lies between the zones."""


@dataclass(frozen=True)
class Zoning:
    """The zones, with what they explain. The dictionaries lack the maps that do not vary."""

    zones: np.ndarray
    """Each cell's zone, from 0 in ascending order of the first map, or -1 outside the area."""
    cell_area: float
    min_area: float
    asked_count: int | None
    explained: dict[str, float]
    chance: float
    """The share that as many zones explain once the cells are shuffled."""
    weights: dict[str, float]
    logarithmic: list[str]
    """The maps that were compared by their logarithms."""
    curve: dict[int, float]
    """The weighted share of all variance that each number of zones explains, in their order."""

    @property
    def count(self) -> int:
        """The number of zones."""
        return int(self.zones.max()) + 1

    @property
    def total_explained(self) -> float:
        """The weighted share of all variance that these zones explain."""
        return self.curve[self.count]

    @property
    def patch_counts(self) -> np.ndarray:
        """The number of each zone's separate parts."""
        _, patch_zones = find_patches(self.zones)
        return np.bincount(patch_zones[1:])

    def values_in_zones(self, cells: np.ndarray) -> list[np.ndarray]:
        """Return a map's known values in each zone."""
        is_known = ~np.isnan(cells)
        return [cells[is_known & (self.zones == zone)] for zone in range(self.count)]

    def typical_values(self, source: InputMap) -> np.ndarray:
        """Return each zone's mean, or its commonest class. It is NaN where the map has no data."""
        typical = _commonest if source.has_classes else np.mean
        by_zone = self.values_in_zones(source.cells)
        return np.array([typical(values) if len(values) else np.nan for values in by_zone])


def common_area(maps: Sequence[InputMap]) -> np.ndarray:
    """Mark the cells that all maps cover. A gap that a map encloses does not count."""
    footprints = (ndimage.binary_fill_holes(~np.isnan(source.cells)) for source in maps)
    return np.asarray(np.logical_and.reduce(list(footprints)))


def divide_into_zones(
    maps: Mapping[str, InputMap],
    cell_edges: np.ndarray,
    *,
    count: int | None = None,
    min_area: float | None = None,
    progress: Progress = silent,
) -> Zoning:
    """Return zones for the cells in which any map has data. Each map must have some.

    The rows of `cell_edges` are the steps to the next column and to the next row. Without a
    `count`, it is the number after which more zones gain little.
    """
    inside = np.logical_or.reduce([~np.isnan(source.cells) for source in maps.values()])
    cell_area = spanned_area(cell_edges)
    if min_area is None:
        min_area = _usual_min_area(inside, cell_area)
    _require_room(int(inside.sum()), cell_area, min_area, count or 2)

    scores = _scores_of(maps, part(progress, 0, 0.1))
    length = SMOOTHING_SHARE * math.sqrt(min_area)
    smoother = Smoother.over(inside, np.hypot(*cell_edges.T), length)
    features, weights = _features_of(list(scores.values()), smoother, part(progress, 0.1, 0.2))

    fewest_cells = min_area / cell_area * (1 - ROUNDING)
    divide = partial(_divide, features, list(scores.values()), fewest_cells)
    tried = range(2, max(count or 0, MOST_CHOSEN_ZONES) + 1)
    task_bytes = 4 * WORKING_ARRAYS * inside.size * (tried[-1] + len(features.scores))
    results = map_long_tasks(divide, tried, part(progress, 0.2, 0.9), task_bytes=task_bytes)
    divisions = _best_by_count(list(results), weights)
    curve = {number: float(each.explained @ weights) for number, each in divisions.items()}

    kept = _nearest_count(curve, count) if count else choose_count(curve)
    chosen = divisions[kept]
    chance = 0.0
    if fewest_cells < NOISE_PATCH_CELLS:
        chance = _chance(
            list(scores.values()), smoother, fewest_cells, kept, part(progress, 0.9, 1)
        )
    return Zoning(
        zones=_in_ascending_order(chosen.zones, maps[next(iter(scores))].cells),
        cell_area=cell_area,
        min_area=min_area,
        asked_count=count,
        explained=dict(zip(scores, chosen.explained.tolist())),
        chance=chance,
        weights=dict(zip(scores, weights.tolist())),
        logarithmic=[name for name, each in scores.items() if each.is_logarithmic],
        curve={1: 0.0} | curve,
    )


def choose_count(curve: Mapping[int, float]) -> int:
    """Return the number of zones after which more gain little, from what each number explains."""
    most = max(curve.values())
    counts = [count for count in curve if count > 1] or [1]
    price = WORTHWHILE_GAIN * max(most, LITTLE_EXPLAINED)
    chosen = max(counts, key=lambda count: curve[count] - price * count)
    for count in counts:
        gain = curve[count] - curve.get(count - 1, curve[count])
        is_last_gain = SHARP_BEND * (most - curve[count]) < gain and count < MOST_CHOSEN_ZONES
        if count > chosen and gain > NOTICEABLE_GAIN and is_last_gain:
            chosen = count
    return chosen


def _nearest_count(curve: Mapping[int, float], count: int) -> int:
    """Return the number that is asked for, or if no division has kept so many, the next below."""
    return max(number for number in curve if number <= count)


def _usual_min_area(inside: np.ndarray, cell_area: float) -> float:
    """Return a share of the area, or of the typical one among several fields, in whole cells."""
    sizes = np.sort(piece_sizes(inside))
    typical = sizes[np.searchsorted(np.cumsum(sizes), sizes.sum() / 2)]
    return max(1, round(USUAL_PATCH_SHARE * typical)) * cell_area


def _require_room(cell_count: int, cell_area: float, min_area: float, count: int) -> None:
    if cell_count < FEWEST_CELLS:
        raise InputError(
            f"The area has only {cell_count} cell(s) with data, and zones need {FEWEST_CELLS}. "
            "Give a finer raster, or a larger area."
        )
    area = cell_count * cell_area
    if count * min_area > area:
        raise InputError(
            f"The area of {area:,.10g} has no room for {count} zones of at least {min_area:,.10g}. "
            "Lower MIN_AREA, which is in the map's units squared."
        )


def _scores_of(maps: Mapping[str, InputMap], progress: Progress) -> dict[str, Scores]:
    """Return the scores of the maps that vary, and refuse if none does."""
    all_scores = {}
    for number, (name, source) in enumerate(maps.items()):
        progress(number / len(maps))
        score = Scores.of_classes if source.has_classes else Scores.of_numbers
        if scores := score(source.cells):
            all_scores[name] = scores
    if not all_scores:
        raise InputError(
            f"Nothing varies across the area in {listed(list(maps))}, so there are no zones to "
            "find. Treat it as one, or give other rasters."
        )
    return all_scores


def _features_of(
    maps: Sequence[Scores], smoother: Smoother, progress: Progress
) -> tuple[Features, np.ndarray]:
    """Return the weighted scores of the cells inside, and the maps' weights."""
    inside = smoother.inside
    smoothed = []
    for number, scores in enumerate(maps):
        progress(number / len(maps))
        smoothed.append(smoother.means(scores.layers[:, inside], scores.is_known[inside]))
    weights = weights_of(smoothed)

    layer_counts = [len(scores.layers) for scores in maps]
    factors = np.repeat(np.sqrt(weights), layer_counts).astype(np.float32)[:, None]
    is_known = np.array([scores.is_known[inside] for scores in maps], np.float32)
    features = Features(
        scores=factors * np.concatenate([scores.layers[:, inside] for scores in maps]),
        smoothed=factors * np.concatenate(smoothed),
        is_known=np.repeat(is_known, layer_counts, axis=0),
        smoother=smoother,
    )
    return features, weights


def _divide(
    features: Features, maps: Sequence[Scores], fewest_cells: float, count: int, progress: Progress
) -> Division:
    """Return a division into at most `count` zones, since one may be left without a patch."""
    inside = features.smoother.inside
    zones = np.full(inside.shape, -1)
    zones[inside] = features.clusters(count, progress)
    zones = without_small_patches(zones, fewest_cells)
    _, zones[inside] = np.unique(zones[inside], return_inverse=True)
    explained = np.array([scores.explained_by(zones) for scores in maps])
    return Division(zones.astype(np.int8), explained)


def _chance(
    maps: Sequence[Scores], smoother: Smoother, fewest_cells: float, count: int, progress: Progress
) -> float:
    """Return what so many zones explain of maps that have the same values, but no pattern."""
    places = np.flatnonzero(smoother.inside)
    sources = np.arange(smoother.inside.size)
    sources[places] = np.random.default_rng(0).permutation(places)
    shuffled = [scores.taken_from(sources) for scores in maps]
    features, weights = _features_of(shuffled, smoother, part(progress, 0, 0.2))
    division = _divide(features, shuffled, fewest_cells, count, part(progress, 0.2, 1))
    return float(division.explained @ weights)


def _best_by_count(divisions: Sequence[Division], weights: np.ndarray) -> dict[int, Division]:
    """Return the division that explains most for each number of zones, in ascending order."""
    ascending = sorted(divisions, key=lambda each: (each.zones.max(), each.explained @ weights))
    return {int(each.zones.max()) + 1: each for each in ascending}


def _in_ascending_order(zones: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Number the zones by their means of these cells. Those that have none come last."""
    is_known = ~np.isnan(cells)
    count = zones.max() + 1
    sums = np.bincount(zones[is_known], cells[is_known], count)
    sizes = np.bincount(zones[is_known], minlength=count)
    means = np.where(sizes > 0, sums / np.maximum(sizes, 1), np.inf)
    ranks = np.argsort(np.argsort(means, kind="stable"))
    return np.asarray(np.append(ranks, -1)[zones])


def _commonest(codes: np.ndarray) -> float:
    distinct, counts = np.unique(codes, return_counts=True)
    return float(distinct[counts.argmax()])

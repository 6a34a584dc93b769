"""Beds that are thinner than a volume's layers, and layers that are thin enough to show them.

A few deep holes among many shallow ones make a volume tall, and so its usual layers thick. What
those hide is the share of the variation down the holes that lies within single layers. Each hole
has one vote in it, however long it is, and mere noise from sample to sample does not count.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..text import listed, rounded
from .geometry import settled
from .grid import round_down
from .holes import Holes
from .volume_layers import VolumeLayers, usual_thickness

# Layers that hide more than the first share are too thick, and are thinned until they hide no more
# than the second. A bed half as thick as a layer has about half of its variation hidden.
MOST_HIDDEN = 0.4
WELL_SHOWN = 0.1
# They are not thinned beyond so many layers or cells. The latter leaves 500 to the default grid.
MOST_THINNED_LAYERS = 1000
MOST_THINNED_CELLS = 7_500_000
# A class counts if it varies in at least this share of the holes.
LEAST_HOLE_SHARE = 0.25
# The noise is taken so many standard errors above its estimate.
NOISE_ERRORS = 3
# The next round size below one is the largest within this share of it.
JUST_BELOW = 0.99
# This share of the holes ends above the base that is advised.
ADVISED_HOLE_SHARE = 0.9


@dataclass(frozen=True)
class LoggedBeds:
    """Holes with a value, or the number of a class, for each sample."""

    holes: Holes
    values: np.ndarray
    class_names: Sequence[str] = ()

    def thinned(
        self, layers: VolumeLayers, top: float | None, base: float | None, cell_count: int
    ) -> VolumeLayers:
        """Return the layers under so many cells, or if they hide beds thinner ones in their bounds.

        At the thinnest, the usual hole has as many layers as the whole volume usually has.
        """
        holes = self.holes
        if self.hidden_shares(layers).max() <= MOST_HIDDEN:
            return layers

        lowest, _ = holes.ends
        thinnest = usual_thickness(float(np.median(holes.depths[lowest])), holes.step)
        most = min(MOST_THINNED_LAYERS, MOST_THINNED_CELLS // cell_count)
        while self.hidden_shares(layers).max() > WELL_SHOWN:
            thickness = round_down(JUST_BELOW * layers.thickness)
            if thickness < thinnest or layers.count * layers.thickness / thickness > most:
                break
            layers = VolumeLayers.around(holes, top, base, thickness)
        return layers

    def hidden_shares(self, layers: VolumeLayers) -> np.ndarray:
        """Return the share that level layers hide: of the values, or of each class."""
        top, _ = layers.surfaces
        depths = np.floor(settled((top - self.holes.elevations) / layers.thickness))
        is_inside = (depths >= 0) & (depths < layers.count)
        holes = self.holes.numbers[is_inside]
        cells = holes * float(layers.count) + depths[is_inside]
        values = self.values[is_inside]
        classes = (values == number for number in range(len(self.class_names)))
        logs = classes if self.class_names else [values]
        return np.array([_hidden_share(holes, cells, log.astype(float)) for log in logs])

    def doubts_about_layers(self, layers: VolumeLayers) -> Iterator[str]:
        """Say if the layers hide beds, and how to show them."""
        is_hidden = self.hidden_shares(layers) > MOST_HIDDEN
        if not is_hidden.any():
            return
        names = [
            name
            for number, name in enumerate(self.class_names)
            if is_hidden[number] and self._usual_bed(number) < layers.thickness
        ]
        beds = f"Beds of {listed(names)}" if names else "Beds in the holes"
        remedy = "Choose a smaller LAYER_THICKNESS"
        if (base := self.shallow_base(layers)) is not None:
            remedy += f", and a BASE near {rounded(base, 3)}, above which most holes end"
        yield (
            f"{beds} are thinner than the layers of {layers.thickness:g}, so the volume misses "
            f"them or makes them too thick. {remedy}."
        )

    def shallow_base(self, layers: VolumeLayers) -> float | None:
        """Return the elevation above which most holes end, if it is in the layers' upper half."""
        top, base = layers.surfaces
        lowest, _ = self.holes.ends
        ends = self.holes.elevations[lowest] - self.holes.step / 2
        most_end = float(np.quantile(ends, 1 - ADVISED_HOLE_SHARE))
        return most_end if top > most_end > (top + base) / 2 else None

    def _usual_bed(self, number: int) -> float:
        """Return the median thickness of the beds of a class."""
        is_first = (np.diff(self.holes.numbers) != 0) | (np.diff(self.values) != 0)
        starts = np.flatnonzero(np.append(True, is_first))
        sizes = np.diff(starts, append=len(self.values))
        return float(np.median(sizes[self.values[starts] == number])) * self.holes.step


def _hidden_share(holes: np.ndarray, cells: np.ndarray, log: np.ndarray) -> float:
    """Return the share of a log's variance in its holes that lies within their cells."""
    in_hole, hole_sizes = _departures(holes, log)
    in_cell, cell_sizes = _departures(cells, log)
    votes = 1 / hole_sizes
    if not in_hole.any() or votes[in_hole != 0].sum() < LEAST_HOLE_SHARE * votes.sum():
        return 0.0

    # The variogram down the holes, drawn back from two steps and one to none, is the noise.
    one_step, two_steps = (_semivariance(holes, log, votes, lag) for lag in (1, 2))
    noise = max(2 * one_step - two_steps, 0) * (1 + NOISE_ERRORS / math.sqrt(len(log)))
    hidden = in_cell**2 - noise * (1 - 1 / cell_sizes)
    return float(np.sum(votes * hidden) / np.sum(votes * in_hole**2))


def _departures(groups: np.ndarray, log: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each value less the mean of its run of equal groups, and the length of that run."""
    is_first = np.diff(groups, prepend=-1) != 0
    runs = np.cumsum(is_first) - 1
    sizes = np.bincount(runs)[runs]
    # Counting from each run's first value leaves a constant one at exactly 0.
    shifted = log - log[is_first][runs]
    return shifted - np.bincount(runs, shifted)[runs] / sizes, sizes


def _semivariance(holes: np.ndarray, log: np.ndarray, votes: np.ndarray, lag: int) -> float:
    weights = votes[lag:] * (holes[lag:] == holes[:-lag])
    if not weights.any():
        return 0.0
    return float(np.average((log[lag:] - log[:-lag]) ** 2, weights=weights)) / 2

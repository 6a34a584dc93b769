"""Plain reasons not to trust a direct sampling, each with its remedy."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..text import listed
from .image import TrainingImage
from .resemblance import Resemblance
from .settings import AS_PUBLISHED, CLASS_THRESHOLD
from .simulation import DirectSampling

MOST_DIVERGENCE = 0.15
MOST_COPIED = 0.85
MOST_DRIFT = 0.07
MOST_DILUTION = 0.75
# The coarse patterns' divergence may pass that between parts of the image by so much.
MOST_COARSE_EXCESS = 0.1
# A class, a length or a connection is lost if less than this share of it is left.
LOST = 0.5
# A class is missed only if each realization should have so many cells of it.
FEWEST_CELLS = 20
# A class is connected if this share of it lies on paths from edge to edge. Smaller maps are not judged.
CONNECTED = 0.8
SHORTEST_SIDE = 24
DIRECTIONS = ("along the rows", "along the columns")


def doubts_about_image(subject: str, image: TrainingImage) -> Iterator[str]:
    if image.filled.any() and np.array_equal(*image.spans):
        yield f"{subject} holds only one value, and so will every map. Check its band."


def doubts_about_realizations(
    found: Resemblance, sampling: DirectSampling, names: Sequence[str]
) -> Iterator[str]:
    """Name the ways in which the realizations depart from the image. `names` are those of any classes."""
    if sampling.soft and sampling.soft.doubt > MOST_DILUTION:
        yield (
            f"The soft data agree so little with the known cells that they are diluted by {sampling.soft.doubt:.0%}, "
            "and hardly steer the map. Check the order of their bands, and their place."
        )
    # Much known data would count as copied, or as foreign, and a small gap need not be like the whole image.
    is_free = sampling.volume.settled < 0.1 * len(sampling.volume.lattice.free)
    if (is_free or sampling.options.proportions) and len(
        sampling.volume.lattice.free
    ) >= SHORTEST_SIDE**2:
        yield from _about_proportions(found, sampling, names)
    if not is_free:
        return
    if faults := [*_pattern_faults(found), *_shape_faults(found, names, sampling.lengths[:0:-1])]:
        yield " ".join([*faults, _pattern_remedy(sampling)])
    if found.copied > MOST_COPIED:
        yield (
            f"{found.copied:.0%} of the realizations' windows are in the image cell for cell, so they may differ too "
            "little. Unless its patterns are very simple, raise the threshold, scan less, or choose a larger image."
        )


def _about_proportions(
    found: Resemblance, sampling: DirectSampling, names: Sequence[str]
) -> Iterator[str]:
    drawn = found.proportions
    expected = sampling.expectation.mean
    options = sampling.options
    remedy = "Try fewer neighbours, or an image with more examples of what is rare: common patterns tend to win."
    if options.proportions:
        expected = np.asarray(options.shares)
        remedy = "The image's patterns or the data allow no more. Choose an image that is nearer to the proportions."
    elif options.method == AS_PUBLISHED:
        remedy = "The method as published does not steer them. Choose the method coarse to fine."
    if not names:
        if (drift := np.abs(np.cumsum(drawn - expected)).max()) > MOST_DRIFT:
            yield f"The realizations' histogram is off by up to {100 * drift:.0f} points of its shares. {remedy}"
        return
    lost = (drawn < LOST * expected) & (
        expected * len(sampling.volume.lattice.free) >= FEWEST_CELLS
    )
    if len(off := np.flatnonzero(lost | (np.abs(drawn - expected) > MOST_DRIFT))):
        shares = [
            f"'{names[int(each)]}' has {drawn[each]:.1%} for an expected {expected[each]:.1%}"
            for each in off
        ]
        more = f"; and {len(off) - 5} more" if len(off) > 5 else ""
        yield f"The realizations miss their proportions: class {'; '.join(shares[:5])}{more}. {remedy}"


def _pattern_faults(found: Resemblance) -> Iterator[str]:
    if found.fine > MOST_DIVERGENCE:
        yield f"The realizations' fine patterns differ much from the image's (divergence {found.fine:.2f})."
    if found.coarse > found.chance + MOST_COARSE_EXCESS:
        yield (
            f"The realizations' coarse patterns differ from the image's (divergence {found.coarse:.2f}, where its own "
            f"parts have {found.chance:.2f})."
        )


def _shape_faults(found: Resemblance, names: Sequence[str], lengths: np.ndarray) -> Iterator[str]:
    """Name lost connectivity and broken shapes, along each axis in which the image's `lengths` are not short."""
    if not names:
        return
    trained = found.trained
    sides = np.minimum(found.trained.cells.shape, found.drawn[0].cells.shape)[::-1]
    for axis, side in enumerate(sides[:2]):
        if sides[:2].min() < SHORTEST_SIDE or lengths[axis] < lengths.max() / 2:
            continue
        own, drawn = found.through[:, axis]
        # In a ragged image, any body soon meets an edge.
        broken = np.flatnonzero(
            (own >= CONNECTED) & (drawn < LOST * own) & (np.isnan(trained.cells).mean() < 0.1)
        )
        own_run, *runs = (each.mean_run(axis, side) for each in (trained, *found.drawn))
        if len(broken):
            yield (
                f"Connectivity is lost {DIRECTIONS[axis]}: class {listed([names[int(each)] for each in broken])} runs "
                "through the image, but ends in the realizations."
            )
        elif np.mean(runs) < LOST * own_run:
            yield (
                f"Long shapes are broken {DIRECTIONS[axis]}: a class lasts for {np.mean(runs):.1f} cells on average, "
                f"and in the image for {own_run:.1f}."
            )


def _pattern_remedy(sampling: DirectSampling) -> str:
    """Return the remedy for the likeliest cause of faulty patterns."""
    options = sampling.options
    if (options.threshold or 0) > 1.5 * CLASS_THRESHOLD:
        return "Lower the threshold."
    if np.abs(sampling.expectation.mean - sampling.image.proportions).max() > MOST_DRIFT:
        return "The map is to have other proportions than the image, which changes its shapes. Choose a nearer image."
    if options.method == AS_PUBLISHED:
        return "Choose the method coarse to fine."
    data = " Check that the data agree with it." if len(sampling.volume.lattice.known) else ""
    return f"Try more neighbours or a longer scan, or an image that repeats its shapes more often.{data}"

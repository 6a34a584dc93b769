"""Plain reasons not to trust a direct sampling, each with its remedy."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..simulation.diagnostics import doubts_about_soft_data
from ..text import listed
from .image import TrainingImage
from .resemblance import Resemblance
from .settings import AS_PUBLISHED, CLASS_THRESHOLD
from .simulation import DirectSampling

# The fine patterns may diverge from the image's by so much.
MOST_DIVERGENCE = 0.15
# The coarse patterns' divergence may pass that between parts of the image by so much.
MOST_COARSE_EXCESS = 0.1
# This share of the windows may be in the image. Simple images give half or more without any
# copying of large parts.
MOST_COPIED = 0.85
# A proportion may be off by so much.
MOST_DRIFT = 0.07
# Patterns are judged only with fewer known cells than this for each free one. Much known data would
# count as copied, or as foreign, and a small gap need not be like the whole image.
MOST_KNOWN_RATIO = 0.1
# A class, a length or a connection is lost if less than this share of it is left.
LOST = 0.5
# A class is missed only if each realization should have so many cells of it.
FEWEST_CELLS = 20
# A class is connected if this share of it lies on paths from edge to edge.
CONNECTED = 0.8
# Narrow channels are in pieces if less than this share of what is whole in the image stays so.
WHOLE = 0.8
# With this share of gaps an image is ragged: any body soon meets an edge, and seems connected.
RAGGED_SHARE = 0.1
# Maps with a shorter side than this are not judged.
SHORTEST_SIDE = 24
# Above this, the threshold is the likeliest cause of faulty patterns.
HIGH_THRESHOLD = 1.5 * CLASS_THRESHOLD
# A message names so many classes, and counts the rest.
MOST_NAMED_CLASSES = 5
DIRECTIONS = ("along the rows", "along the columns")


def doubts_about_image(subject: str, image: TrainingImage) -> Iterator[str]:
    """Yield a doubt if the image has no pattern at all. The `subject` names it to the user."""
    if not image.filled.any():
        return
    lowest, highest = image.spans
    if np.array_equal(lowest, highest):
        yield f"{subject} holds only one value, and so will every map. Check its band."


def doubts_about_realizations(
    resemblance: Resemblance, sampling: DirectSampling, names: Sequence[str]
) -> Iterator[str]:
    """Name the ways in which the realizations depart from the image.

    The `names` are those of the classes. Continuous values have none.
    """
    if sampling.soft:
        yield from doubts_about_soft_data(sampling.soft)

    free_count = len(sampling.volume.lattice.free)
    is_mostly_free = sampling.volume.settled < MOST_KNOWN_RATIO * free_count
    is_large = free_count >= SHORTEST_SIDE**2
    if is_large and (is_mostly_free or sampling.options.proportions):
        yield from _about_proportions(resemblance.proportions, sampling, names)
    if not is_mostly_free:
        return

    faults = list(_pattern_faults(resemblance))
    if names:
        faults += _shape_faults(resemblance, names, sampling.lengths)
    if faults:
        yield " ".join([*faults, _pattern_remedy(sampling)])
    if names:
        yield from _about_narrow_channels(resemblance, names)

    copied = resemblance.distances.copied
    if copied > MOST_COPIED:
        yield (
            f"{copied:.0%} of the realizations' windows are in the image cell for cell, so they "
            "may differ too little. Unless its patterns are very simple, raise the threshold, scan "
            "less, or choose a larger image."
        )


def _about_proportions(
    drawn: np.ndarray, sampling: DirectSampling, names: Sequence[str]
) -> Iterator[str]:
    """Yield a doubt if the drawn proportions of the classes or bins are not the expected ones."""
    asked = sampling.options.shares
    expected = sampling.expectation.mean if asked is None else asked
    remedy = _proportion_remedy(sampling)
    if not names:
        drift = np.abs(np.cumsum(drawn - expected)).max()
        if drift > MOST_DRIFT:
            yield (
                f"The realizations' histogram is off by up to {100 * drift:.0f} points of its "
                f"shares. {remedy}"
            )
        return

    expected_cells = expected * len(sampling.volume.lattice.free)
    is_lost = (drawn < LOST * expected) & (expected_cells >= FEWEST_CELLS)
    has_drifted = np.abs(drawn - expected) > MOST_DRIFT
    missed = np.flatnonzero(is_lost | has_drifted).tolist()
    if not missed:
        return

    misses = "; ".join(
        f"'{names[number]}' has {drawn[number]:.1%} for an expected {expected[number]:.1%}"
        for number in missed[:MOST_NAMED_CLASSES]
    )
    if len(missed) > MOST_NAMED_CLASSES:
        misses += f"; and {len(missed) - MOST_NAMED_CLASSES} more"
    yield f"The realizations miss their proportions: class {misses}. {remedy}"


def _proportion_remedy(sampling: DirectSampling) -> str:
    """Return the remedy for the likeliest cause of missed proportions."""
    if sampling.options.proportions:
        return (
            "The image's patterns or the data allow no more. Choose an image that is nearer to the "
            "proportions."
        )
    if sampling.options.method == AS_PUBLISHED:
        return "The method as published does not steer them. Choose the method coarse to fine."
    return (
        "Try fewer neighbours, or an image with more examples of what is rare: common patterns "
        "tend to win."
    )


def _pattern_faults(resemblance: Resemblance) -> Iterator[str]:
    fine = resemblance.distances.fine
    if fine > MOST_DIVERGENCE:
        yield (
            f"The realizations' fine patterns differ much from the image's (divergence {fine:.2f})."
        )

    coarse = resemblance.distances.coarse
    chance = resemblance.chance_divergence
    if coarse > chance + MOST_COARSE_EXCESS:
        yield (
            f"The realizations' coarse patterns differ from the image's (divergence {coarse:.2f}, "
            f"where its own parts have {chance:.2f})."
        )


def _shape_faults(
    resemblance: Resemblance, names: Sequence[str], lengths: np.ndarray
) -> Iterator[str]:
    """Name lost connectivity and broken shapes, in each direction in which shapes are not short.

    The `lengths` are the image's, along its three axes.
    """
    image = resemblance.image_texture
    drawn = resemblance.drawn_textures
    _, rows, columns = np.minimum(image.cells.shape, drawn[0].cells.shape)
    if not _has_room_for_shapes(resemblance):
        return

    _, along_columns, along_rows = lengths
    longest = max(along_rows, along_columns)
    is_ragged = _is_ragged(resemblance)
    for axis, (side, length) in enumerate([(columns, along_rows), (rows, along_columns)]):
        if length < longest / 2:
            continue
        image_shares = resemblance.image_through_shares[axis]
        drawn_shares = resemblance.drawn_through_shares[axis]
        is_broken = (image_shares >= CONNECTED) & (drawn_shares < LOST * image_shares)
        image_run = image.mean_run(axis, side)
        drawn_run = np.mean([texture.mean_run(axis, side) for texture in drawn])

        if is_broken.any() and not is_ragged:
            broken = [name for name, is_lost in zip(names, is_broken) if is_lost]
            yield (
                f"Connectivity is lost {DIRECTIONS[axis]}: class {listed(broken)} runs through the "
                "image, but ends in the realizations."
            )
        elif drawn_run < LOST * image_run:
            yield (
                f"Long shapes are broken {DIRECTIONS[axis]}: a class lasts for {drawn_run:.1f} "
                f"cells on average, and in the image for {image_run:.1f}."
            )


def _about_narrow_channels(resemblance: Resemblance, names: Sequence[str]) -> Iterator[str]:
    """Yield a doubt if narrow channels that are whole in the image come out in pieces."""
    if not _has_room_for_shapes(resemblance) or _is_ragged(resemblance):
        return
    for in_image, drawn in zip(resemblance.image_whole_shares, resemblance.drawn_whole_shares):
        broken = np.flatnonzero((in_image >= CONNECTED) & (drawn < WHOLE * in_image))
        if len(broken):
            yield (
                f"The narrow channels of class {listed([names[number] for number in broken])} come "
                f"out in pieces: {in_image[broken].mean():.0%} of them run from edge to edge in "
                f"the image, and {drawn[broken].mean():.0%} in the realizations. Draw the image "
                "and the map with smaller cells, so that a channel is at least five cells wide."
            )
            return


def _has_room_for_shapes(resemblance: Resemblance) -> bool:
    shapes = (resemblance.image_texture.cells.shape, resemblance.drawn_textures[0].cells.shape)
    return min(min(rows, columns) for _, rows, columns in shapes) >= SHORTEST_SIDE


def _is_ragged(resemblance: Resemblance) -> bool:
    return bool(np.isnan(resemblance.image_texture.cells).mean() >= RAGGED_SHARE)


def _pattern_remedy(sampling: DirectSampling) -> str:
    """Return the remedy for the likeliest cause of faulty patterns."""
    options = sampling.options
    if options.threshold is not None and options.threshold > HIGH_THRESHOLD:
        return "Lower the threshold."
    if np.abs(sampling.expectation.mean - sampling.image.proportions).max() > MOST_DRIFT:
        return (
            "The map is to have other proportions than the image, which changes its shapes. Choose "
            "a nearer image."
        )
    if options.method == AS_PUBLISHED:
        return "Choose the method coarse to fine."

    remedy = "Try more neighbours or a longer scan, or an image that repeats its shapes more often."
    if len(sampling.volume.lattice.known):
        remedy += " Check that the data agree with it."
    return remedy

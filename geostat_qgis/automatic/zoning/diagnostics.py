"""The reasons not to treat a field by its zones."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...text import listed
from .patches import piece_sizes
from .zones import LITTLE_EXPLAINED, ROUNDING, Zoning

# A zone that adds less than this share of the variance is needless.
NEEDLESS_GAIN = 0.01
# Zones must explain this much more than they do by chance, where that is worth naming.
CHANCE_MARGIN = 0.1
# An area is in shreds if this share of it lies in pieces of fewer than so many cells.
SHREDDED_SHARE = 0.2
SHRED_CELLS = 25


def doubts_about_zones(zoning: Zoning) -> Iterator[str]:
    """Say if the zones explain little, or are not as many or as large as was asked."""
    weak = [name for name, share in zoning.explained.items() if share < LITTLE_EXPLAINED]
    if zoning.count == 1:
        yield (
            "No second zone is left once the small patches are merged. Treat the area as one, or "
            "lower MIN_AREA."
        )
    elif len(weak) == len(zoning.explained):
        yield (
            "The zones explain next to nothing: at most "
            f"{max(zoning.explained.values()):.0%} of the variance of any map. The maps vary over "
            "distances shorter than a patch, or by noise. Treat the area as one, or lower MIN_AREA."
        )
    elif _may_be_chance(zoning):
        yield (
            "The patches are so small that they can follow noise. The zones explain "
            f"{zoning.total_explained:.0%} of the variance, but {zoning.chance:.0%} even if the "
            "cells are shuffled. Treat the area as one, or raise MIN_AREA."
        )
    else:
        yield from _doubts_about_count(zoning)
        if weak:
            yield (
                f"The zones explain under {LITTLE_EXPLAINED:.0%} of the variance of "
                f"{listed(weak)}, so those means are a poor guide to a rate. If a rate depends on "
                "such a map, make zones from it alone."
            )
    yield from _doubts_about_pieces(zoning)


def _may_be_chance(zoning: Zoning) -> bool:
    """Return whether shuffled cells are explained nearly as well. Among few, that varies more."""
    margin = CHANCE_MARGIN + 1 / np.sqrt(np.count_nonzero(zoning.zones >= 0))
    return bool(zoning.chance > CHANCE_MARGIN and zoning.total_explained < zoning.chance + margin)


def _doubts_about_count(zoning: Zoning) -> Iterator[str]:
    if not zoning.asked_count:
        return
    if zoning.count < zoning.asked_count:
        yield (
            f"There are {zoning.count} zones in place of {zoning.asked_count}. The maps show no "
            "more kinds of ground, or only in strips and patches below MIN_AREA."
        )
    enough = zoning.total_explained - NEEDLESS_GAIN
    fewest = min(count for count, share in zoning.curve.items() if share > enough)
    if fewest < zoning.count:
        yield (
            f"{fewest} zones explain as much as these {zoning.count}, so some of them hardly "
            "differ. Lower COUNT, or leave it unset."
        )


def _doubts_about_pieces(zoning: Zoning) -> Iterator[str]:
    sizes = piece_sizes(zoning.zones >= 0)
    small_count = np.count_nonzero(sizes * zoning.cell_area < zoning.min_area * (1 - ROUNDING))
    if sizes[sizes < SHRED_CELLS].sum() > SHREDDED_SHARE * sizes.sum():
        yield (
            f"Cells without data cut the area into {len(sizes):,} pieces, so the zones cannot be "
            "compact. If a raster was made from points, krige those to fill its gaps."
        )
    elif small_count:
        yield (
            f"{small_count:,} separate piece(s) of the area are smaller than MIN_AREA. Each lies "
            "whole in one zone. Give a MASK to leave them out."
        )

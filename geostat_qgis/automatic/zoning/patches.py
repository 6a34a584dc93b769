"""Patches: the parts of a zone whose cells are joined by their sides.

A map of zones counts them from 0, and has -1 outside its area.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage, sparse


def find_patches(zones: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's patch, from 1 with 0 outside, and the zone of each of those numbers."""
    patches = np.zeros(zones.shape, np.int32)
    patch_zones = [-1]
    for zone in range(zones.max() + 1):
        is_in_zone = zones == zone
        numbers, count = ndimage.label(is_in_zone)
        patches[is_in_zone] = numbers[is_in_zone] + len(patch_zones) - 1
        patch_zones += [zone] * count
    return patches, np.array(patch_zones)


def piece_sizes(inside: np.ndarray) -> np.ndarray:
    """Return the number of cells in each separate piece of an area."""
    pieces, _ = ndimage.label(inside)
    return np.bincount(pieces.ravel())[1:]


def innermost_cells(zones: np.ndarray, most: int) -> np.ndarray:
    """Return the row and column farthest from the border in each of the `most` largest patches."""
    patches, _ = find_patches(zones)
    is_inner = ndimage.minimum_filter(patches, 3) == ndimage.maximum_filter(patches, 3)
    depths = ndimage.distance_transform_edt(np.pad(is_inner, 1))[1:-1, 1:-1]
    largest = np.argsort(-np.bincount(patches.ravel())[1:], kind="stable")[:most] + 1
    return np.array(ndimage.maximum_position(depths, patches, largest), int).reshape(-1, 2)


def without_small_patches(zones: np.ndarray, fewest_cells: float) -> np.ndarray:
    """Give each small patch to the larger one with which it has the longest border.

    Only a separate piece of the area can be left smaller than asked, and is then one patch.
    """
    while True:
        patches, patch_zones = find_patches(zones)
        sizes = np.bincount(patches.ravel())
        # Of two equal patches only one gives way, or they would swap their zones for ever.
        ranks = np.argsort(np.argsort(sizes, kind="stable"))
        own, other = _borders(patches)
        gives_way = (sizes[own] < fewest_cells) & (ranks[own] < ranks[other])
        if not gives_way.any():
            return zones

        own = own[gives_way]
        pairs = (np.ones(len(own)), (own, other[gives_way]))
        lengths = sparse.csr_matrix(pairs, shape=(len(sizes), len(sizes)))
        small = np.unique(own)
        takers = np.asarray(lengths[small].argmax(axis=1)).ravel()
        patch_zones[small] = patch_zones[takers]
        zones = patch_zones[patches]


def _borders(patches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the patches on the two sides of each cell's edge that parts any, in both orders."""
    first = np.append(patches[1:], patches[:, 1:])
    second = np.append(patches[:-1], patches[:, :-1])
    is_border = (first != second) & (first > 0) & (second > 0)
    first = first[is_border]
    second = second[is_border]
    return np.append(first, second), np.append(second, first)

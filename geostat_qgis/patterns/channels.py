"""How much of a class's narrow channels is whole, in an array (layers, rows, columns).

A channel is whole if it meets the map's edge in two places, however it winds in between.
"""

from __future__ import annotations

import numpy as np

from .texture import inner_cells

# A class is narrow if less than this share of its cells have it all around them, as in channels of
# up to about four cells.
NARROW_CORE = 0.4


def narrow_classes(classes: np.ndarray, count: int) -> np.ndarray:
    """Mark the classes whose bodies are narrow. In a volume, none is marked."""
    from scipy.ndimage import binary_erosion  # Slow to import.

    if len(classes) > 1:
        return np.zeros(count, bool)
    marks = [classes[0] == number for number in range(count)]
    square = np.ones((3, 3), bool)
    return np.array(
        [binary_erosion(mark, square).sum() < NARROW_CORE * mark.sum() for mark in marks]
    )


def whole_shares(classes: np.ndarray, is_measured: np.ndarray) -> np.ndarray:
    """Return the share of each class's cells in whole channels, or NaN if it is absent.

    The first row joins cells by their sides, and the second also by their corners.
    """
    from scipy.ndimage import generate_binary_structure, label  # Slow to import.

    is_edge = ~inner_cells(classes)[0]
    shares = np.full((2, len(is_measured)), np.nan)
    for number in np.flatnonzero(is_measured):
        marked = classes[0] == number
        if not marked.any():
            continue
        mouths, _ = label(marked & is_edge, generate_binary_structure(2, 2))
        _, first_cells = np.unique(mouths, return_index=True)
        for row, rank in enumerate((1, 2)):
            bodies, body_count = label(marked, generate_binary_structure(2, rank))
            mouth_counts = np.bincount(bodies.flat[first_cells[1:]], minlength=body_count + 1)
            shares[row, number] = np.mean(mouth_counts[bodies[marked]] > 1)
    return shares

"""Colour scales that are fitted while a raster is written, one for all bands of a quantity."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...styles import Ramp, Style


class Scale:
    """It keeps about one band's worth of the cells that it sees in the bands of its quantity."""

    def __init__(self, style: Style, bands: Sequence[int]) -> None:
        self._style = style
        self._bands = np.array(bands)
        self._kept = [np.empty(0)]
        self._random = np.random.default_rng(0)

    def see(self, cells: np.ndarray, first_band: int) -> None:
        """Take note of cells (bands, rows, columns), whose bands are the file's from this one."""
        bands = self._bands - first_band
        bands = bands[(bands >= 0) & (bands < len(cells))]
        if not (isinstance(self._style, Ramp) and len(bands) and cells.size):
            return
        if len(self._bands) == 1:
            self._kept.append(cells[bands].ravel())
            return
        count = 1 + cells[0].size * len(bands) // len(self._bands)
        rows = self._random.integers(cells.shape[1], size=count)
        columns = self._random.integers(cells.shape[2], size=count)
        self._kept.append(cells[self._random.choice(bands, count), rows, columns])

    def fitted(self) -> Style:
        """Return the style, with breaks for what was seen if it is a ramp."""
        if isinstance(self._style, Ramp):
            return self._style.spanning(np.concatenate(self._kept))
        return self._style

"""The maps that mark the edges of magnetic sources. Each is computed when it is asked for."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...running.progress import Progress, part, slices
from ..spline.surface import Derivatives, Spline
from .fourier import Spectrum, derivative

CELLS_AT_A_TIME = 2**18


class EdgeMaps:
    """The derivatives of a field, with z down. Over a source at the pole, dz, dzz and the tilt are positive."""

    def __init__(self, spectrum: Spectrum, horizontal: Derivatives | None = None) -> None:
        """The horizontal derivatives are a spline's, or else taken from the spectrum too."""
        self._spectrum = spectrum
        self._given = horizontal

    @classmethod
    def of_spline(
        cls,
        spline: Spline,
        centres: np.ndarray,
        known: np.ndarray,
        cell_edges: np.ndarray,
        progress: Progress,
    ) -> EdgeMaps:
        """Sample a spline at the known cells' centres. What a surface cannot give, dz, comes from that smooth grid."""
        grids = np.full((6, known.size), np.nan)
        places = np.flatnonzero(known)
        for some in slices(len(places), CELLS_AT_A_TIME, part(progress, 0, 0.7)):
            grids[:, places[some]] = (
                spline.values(centres[some]),
                *spline.derivatives(centres[some]),
            )
        field, *horizontal = grids.reshape(-1, *known.shape)
        return cls(Spectrum(field, cell_edges, part(progress, 0.7, 1)), Derivatives(*horizontal))

    @cached_property
    def horizontal(self) -> Derivatives:
        if self._given:
            return self._given
        dx, dy, *second = (
            self._spectrum.filtered(derivative(name[1:])) for name in Derivatives._fields
        )
        east, north = self._spectrum.slopes
        return Derivatives(dx + east, dy + north, *second)

    @cached_property
    def dz(self) -> np.ndarray:
        return self._spectrum.filtered(derivative("z"))

    @property
    def dzz(self) -> np.ndarray:
        return self.horizontal.dzz

    @property
    def gradient(self) -> np.ndarray:
        return np.hypot(self.horizontal.dx, self.horizontal.dy)

    @property
    def analytic_signal(self) -> np.ndarray:
        return np.hypot(self.gradient, self.dz)

    @property
    def tilt(self) -> np.ndarray:
        """The tilt angle, in degrees."""
        return np.degrees(np.arctan2(self.dz, self.gradient))

    @property
    def wavenumber(self) -> np.ndarray:
        """How fast the analytic signal grows downward, as a share of itself. Over a contact it is 1/depth."""
        signal = np.maximum(self.analytic_signal, np.finfo(float).tiny)
        growth = self.dz / signal * self.dzz
        for axes, slope in (("xz", self.horizontal.dx), ("yz", self.horizontal.dy)):
            growth += slope / signal * self._spectrum.filtered(derivative(axes))
        return growth / signal

"""The maps that mark the edges of magnetic sources. Each is computed when it is asked for."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...running.progress import Progress, part, slices
from ..spline.surface import Derivatives, Spline
from .fourier import Spectrum, derivative

CELLS_AT_A_TIME = 2**18


class EdgeMaps:
    """The derivatives of a field on its grid, with z down.

    Over a source at the pole, dz, dzz and the tilt are positive.
    """

    def __init__(self, spectrum: Spectrum, horizontal: Derivatives | None = None) -> None:
        """Take the `horizontal` derivatives from a spline, or else from the spectrum too."""
        self._spectrum = spectrum
        self._given_horizontal = horizontal

    @classmethod
    def of_spline(
        cls,
        spline: Spline,
        centres: np.ndarray,
        known: np.ndarray,
        cell_edges: np.ndarray,
        progress: Progress,
    ) -> EdgeMaps:
        """Sample a spline at the `centres` (n, 2) of a grid's `known` cells.

        What a surface cannot give, dz, comes from the spectrum of that smooth grid.
        """
        field = np.full(known.size, np.nan)
        slopes = np.full((len(Derivatives._fields), known.size), np.nan)
        cells = np.flatnonzero(known)
        for batch in slices(len(cells), CELLS_AT_A_TIME, part(progress, 0, 0.7)):
            field[cells[batch]] = spline.values(centres[batch])
            slopes[:, cells[batch]] = spline.derivatives(centres[batch])

        spectrum = Spectrum(field.reshape(known.shape), cell_edges, part(progress, 0.7, 1))
        return cls(spectrum, Derivatives(*slopes.reshape(-1, *known.shape)))

    @cached_property
    def horizontal(self) -> Derivatives:
        """The first and second horizontal derivatives, with the regional slope in the first."""
        if self._given_horizontal is not None:
            return self._given_horizontal
        east_slope, north_slope = self._spectrum.slopes
        return Derivatives(
            dx=self._differentiate("x") + east_slope,
            dy=self._differentiate("y") + north_slope,
            dxx=self._differentiate("xx"),
            dxy=self._differentiate("xy"),
            dyy=self._differentiate("yy"),
        )

    @cached_property
    def dz(self) -> np.ndarray:
        """The first vertical derivative, which always comes from the spectrum."""
        return self._differentiate("z")

    @property
    def dzz(self) -> np.ndarray:
        """The second vertical derivative -(dxx + dyy), which is zero over an edge."""
        return self.horizontal.dzz

    @property
    def gradient(self) -> np.ndarray:
        """The horizontal gradient √(dx² + dy²), which peaks over an edge."""
        return np.hypot(self.horizontal.dx, self.horizontal.dy)

    @property
    def analytic_signal(self) -> np.ndarray:
        """The length √(dx² + dy² + dz²) of the whole gradient, which peaks near an edge."""
        return np.hypot(self.gradient, self.dz)

    @property
    def tilt(self) -> np.ndarray:
        """The angle of dz over the horizontal gradient, in degrees. It is zero over an edge."""
        return np.degrees(np.arctan2(self.dz, self.gradient))

    @property
    def wavenumber(self) -> np.ndarray:
        """How fast the analytic signal A grows downward, as a share of itself.

        That is (dx·dxz + dy·dyz + dz·dzz) / A². Over a contact it is 1/depth.
        """
        signal = np.maximum(self.analytic_signal, np.finfo(float).tiny)
        growth = self.dz / signal * self.dzz
        growth += self.horizontal.dx / signal * self._differentiate("xz")
        growth += self.horizontal.dy / signal * self._differentiate("yz")
        return growth / signal

    def _differentiate(self, axes: str) -> np.ndarray:
        return self._spectrum.filtered(derivative(axes))

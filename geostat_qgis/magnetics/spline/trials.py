"""Fits of a part of the survey, each without one fold of its readings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...space.geometry import spread_indices
from .equations import Readings, misfit_equations
from .folds import FOLDS, Window, block_folds, line_folds
from .multigrid import BandedFactor
from .penalty import Penalty
from .strike import strike_of
from .surface import Spline

MOST_SCORED = 2000


class Trials:
    """A window's equations without each fold in turn."""

    def __init__(
        self,
        window: Window,
        readings: Readings,
        folds: np.ndarray,
        scored: np.ndarray,
        penalty: Penalty,
    ) -> None:
        self._knots = window.knots
        self._folds = []
        parts = [
            misfit_equations(window.knots, readings[folds == fold], penalty.order)
            for fold in range(FOLDS)
        ]
        for fold in range(FOLDS):
            tested = np.flatnonzero(scored & (folds == fold))
            if len(tested) and (folds != fold).any():
                stencil, load = (
                    np.sum(each, axis=0) for each in zip(*parts[:fold], *parts[fold + 1 :])
                )
                some = readings[tested[spread_indices(len(tested), MOST_SCORED)]]
                weights = some.weights * window.weight * len(tested) / len(some)
                self._folds.append((stencil, load, replace(some, weights=weights)))

    @classmethod
    def of_blocks(cls, window: Window, readings: Readings, penalty: Penalty) -> Trials:
        near = readings[window.members]
        return cls(
            window,
            near,
            block_folds(near.points, penalty.coverage.line_spacing),
            window.in_core,
            penalty,
        )

    @classmethod
    def of_lines(
        cls, window: Window, readings: Readings, lines: np.ndarray, penalty: Penalty
    ) -> Trials:
        near = readings[window.members]
        folds, inner = line_folds(near.points, lines[window.members], penalty.coverage.line_spacing)
        scored = window.in_core & inner
        return cls(window, near, folds, scored if scored.any() else window.in_core, penalty)

    @property
    def weight(self) -> float:
        return sum(float(tested.weights.sum()) for _, _, tested in self._folds)

    def squared_errors(
        self, penalty: Penalty, wavelength: float, *, steered: bool = False
    ) -> list[float]:
        """Return each fold's weighted squared errors. A `steered` fit follows the strike of its plain one."""
        roughness = self._roughness(penalty, wavelength)
        sums = []
        for stencil, load, tested in self._folds:
            spline = Spline(self._knots, BandedFactor(stencil + roughness).solve(load))
            if steered:
                following = replace(
                    penalty, strike=strike_of(spline, penalty.coverage.line_spacing)
                )
                spline = Spline(
                    self._knots,
                    BandedFactor(stencil + self._roughness(following, wavelength)).solve(load),
                )
            sums.append(
                float(np.sum(tested.weights * (spline.values(tested.points) - tested.values) ** 2))
            )
        return sums

    def _roughness(self, penalty: Penalty, wavelength: float) -> np.ndarray:
        stencil = np.zeros((2 * penalty.order + 1, 2 * penalty.order + 1, *self._knots.shape))
        penalty.add_to(stencil, self._knots, wavelength)
        return stencil

"""The quantities that are mapped, and what goes wrong in recording them.

A place has x and y, and in a borehole also an elevation.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..measuring import SIDE

Surface = Callable[[np.ndarray], np.ndarray]

WAVES = 400
# Beds are so many times as wide as they are thick.
FLATNESS = 150
# Heights vary about this level, which is far from any natural bound.
LEVEL = 500.0


@dataclass(frozen=True)
class Field:
    """A quantity that is known everywhere."""

    surface: Surface
    scatter: float | Surface = 0.0
    """The standard deviation of a measurement about the surface."""
    is_amount: bool = False
    """Whether it cannot be negative. Its scatter is then that of the logarithm."""
    mistyped_count: int = 0
    """So many samples are recorded far too high."""
    undetected_share: float = 0.0
    """This share of the samples is recorded only as below a limit."""

    def measure(self, places: np.ndarray, random: Generator) -> np.ndarray:
        """Return what a faultless record of a measurement at each place would say."""
        scatter = self.scatter(places) if callable(self.scatter) else self.scatter
        errors = scatter * random.normal(size=len(places))
        if self.is_amount:
            return self.surface(places) * np.exp(errors)
        return LEVEL + self.surface(places) + errors


def pattern(random: Generator, reach: float, *, is_smooth: bool = False) -> Surface:
    """Return a normal field of variance 1, with this practical range.

    Its covariance is the Gaussian if it is smooth, and else the exponential.
    """
    wavenumbers = random.normal(size=(3, WAVES)) / reach
    if is_smooth:
        wavenumbers *= np.sqrt(6)
    else:
        wavenumbers *= 3 / np.abs(random.normal(size=WAVES))
    wavenumbers[2] *= FLATNESS
    phases = random.uniform(0, 2 * np.pi, WAVES)

    def surface(places: np.ndarray) -> np.ndarray:
        angles = places @ wavenumbers[: places.shape[1]] + phases
        return np.sqrt(2 / WAVES) * np.cos(angles).sum(axis=1)

    return surface


def _rotation(random: Generator) -> np.ndarray:
    angle = random.uniform(0, 2 * np.pi)
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def _rough(random: Generator) -> Field:
    return Field(pattern(random, 5000), scatter=0.15)


def _smooth(random: Generator) -> Field:
    return Field(pattern(random, 4500, is_smooth=True), scatter=0.04)


def _skewed(random: Generator) -> Field:
    logarithm = pattern(random, 5000)
    return Field(lambda places: 200 * np.exp(logarithm(places)), scatter=0.1, is_amount=True)


def _sloping(random: Generator) -> Field:
    gradient = _rotation(random)[0] * 7 / SIDE
    relief = pattern(random, 3000)
    return Field(lambda places: places[:, :2] @ gradient + 0.6 * relief(places), scatter=0.1)


def _stepped(random: Generator) -> Field:
    terrace = pattern(random, 6000, is_smooth=True)
    relief = pattern(random, 4000)
    return Field(lambda places: 3.0 * (terrace(places) > 0) + 0.4 * relief(places), scatter=0.05)


def _stretched(random: Generator) -> Field:
    squeeze = _rotation(random) / [5, 1]
    relief = pattern(random, 3000)
    return Field(lambda places: relief(places @ squeeze), scatter=0.1)


def _plume(random: Generator) -> Field:
    """The direction shows only in the high values."""
    rotation = _rotation(random)
    middle = random.uniform(0.35 * SIDE, 0.65 * SIDE, 2)
    background = pattern(random, 4000)

    def surface(places: np.ndarray) -> np.ndarray:
        along, across = ((places - middle) @ rotation).T
        core = np.exp(-((along / 3500) ** 2) - (across / 700) ** 2)
        return 120 * np.exp(0.3 * background(places)) + 2000 * core

    return Field(surface, scatter=0.08, is_amount=True)


def _hot_spots(random: Generator) -> Field:
    centres = random.uniform(0, SIDE, (6, 1, 2))
    peaks = random.uniform(500, 2500, 6)
    background = pattern(random, 6000, is_smooth=True)

    def surface(places: np.ndarray) -> np.ndarray:
        distances = np.linalg.norm(places - centres, axis=2)
        return 150 * np.exp(0.5 * background(places)) + peaks @ np.exp(-((distances / 500) ** 2))

    return Field(surface, scatter=0.1, is_amount=True)


def _dry_zeros(random: Generator) -> Field:
    front = pattern(random, 5000, is_smooth=True)
    showers = pattern(random, 2000)

    def surface(places: np.ndarray) -> np.ndarray:
        return 150 * np.maximum(front(places) + 0.3 * showers(places) - 0.1, 0)

    return Field(surface, scatter=0.1, is_amount=True)


def _dry_traces(random: Generator) -> Field:
    """Each zero is replaced by a trace, as users do to get past the log transform's refusal."""
    rain = _dry_zeros(random).surface
    return Field(lambda places: np.maximum(rain(places), 0.001), scatter=0.1, is_amount=True)


def _pure_noise(random: Generator) -> Field:
    return Field(pattern(random, 0.01))


def _uneven_variance(random: Generator) -> Field:
    """A plain lies beside mountains."""
    across = _rotation(random)[0]
    relief = pattern(random, 4000)

    def amplitude(places: np.ndarray) -> np.ndarray:
        return 1.1 + np.tanh((places - SIDE / 2) @ across / 1500)

    return Field(
        lambda places: amplitude(places) * relief(places),
        scatter=lambda places: 0.1 * amplitude(places),
    )


def _outliers(random: Generator) -> Field:
    return Field(pattern(random, 6000), scatter=0.1, mistyped_count=2)


def _detection_limits(random: Generator) -> Field:
    return Field(_skewed(random).surface, scatter=0.1, is_amount=True, undetected_share=0.55)


USUAL_FIELDS = {
    "rough": _rough,
    "smooth": _smooth,
    "skewed": _skewed,
    "sloping": _sloping,
    "stepped": _stepped,
    "stretched": _stretched,
    "plume": _plume,
    "hot spots": _hot_spots,
    "dry zeros": _dry_zeros,
    "pure noise": _pure_noise,
    "uneven variance": _uneven_variance,
    "outliers": _outliers,
    "detection limits": _detection_limits,
}
FIELDS = {**USUAL_FIELDS, "dry traces": _dry_traces}

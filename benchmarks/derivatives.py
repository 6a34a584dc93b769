"""The table of Jon and Rim (2020).

It has the errors of derivatives over a sphere, by spline and by FFT, at 0 to 20% noise.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.interpolate import RectBivariateSpline, griddata

from geostat_qgis.magnetics.filters.edges import EdgeMaps
from geostat_qgis.magnetics.filters.fourier import Spectrum
from geostat_qgis.magnetics.spline.fitting import fit_spline
from geostat_qgis.magnetics.survey.readings import MagneticSurvey
from geostat_qgis.running.progress import silent
from geostat_qgis.space.geometry import search_tree
from geostat_qgis.values.samples import Places, Samples
from tools.magnetic_fields import Sphere, slope, uneven_survey
from tools.qgis_profile import Profile

from .figure import Figure

SPHERE = Sphere(50, 50, 15, 1000)
SURVEYS = 10
NAMES = ("dx", "dy", "dzz")


def run(_profile: Profile, _folder: Path) -> Iterator[Figure]:
    """Yield each method's error in each derivative, as a mean over random surveys."""
    for noise in (0, 0.05, 0.1, 0.15, 0.2):
        by_survey = [_errors(np.random.default_rng(seed), noise) for seed in range(SURVEYS)]
        errors = np.mean(by_survey, axis=0)
        for method, row in zip(("FFT", "spline", "adaptive spline"), errors):
            for name, error in zip(NAMES, row):
                yield Figure(f"{noise:.0%} noise, {method}: error % of {name}", error)


def _errors(random: np.random.Generator, noise: float) -> np.ndarray:
    """Return the RMSE at the stations in percent of the true span, as (methods, derivatives)."""
    points = uneven_survey(random, 51, 101, 100).reshape(-1, 2)
    values = SPHERE.anomaly(points) * (1 + noise * random.uniform(-1, 1, len(points)))
    samples = Samples.of(Places.of(points), values)
    survey = MagneticSurvey.of_samples(samples, search_tree(samples.points), None, silent)

    by_method = [_by_fft(points, values)]
    for adaptive in (False, True):
        spline = fit_spline(survey, adaptive=adaptive, progress=silent).spline
        derivatives = spline.derivatives(points)
        by_method.append([getattr(derivatives, name) for name in NAMES])

    truth = np.array([slope(SPHERE, points, name.removeprefix("d")) for name in NAMES])
    errors = np.sqrt(np.mean((by_method - truth) ** 2, axis=-1))
    return 100 * errors / np.ptp(truth, axis=1)


def _by_fft(points: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """Return the derivatives at the points, from a linear interpolation to cells of 1 × 1."""
    axis = np.arange(101.0)
    cells = griddata(points, values, tuple(np.meshgrid(axis, axis)), fill_value=0)
    derivatives = EdgeMaps(Spectrum(cells, np.eye(2))).horizontal
    return [
        RectBivariateSpline(axis, axis, getattr(derivatives, name).T)(*points.T, grid=False)
        for name in NAMES
    ]

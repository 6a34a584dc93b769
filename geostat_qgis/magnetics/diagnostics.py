"""Reasons not to trust a magnetic map. Doubts come as a list of texts, which may be empty."""

from __future__ import annotations

import math

import numpy as np

from ..errors import InputError
from ..space.geometry import spread_indices
from .filters.euler import Deconvolution
from .filters.fourier import LOW_INCLINATION
from .spline.fitting import SplineFit
from .spline.penalty import TAUTEST
from .survey.readings import PLANE_READINGS, MagneticSurvey
from .survey.spikes import stray_value

# Gridding programs mark gaps with -1e32 or 1.7e38, often without saying so. No field is as strong
# in any unit.
DUMMY = 1e30
# The share of the spread about a plane that may be left unpredicted.
MOST_UNPREDICTED = 0.8
# An error below this share of the values' size is rounding.
ROUNDING = 1e-9
# In degrees. Below this inclination, the noise that the reduction amplifies is worth a warning.
NOISY_INCLINATION = 20
# In degrees. Within a UTM zone the grid's north is no farther from true north, and the reduction
# hardly changes.
MOST_CONVERGENCE = 3
# As a share of the raster's shorter side. From higher up, the unknown field around the raster
# outweighs its own.
MOST_HEIGHT = 0.2
# How far the structural index that fits may be from the one that is used.
MOST_INDEX_ERROR = 0.6
# Smoothing raises the index that fits a source, down to a depth of so many of its wavelengths.
SOUND_INDEX_DEPTH = 1.5
# As a share of the depths. If more are set by the smoothing, or rest on one line, that is doubted.
MOST_UNRESOLVED = 0.2
# As a share of the readings. Among more spikes, some are likely to be missed.
MOST_SPIKES = 0.1
# As a share of the main field. Values farther from it are an anomaly already, or in another unit.
MOST_ANOMALY = 0.25
# The share of their height that the strongest peaks should keep on average, and the very strongest.
LEAST_KEPT = 0.8
LEAST_KEPT_OF_STRONGEST = 0.6
# Off close lines, a lost peak is no noise if it is this many times the usual misfit around it.
LEAST_LOSS = 8
BEADS = (
    "Many anomalies are narrower than the gaps between the readings, so second derivatives will "
    "show beads on them. Before mapping edges or depths, continue the field upward by half a line "
    "spacing."
)


def doubts_about_values(values: np.ndarray) -> list[str]:
    """Name an undeclared code for no data, or a lone spike, among finite values."""
    stray = stray_value(values)
    if stray is None:
        return []
    others = values[values != stray]
    return [
        f"The value {stray:.10g}, at {len(values) - len(others):,} place(s), is far from all "
        f"others ({others.min():.6g} to {others.max():.6g}), and will dominate the maps. If it is "
        "a code for no data or a spike, mark it as no data."
    ]


def doubts_about_fit(survey: MagneticSurvey, fit: SplineFit) -> list[str]:
    """Say if the spline predicts hardly better than a plane, or had to be pulled fully taut."""
    chosen = spread_indices(len(survey.values), PLANE_READINGS)
    values = survey.values[chosen]
    plane = survey.plane()
    spread = np.std(values - plane(survey.points[chosen]))
    rmse = fit.validation.rmse
    if rmse <= max(MOST_UNPREDICTED * spread, ROUNDING * np.abs(values).max()):
        return [BEADS] if fit.validation.penalty.slack == TAUTEST else []
    return [
        f"Left-out readings are missed by {rmse:.3g}, and a plane misses them by {spread:.3g}. The "
        "readings are mostly noise, or too far apart for the anomalies, or too much smoothed: do "
        "not trust the derivatives."
    ]


def doubts_about_peaks(survey: MagneticSurvey, fit: SplineFit) -> list[str]:
    """Say if the strongest peaks have lost much of their height, and more than noise explains."""
    shares = fit.shares_kept(survey)
    if fit.peaks is None or not len(shares):
        return []
    if shares.mean() >= LEAST_KEPT and shares[0] >= LEAST_KEPT_OF_STRONGEST:
        return []

    worst = int(np.argmax(np.abs(fit.peaks.heights) * (1 - shares)))
    height = abs(fit.peaks.heights[worst])
    if not fit.has_detail:
        distances = np.hypot(*(survey.points - survey.points[fit.peaks.indices[worst]]).T)
        near = distances <= 2 * survey.coverage.line_spacing
        misfits = np.abs(survey.values[near] - fit.spline.values(survey.points[near]))
        if height * (1 - shares[worst]) <= LEAST_LOSS * np.median(misfits):
            return []
    return [
        f"The {len(shares)} strongest peak(s) keep {shares.mean():.0%} of their height, and one of "
        f"{height:.4g} is gridded as {height * shares[worst]:.4g}. Narrow anomalies are too low "
        "and too wide, and their depths will be too deep. Lower the smoothing and the knot "
        "spacing, or grid a smaller area. If such a peak is a false reading, remove it."
    ]


def doubts_about_inclination(inclination: float) -> list[str]:
    """Say how much noise the reduction to the pole amplifies, near the magnetic equator."""
    dip = abs(inclination)
    if dip >= NOISY_INCLINATION:
        return []
    gain = math.sin(math.radians(max(dip, LOW_INCLINATION))) ** -2
    damped = ""
    if dip < LOW_INCLINATION:
        damped = " Such features are damped, and so come out too weak."
    return [
        f"At the low inclination of {inclination:g}°, features that strike along the declination "
        "leave little trace, and the reduction amplifies noise in that direction up to "
        f"{gain:.0f} times.{damped} Check the result against the analytic signal of the unreduced "
        "field."
    ]


def doubts_about_north(convergence: float, declination: float) -> list[str]:
    """Say if a grid's north is off. The `convergence` is the bearing of true north on the grid."""
    if abs(convergence) <= MOST_CONVERGENCE:
        return []
    return [
        f"its north is {abs(convergence):.1f}° off true north. If the declination is from true "
        f"north, as the IGRF's is, give {declination + convergence:.1f} in place of "
        f"{declination:g}."
    ]


def doubts_about_height(height: float, side: float, unit: str) -> list[str]:
    """Say if a raster is too small to be continued so far up. The `side` is its shorter one."""
    if height <= MOST_HEIGHT * side:
        return []
    return [
        f"it is only {side:.4g} {unit} across, so at a height of {height:g} the result rests "
        "mostly on a guess of the field around it. Use a larger raster."
    ]


def doubts_about_depths(deconvolution: Deconvolution) -> list[str]:
    """Say if no depth was found, if the grid is too smooth for them, or if the index is unfit."""
    if not len(deconvolution.solutions.depth):
        return [
            "No depth is well determined. Try another window or structural index, or a grid with "
            "less noise."
        ]
    return [*_doubts_about_resolution(deconvolution), *_doubts_about_index(deconvolution)]


def _doubts_about_resolution(deconvolution: Deconvolution) -> list[str]:
    """Say if many depths are set by the smoothing, or else are small beside the line spacing."""
    resolution = deconvolution.resolution
    if resolution is None:
        return []
    solutions = deconvolution.solutions
    is_too_deep = deconvolution.is_too_deep
    if is_too_deep.mean() > MOST_UNRESOLVED:
        return [
            f"{is_too_deep.mean():.0%} of the depths are too deep, and have 1 in the field "
            "too_deep. The grid shows no wave shorter than "
            f"{np.median(solutions.smoothing[is_too_deep]):.4g} there, which sets them: the "
            "sources may lie at any lesser depth. Grid with less smoothing, or survey closer lines."
        ]
    is_on_one_line = solutions.depth < resolution.line_spacing / 2
    if is_on_one_line.mean() > MOST_UNRESOLVED:
        return [
            f"{is_on_one_line.mean():.0%} of the depths are less than half of the line spacing of "
            f"{resolution.line_spacing:.4g}. Trust those on long bodies that cross the lines. A "
            "small body is seen by one line only, and comes out too deep if it lies beside that."
        ]
    return []


def _doubts_about_index(deconvolution: Deconvolution) -> list[str]:
    """Say if the anomalies fit another structural index, or several.

    Smoothing mimics a higher index, so only sources well below its reach can speak for one.
    """
    solutions = deconvolution.solutions
    used_index = deconvolution.structural_index
    is_sound = solutions.depth >= SOUND_INDEX_DEPTH * solutions.smoothing
    is_blurred = is_sound.mean() < 0.5
    if is_blurred and deconvolution.is_index_chosen and used_index > 0:
        return [
            f"The grid's smoothing makes sources look compact, so the chosen structural index of "
            f"{used_index:g} may be too high, and the depths too deep. Give the index."
        ]

    fitting_indices = solutions.own_index if is_blurred else solutions.own_index[is_sound]
    low, middle, high = np.quantile(fitting_indices, [0.25, 0.5, 0.75])
    misfit = (
        f"The anomalies fit a structural index of about {middle:.1f} better than {used_index:g}"
    )
    if used_index - middle > MOST_INDEX_ERROR:
        return [f"{misfit}, so the depths may be much too deep."]
    if is_blurred:
        return []
    if middle - used_index > MOST_INDEX_ERROR:
        unknown = (
            " But the grid does not say how much it was smoothed, which has the same look and "
            "makes them too deep."
        )
        caveat = "" if deconvolution.resolution else unknown
        return [f"{misfit}, so the depths may be much too shallow.{caveat}"]
    if high - low > 2 * MOST_INDEX_ERROR:
        return [
            f"The anomalies fit structural indices from {low:.1f} to {high:.1f}, so no one index "
            f"suits them all. Trust the points whose field own_index is near {used_index:g}."
        ]
    return []


def doubts_about_spikes(rejected: int, count: int) -> list[str]:
    """Say if so many of `count` readings are `rejected` that more spikes are likely to be left."""
    if rejected <= MOST_SPIKES * count:
        return []
    return [
        f"{rejected / count:.0%} of the readings are rejected as spikes, and among so many some "
        "will have been missed. Look at the rejected readings, and check the sensor's quality "
        "flags."
    ]


def require_total_field(values: np.ndarray, intensity: float) -> None:
    """Refuse values that are not the whole field in nT."""
    usual = float(np.median(values))
    if abs(usual / intensity - 1) > MOST_ANOMALY:
        raise InputError(
            f"Its values are about {usual:.6g}, where the main field is {intensity:.0f} nT. Give "
            "the total field in nT, with its true CRS. An anomaly needs no such step: give its "
            "date to 'Reduce to the pole'."
        )

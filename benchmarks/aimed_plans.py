"""Plans that are aimed at a threshold against plain ones, on fields whose truth is known."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geostat_qgis import fit_kriging, plan_samples
from tools.qgis_profile import Profile

from .figure import Figure
from .gauntlet.fields import FIELDS, Field
from .measuring import SIDE

KINDS = ("rough", "smooth", "skewed", "plume")
SURVEYS = 12
CELLS = 40
FIRST_SAMPLES = 60
PLANNED = 30
# The threshold is exceeded on this share of the area.
EXCEEDING = 0.2


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield for each kind of field the area that the aimed plan leaves wrong, over the plain's."""
    for kind in KINDS:
        randoms = [np.random.default_rng(seed) for seed in range(SURVEYS)]
        shares = [_wrong_shares(FIELDS[kind](random), random) for random in randoms]
        before, plain, aimed, expected = np.mean(shares, axis=0)
        title = (
            f"{kind}: on the wrong side {before:.1%} before, {plain:.1%} after the plain plan, "
            f"{aimed:.1%} after the aimed one, which expected {expected:.1%}"
        )
        yield Figure(title, aimed / plain, at_most=1)


def _wrong_shares(field: Field, random: np.random.Generator) -> list[float]:
    """Return the share on the wrong side before and after each plan, and what the aimed expects."""

    def measure(places: np.ndarray) -> np.ndarray:
        values = field.measure(places, random)
        return np.log(values) if field.is_amount else values

    cells = (np.indices((CELLS, CELLS)).reshape(2, -1).T + 0.5) * SIDE / CELLS
    # The maps are judged beside the cells' centres, so that no planned sample is its own judge.
    judges = cells + random.uniform(-0.5, 0.5, cells.shape) * SIDE / CELLS
    truth = measure(judges)
    threshold = float(np.quantile(truth, 1 - EXCEEDING))
    points = random.uniform(0, SIDE, (FIRST_SAMPLES, 2))
    values = measure(points)

    def wrong_share(new_points: np.ndarray) -> float:
        all_values = np.append(values, measure(new_points))
        kriging = fit_kriging(np.vstack([points, new_points]), all_values)
        estimates = kriging.predict(judges, stddev=False).estimate
        return float(np.mean((estimates > threshold) != (truth > threshold)))

    plain = plan_samples(cells, PLANNED, points=points, values=values)
    aimed = plan_samples(
        cells, PLANNED, points=points, values=values, variogram=plain.variogram, threshold=threshold
    )
    shares = [wrong_share(new_points) for new_points in (points[:0], plain.points, aimed.points)]
    return [*shares, aimed.misclassified[-1]]

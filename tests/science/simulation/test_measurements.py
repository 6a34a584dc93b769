"""Rasters of whole numbers: which hold measurements, and which the codes of units."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.spatial import cKDTree

from geostat_qgis.simulation.measurements import holds_measurements

RANDOM = np.random.default_rng(0)
ROWS, COLUMNS = np.indices((120, 120))
HILLS = gaussian_filter(RANDOM.normal(size=ROWS.shape), 8)
HILLS /= np.ptp(HILLS)
CENTRES = np.array(sorted(RANDOM.uniform(0, 120, (300, 2)).tolist()))
_, PARCELS = cKDTree(CENTRES).query(np.dstack([ROWS, COLUMNS]))


@pytest.mark.parametrize(
    "cells",
    [
        30 * HILLS,
        900 * HILLS,
        np.where(ROWS < COLUMNS, 200 * HILLS, np.nan),
        np.kron(300 * HILLS[::4, ::4], np.ones((5, 5))),
        (ROWS + 2 * COLUMNS) / 8,
    ],
    ids=["lowland", "mountains", "masked", "coarse", "slope"],
)
def test_heights_in_whole_metres_are_measurements(cells):
    assert holds_measurements(np.rint(cells))


@pytest.mark.parametrize(
    "cells",
    [
        PARCELS,
        RANDOM.integers(60, size=300)[PARCELS],
        ROWS // 6 * 20 + COLUMNS // 6,
        RANDOM.integers(200, size=ROWS.shape),
        np.rint(10 * HILLS),
        np.full(ROWS.shape, np.nan),
    ],
    ids=["numbered parcels", "long legend", "numbered squares", "noise", "belts", "empty"],
)
def test_units_are_none(cells):
    assert not holds_measurements(cells.astype(float))

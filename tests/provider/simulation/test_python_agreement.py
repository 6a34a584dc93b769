"""The simulations that are public in Python draw the toolbox's very realizations."""

import numpy as np
import pytest
from qgis_support import Log, Raster, run, write_layer, write_raster
from reference_simulation import patchy_map

from geostat_qgis.simulation.gaussian.model import fit_gaussian_simulation
from geostat_qgis.simulation.markov.model import fit_gcmc

TRUTH = patchy_map(5, (30, 40), 4)
X = 180_010 + 20 * np.arange(40.0)
Y = 330_995 - 10 * np.arange(30.0)
RANDOM = np.random.default_rng(0)
ROWS, COLUMNS = np.unravel_index(RANDOM.choice(TRUTH.size, 90, replace=False), TRUTH.shape)
POINTS = np.column_stack([X[COLUMNS], Y[ROWS]]) + RANDOM.uniform(-4, 4, (90, 2))
VALUES = np.exp(np.sin(COLUMNS / 6) + np.cos(ROWS / 5) + RANDOM.normal(0, 0.2, 90))
NAMES = np.array(["sand", "Loam", "clay"])


@pytest.fixture
def toolbox(tmp_path, out):
    """Gives the realizations and the log of a run on the cells with these centres."""

    def toolbox(name, points, column, x, y, **parameters):
        width = x[1] - x[0]
        height = y[1] - y[0]
        transform = (x[0] - width / 2, width, 0, y[0] - height / 2, 0, height)
        log = Log()
        results = run(
            name,
            log=log,
            INPUT=write_layer(tmp_path / "points.gpkg", points, z=column),
            FIELD="z",
            TEMPLATE=write_raster(tmp_path / "grid.tif", np.ones((len(y), len(x))), transform),
            SEED=4,
            OUTPUT=out / "maps.tif",
            **parameters,
        )
        return Raster.read(results["OUTPUT"]).bands, log

    return toolbox


@pytest.mark.parametrize(
    ("options", "parameters"),
    [
        ({}, {}),
        ({"transform": "normal score"}, {"TRANSFORM": 2}),
        (
            {"variogram": "spherical", "transform": "log", "mean": 0.1, "maximum": 4},
            {"MODEL": 1, "TRANSFORM": 1, "MEAN": 0.1, "MAXIMUM": 4},
        ),
    ],
)
def test_gaussian_simulation(options, parameters, toolbox):
    expected, log = toolbox("gaussiansimulation", POINTS, VALUES, X, Y, **parameters)
    model = fit_gaussian_simulation(POINTS, VALUES, **options)
    # The raster is in single precision.
    np.testing.assert_allclose(model.simulate(X, Y, seed=4), expected, rtol=1e-5, atol=1e-5)
    # Python names a sample by its index, and the toolbox by its row.
    assert all(doubt.partition(" The worst: ")[0] in log for doubt in model.doubts)


@pytest.mark.parametrize(
    ("options", "parameters"),
    [
        ({}, {}),
        ({"angle_tolerance": 20, "radius": 150}, {"ANGLE_TOLERANCE": 20, "RADIUS": 150}),
        ({"method": "GCMC as published"}, {"METHOD": 1}),
        ({"method": "coupled Markov chain"}, {"METHOD": 2}),
    ],
)
def test_gcmc(options, parameters, toolbox):
    names = NAMES[TRUTH[ROWS, COLUMNS]].tolist()
    codes, _ = toolbox("gcmc", POINTS, names, X, Y, REALIZATIONS=3, **parameters)
    model = fit_gcmc(POINTS, names, **options)
    expected = model.classes[codes.astype(int) - 1]
    np.testing.assert_array_equal(model.simulate(X, Y, realizations=3, seed=4), expected)


def test_gcmc_in_a_vertical_section(toolbox):
    truth = patchy_map(2, (30, 40), (1.5, 12))
    y = 330_999.5 - np.arange(30.0)
    rows, columns = np.indices(truth.shape)[..., 2::7].reshape(2, -1)
    points = np.column_stack([X[columns], y[rows]])
    classes = truth[rows, columns]
    expected, _ = toolbox("gcmc", points, classes, X, y, REALIZATIONS=3)
    model = fit_gcmc(points, classes)
    assert "down the 6 holes of a section" in repr(model)
    np.testing.assert_array_equal(model.simulate(X, y, realizations=3, seed=4), expected)

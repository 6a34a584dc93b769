"""Fourier filters and edge maps against analytic fields."""

import numpy as np
import pytest

from geostat_qgis.errors import InputError
from geostat_qgis.magnetics.diagnostics import doubts_about_inclination, doubts_about_values
from geostat_qgis.magnetics.filling import fill
from geostat_qgis.magnetics.filters import fourier
from geostat_qgis.magnetics.filters.edges import EdgeMaps
from geostat_qgis.magnetics.filters.fourier import (
    Spectrum,
    continue_upward,
    reduce_to_pole,
    require_shape,
)
from geostat_qgis.running.progress import silent
from tools.magnetic_fields import Block, Sphere, slope

SPHERE = Sphere(4, -3, 8, 100)
# The steps to the next column and to the next row.
LAYOUTS = {
    "north up": [[1, 0], [0, -1]],
    "south up": [[1, 0], [0, 1]],
    "oblong": [[0.8, 0], [0, -1.5]],
    "turned": [[0.8, 0.6], [0.6, -0.8]],
}


def grid(layout, shape=(121, 140)):
    edges = np.array(LAYOUTS[layout], float)
    steps = np.indices(shape)[::-1].transpose(1, 2, 0)
    return (steps - np.array(shape[::-1]) / 2) @ edges, edges


def error(cells, truth):
    return np.nanmax(np.abs(cells - truth)) / np.ptp(truth)


def test_the_exact_fields_agree_with_each_other():
    """From afar a cube is a sphere of its moment."""
    points = np.random.default_rng(0).uniform(-60, 60, (30, 2))
    cube = Block(-1, 1, -1, 1, 39, 41, 3)
    ball = Sphere(0, 0, 40, 2 * 100 * 3 * 8 / 40**3)
    np.testing.assert_allclose(
        cube.anomaly(points, -35, 20), ball.anomaly(points, -35, 20), atol=1e-6
    )
    assert slope(ball, np.zeros(2), "z") == pytest.approx(3 * ball.peak / 40, rel=1e-4)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("inclination", "declination"), [(60, 20), (-45, -110), (90, 0), (-90, 0)])
def test_reduction_to_the_pole(layout, inclination, declination):
    points, edges = grid(layout)
    regional = 50_000 + points @ [0.3, -0.2]
    cells = SPHERE.anomaly(points, inclination, declination) + regional
    reduced = reduce_to_pole(cells, edges, inclination, declination)
    assert error(reduced - regional, SPHERE.anomaly(points)) < 0.012


@pytest.mark.parametrize("inclination", [0, 3, -10])
def test_the_reduction_is_stable_at_the_equator(inclination):
    points, edges = grid("north up")
    noise = np.random.default_rng(0).normal(0, 0.3, points.shape[:2])
    cells = SPHERE.anomaly(points, inclination, 0) + noise
    reduced = reduce_to_pole(cells, edges, inclination, 0)
    assert np.corrcoef(reduced.ravel(), SPHERE.anomaly(points).ravel())[0, 1] > 0.85
    assert "damped" in doubts_about_inclination(inclination)[0]
    assert not doubts_about_inclination(-25)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_upward_continuation_across_holes(layout):
    points, edges = grid(layout)
    holes = (np.hypot(*(points - [20, 10]).T).T < 7) | (points @ [1, 1] < -60)
    cells = np.where(holes, np.nan, SPHERE.anomaly(points, 50, 10) + points[..., 0])
    continued = continue_upward(Spectrum(cells, edges), 4)
    np.testing.assert_array_equal(np.isnan(continued), holes)
    assert error(continued - points[..., 0], SPHERE.anomaly(points, 50, 10, height=4)) < 0.006
    np.testing.assert_allclose(continue_upward(Spectrum(cells, edges), 0), cells, atol=1e-9)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_edge_maps_have_the_signs_and_sizes_of_the_analytic_field(layout):
    points, edges = grid(layout)
    maps = EdgeMaps(Spectrum(SPHERE.anomaly(points) + 50_000, edges))
    dx = slope(SPHERE, points, "x")
    dy = slope(SPHERE, points, "y")
    dz = slope(SPHERE, points, "z")
    dzz = slope(SPHERE, points, "zz")
    gradient = np.hypot(dx, dy)
    near = np.hypot(*(points - SPHERE[:2]).T).T < 12
    signal = np.hypot(gradient, dz)
    assert error(maps.dz, dz) < 0.003
    assert error(maps.dzz, dzz) < 0.003
    assert error(maps.gradient, gradient) < 0.003
    assert error(maps.analytic_signal, signal) < 0.003
    tilt = np.degrees(np.arctan2(dz, gradient))
    np.testing.assert_allclose(maps.tilt[near], tilt[near], atol=0.5)

    def signal_at(height):
        return np.sqrt(sum(slope(SPHERE, points, axis, height) ** 2 for axis in "xyz"))

    wavenumber = np.log(signal_at(-0.01) / signal_at(0.01)) / 0.02
    np.testing.assert_allclose(maps.wavenumber[near], wavenumber[near], rtol=0.02)


def test_a_regional_slope_is_in_the_gradient_but_not_in_dz():
    points, edges = grid("turned")
    maps = EdgeMaps(Spectrum(points @ [3.0, -4.0], edges))
    np.testing.assert_allclose(
        [maps.horizontal.dx - 3, maps.horizontal.dy + 4, maps.dz], 0, atol=1e-9
    )


def test_nothing_rings_where_an_anomaly_is_cut_off():
    points, edges = grid("north up")
    cells = np.where(points[..., 0] > 12, np.nan, SPHERE.anomaly(points))
    wrong = EdgeMaps(Spectrum(cells, edges)).dzz - slope(SPHERE, points, "zz")
    assert np.abs(wrong[points[..., 0] < 9]).max() < 0.01 * slope(SPHERE, points, "zz").max()


@pytest.mark.parametrize("seed", range(6))
def test_filling_keeps_the_data_and_stays_near_them(seed):
    random = np.random.default_rng(seed)
    row, column = np.indices(random.integers(5, 150, 2))
    cells = np.sin(row / 9) * np.cos(column / 7)
    scattered = random.random(cells.shape) < random.choice([0, 0.5, 0.97])
    corner = row > column + random.integers(50)
    holes = scattered | corner
    filled = fill(np.where(holes, np.nan, cells), random.uniform(1, 2, 2), silent, 16)
    np.testing.assert_array_equal(filled[~holes], cells[~holes])
    assert np.abs(filled).max() < 2


@pytest.mark.parametrize("seed", range(3))
def test_a_mirrored_grid_gives_the_mirrored_result(seed):
    cells = np.random.default_rng(seed).normal(size=(64, 96))
    edges = np.array([[2.0, 0], [0, -1]])
    plain = reduce_to_pole(cells, edges, 40, 30)
    mirrored = reduce_to_pole(cells[::-1], np.abs(edges), 40, 30)
    np.testing.assert_allclose(mirrored[::-1], plain, atol=1e-3)


def test_limits_and_codes_for_no_data():
    for shape, words in (((3, 100), "at least 4"), ((5001, 5001), "size limit")):
        with pytest.raises(InputError, match=words):
            require_shape(*shape)
    values = np.random.default_rng(0).normal(0, 100, 500)
    assert not doubts_about_values(values)
    assert "-99999, at 2 place(s)" in doubts_about_values(np.append(values, [-99999] * 2))[0]


def ramp_reduction(cells, inclination):
    """The textbook's, for a declination of 0."""
    padded = np.pad(cells - cells.mean(), 40, "linear_ramp")
    azimuth = np.arctan2(np.fft.fftfreq(padded.shape[1]), -np.fft.fftfreq(len(padded))[:, None])
    theta = np.sin(np.radians(inclination)) + 1j * np.cos(np.radians(inclination)) * np.cos(azimuth)
    return np.fft.ifft2(np.fft.fft2(padded) / theta**2).real[40:-40, 40:-40]


def busy_grid(inclination):
    random = np.random.default_rng(5)
    points, edges = grid("north up")
    bodies = [
        Sphere(*random.uniform(-85, 85, 2), random.uniform(6, 10), random.normal(0, 250))
        for _ in range(130)
    ]
    cells = sum(body.anomaly(points, inclination) for body in bodies)
    at_pole = sum(body.anomaly(points, 90) for body in bodies)
    return cells, at_pole, edges


@pytest.mark.parametrize("most_cells", [60_000, 3000], ids=["whole", "thinned"])
@pytest.mark.parametrize("inclination", [-28, 16])
def test_a_busy_border_draws_fewer_streaks_than_a_ramp(monkeypatch, inclination, most_cells):
    monkeypatch.setattr(fourier, "MOST_EXTENDED", most_cells)
    cells, truth, edges = busy_grid(inclination)
    reduced = reduce_to_pole(cells, edges, inclination, 0)
    assert np.std(reduced - truth) < 0.85 * np.std(ramp_reduction(cells, inclination) - truth)


def test_scattered_empty_cells_hardly_change_the_reduction():
    cells, truth, edges = busy_grid(-28)
    holed = np.where(np.random.default_rng(0).random(cells.shape) < 0.04, np.nan, cells)
    change = reduce_to_pole(holed, edges, -28, 0) - reduce_to_pole(cells, edges, -28, 0)
    assert np.nanstd(change) < 0.06 * truth.std()


@pytest.mark.parametrize("shape", [(4, 4), (4, 30_000), (700, 5)])
def test_a_grid_of_any_shape_keeps_its_cells(shape):
    cells = np.random.default_rng(0).normal(size=shape)
    np.testing.assert_allclose(continue_upward(Spectrum(cells, np.eye(2)), 0), cells, atol=1e-9)

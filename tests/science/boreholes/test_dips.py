"""Dipping beds: the dip that the holes show, both models along it, and averages in cells."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.dips import LENGTH, drill, false_dips, fit_rocks, logged_lode
from geostat_qgis.boreholes.volume_kriging import VolumeSettings, fit_volume
from geostat_qgis.errors import InputError
from geostat_qgis.simulation.markov.bed_simulation import BedSimulation
from geostat_qgis.space.dips.dip import BedSpace, Dip
from geostat_qgis.space.dips.fitting import DipOptions, choose_dip
from geostat_qgis.space.dips.ties import Logs
from geostat_qgis.space.grid import Extent, Grid
from geostat_qgis.space.holes import Holes
from geostat_qgis.space.volume_layers import Ground, VolumeLayers
from geostat_qgis.variogram.model import Structure, Variogram
from geostat_qgis.variogram.options import FitOptions
from tools.sample_boreholes import field
from tools.sample_lode import DIP, copper, rocks

HOLES = drill(1, (4, 4))
ASSAYS, ROCKS = logged_lode(HOLES)
TARGETS = np.random.default_rng(2).uniform([-60, -60, -LENGTH], [60, 60, 0], (1500, 3))
MODEL = Variogram(0.05, (Structure("exponential", 1, 200, vertical_range=15),))
HILLS = Ground.over(
    Grid.covering(Extent(-200, -200, 200, 200), 2),
    lambda places: 20 * np.sin(places[:, 0] / 25) * np.cos(places[:, 1] / 30),
)


def degrees_between(first, second):
    return np.degrees(np.arccos(min(abs(first.normal @ second.normal), 1)))


def beds(points, dip):
    return field(3, points @ dip.rotation, 400, 10)


def chosen(holes=HOLES, values=ASSAYS, **options):
    return choose_dip(holes, Logs.of_values(values), DipOptions(**options))


def test_a_step_down_the_dip_stays_in_its_bed():
    down = np.array([np.sqrt(3), 0, -1])
    assert down @ Dip(30, 90).rotation == pytest.approx([2, 0, 0])


@pytest.mark.parametrize(
    ("dip", "lean"), [(Dip(12, 300), 0), (Dip(45, 200), 0), (Dip(75, 80), 35), (Dip(90, 90), 40)]
)
@pytest.mark.parametrize("of_classes", [False, True])
def test_the_dip_is_found(dip, lean, of_classes):
    holes = drill(2, (5, 5), lean)
    values = beds(holes.points, dip)
    logs = (
        Logs.of_classes(np.digitize(values, [-0.4, 0.6])) if of_classes else Logs.of_values(values)
    )
    choice = choose_dip(holes, logs, DipOptions())
    assert degrees_between(choice.dip, dip) < 2
    assert choice.doubts_about_dip == ()


def test_the_dip_is_found_in_holes_that_bend_and_have_gaps():
    points = HOLES.points.copy()
    points[:, 0] -= (HOLES.numbers % 3) * points[:, 2] ** 2 / 400
    points[(points[:, 2] // 20 + HOLES.numbers) % 4 == 0] = np.nan
    holes = Holes.of(points, HOLES.numbers)
    assert degrees_between(chosen(holes, beds(holes.points, DIP)).dip, DIP) < 2


@pytest.mark.parametrize("of_classes", [False, True])
def test_level_beds_get_no_dip(of_classes):
    assert false_dips(range(1000, 1025), of_classes=of_classes) == []


@pytest.mark.parametrize("options", [{"angle": 45}, {"direction": 110}])
def test_what_is_not_given_is_fitted(options):
    choice = chosen(**options)
    [(name, given)] = options.items()
    assert getattr(choice.dip, name) == pytest.approx(given)
    assert degrees_between(choice.dip, DIP) < 2
    assert choice.doubts_about_dip == ()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"angle": 45, "direction": 20}, "not the strike"),
        ({"angle": 15}, "agree clearly better along 4"),
        ({"direction": 20}, "agree clearly better along 4"),
        ({"direction": 290}, "rise that way"),
        ({"angle": 90, "direction": 110}, "little of their thickness"),
    ],
)
def test_a_given_dip_that_the_holes_contradict_is_doubted(options, words):
    assert words in " ".join(chosen(**options).doubts_about_dip)


def test_upright_holes_do_not_contradict_a_vertical_lode():
    holes = drill(1, (7, 3), samples=15)
    assays, _ = logged_lode(holes, Dip(90, 90))
    [doubt] = chosen(holes, assays, angle=90, direction=90).doubts_about_dip
    assert "little of their thickness" in doubt


def test_a_direction_that_the_holes_do_not_show_is_called_a_guess():
    noise = np.random.default_rng(0).normal(size=len(HOLES))
    [doubt] = chosen(values=noise, angle=30).doubts_about_dip
    assert "is a guess" in doubt


def test_holes_on_one_line_show_the_apparent_dip():
    holes = drill(1, (8, 1))
    choice = chosen(holes, beds(holes.points, Dip(45, 150)))
    assert degrees_between(choice.dip, Dip(np.degrees(np.arctan(0.5)), 90)) < 1.5
    assert "apparent dip" in choice.doubts_about_dip[0]


def test_a_given_direction_turns_an_apparent_dip_into_the_true_one():
    holes = drill(1, (8, 1))
    choice = chosen(holes, beds(holes.points, Dip(45, 150)), direction=150)
    assert choice.dip.angle == pytest.approx(45, abs=2)


def test_under_hills_the_dip_is_from_the_horizontal():
    values = beds(BedSpace(DIP, HILLS).of_points(HOLES.points), Dip())
    assert degrees_between(chosen(values=values, ground=HILLS).dip, DIP) < 2


def test_beds_that_follow_a_sloping_surface_get_no_dip():
    slope = replace(HILLS, elevations=np.tile(np.arange(200.0), (200, 1)))
    assert not chosen(values=beds(HOLES.points, Dip()), ground=slope).dip


@pytest.mark.parametrize("options", [{}, {"angle": 30}, {"direction": 10}])
@pytest.mark.parametrize("pattern", [(2, 1), (3, 3)])
@pytest.mark.parametrize("samples", [1, 4])
def test_constant_values_in_few_samples_show_nothing(options, pattern, samples):
    holes = drill(0, pattern, samples=samples)
    assert chosen(holes, np.ones(len(holes)), **options).dip.angle == options.get("angle", 0)


def test_an_impossible_dip_is_refused():
    with pytest.raises(InputError, match="dip"):
        DipOptions(120)


@pytest.fixture(scope="module")
def lode():
    model = fit_volume(HOLES, ASSAYS, VolumeSettings(FitOptions("spherical", anisotropy=False)))
    return model, model.distribution(TARGETS)


def test_a_lode_keeps_its_ore(lode):
    _, found = lode
    is_ore = copper(TARGETS) > 1
    assert np.mean(found.mean[is_ore] > 1) > 0.9
    assert np.sum(found.mean > 1) == pytest.approx(is_ore.sum(), rel=0.1)


def test_a_lode_has_an_honest_error(lode):
    _, found = lode
    assays = copper(TARGETS) * np.random.default_rng(1).lognormal(0, 0.15, len(TARGETS))
    errors = found.mean - assays
    assert np.sqrt(np.mean(found.stddev**2)) == pytest.approx(errors.std(), rel=0.3)
    assert np.mean(np.abs(errors) < 1.96 * found.stddev) > 0.9


def test_the_variograms_are_taken_along_the_beds_and_across_them(lode):
    model, _ = lode
    along = model.variogram_across_holes().semivariance
    assert along.max() < model.variogram_down_holes().semivariance.max() / 3


def test_a_given_variogram_stays_level_with_a_doubt():
    choice = fit_volume(HOLES, ASSAYS, VolumeSettings(MODEL)).dip_choice
    assert not choice.dip
    assert "Give DIP and DIP_DIRECTION" in choice.doubts_about_dip[0]


def plain_covariances(first, second):
    """MODEL's, for beds that dip 30° to the east, from the distances along and across them."""
    offsets = first[:, None] - second
    across = offsets @ [0.5, 0, np.sqrt(0.75)]
    along = (offsets**2).sum(axis=2) - across**2
    return np.exp(-3 * np.sqrt(np.abs(along) / 200**2 + across**2 / 15**2))


@pytest.mark.parametrize("sides", [None, (4, 4, 2), (20, 20, 8)])
def test_points_and_cells_equal_plain_kriging(sides):
    holes = drill(3, (2, 2), samples=15)
    values = beds(holes.points, DIP)
    target = np.array([[5.0, -3, -60]])
    model = fit_volume(holes, values, VolumeSettings(MODEL, dip=DipOptions(30, 90)))
    found = model.distribution(target, block=np.diag(sides) if sides else None)

    shares = (np.indices((10, 10, 10)).reshape(3, -1).T - 4.5) / 10
    nodes = target + shares * sides if sides else target
    matrix = plain_covariances(holes.points, holes.points) + 0.05 * np.eye(len(holes))
    matrix = np.pad(matrix, (0, 1), constant_values=1)
    matrix[-1, -1] = 0
    towards = np.append(plain_covariances(holes.points, nodes).mean(axis=1), 1)
    weights = np.linalg.solve(matrix, towards)
    own = plain_covariances(nodes, nodes).mean() if sides else 1.05
    assert found.mean == pytest.approx(weights[:-1] @ values, abs=0.01 if sides else 1e-6)
    assert found.stddev == pytest.approx(
        np.sqrt(own - weights @ towards), rel=0.04 if sides else 1e-6
    )


@pytest.mark.parametrize(("dip", "lean"), [(DIP, 0), (Dip(90, 90), 45)])
def test_rock_types_keep_a_lode_in_one_piece(dip, lean):
    holes = drill(1, (4, 4), lean)
    _, classes = logged_lode(holes, dip)
    probability = fit_rocks(holes, classes, DipOptions()).distribution(TARGETS).probability
    is_lode = rocks(TARGETS, dip) == "lode"
    assert np.mean(probability[:, is_lode].argmax(axis=0) == 1) > 0.85


def test_the_lenses_of_a_realization_dip():
    dip = Dip(45, 90)
    classes = np.digitize(field(3, HOLES.points @ dip.rotation, 120, 12), [-0.4, 0.6])
    model = fit_rocks(HOLES, classes, DipOptions(45, 90))
    points = HOLES.points[model.holes.rows]
    positions = np.column_stack([(80 - points[:, 1]) / 5, (points[:, 0] + 80) / 5, points[:, 2]])
    layers = VolumeLayers(28, np.array([0.0, -LENGTH]))
    corner = np.array([-80.0, 80])
    wanted = np.ones((32, 32), bool)
    simulation = BedSimulation(model, wanted, np.diag([5.0, -5]), corner, positions, layers)
    [cells] = simulation.simulate([np.random.default_rng(0)])
    down_the_dip = np.mean(cells[2:, :, 2:] == cells[:-2, :, :-2])
    on_a_level = np.mean(cells[:, :, 2:] == cells[:, :, :-2])
    assert down_the_dip > on_a_level + 0.2

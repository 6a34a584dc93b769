"""Runs of wild readings in a walked survey, and the true anomalies that look like them."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

from geostat_qgis.magnetics.survey.readings import MagneticSurvey
from geostat_qgis.magnetics.survey.wild_runs import UsualValues, wild_runs
from geostat_qgis.running.progress import silent
from geostat_qgis.values.samples import Places, Samples
from tools.magnetic_fields import Sphere

STATIONS = 120
STEP = 1.5
LEVEL = 50_000
USUAL = UsualValues(noise=1, middle=LEVEL, reach=200)
FAULTS = {
    "leaping": lambda random, values: random.uniform(30_000, 80_000, len(values)),
    "low": lambda random, values: random.uniform(30_000, 35_000, len(values)),
    "stuck": lambda random, values: np.full(len(values), random.uniform(40_000, 45_000)),
    "offset": lambda random, values: values + 2000,
}


def walked(spacing=10):
    random = np.random.default_rng(0)
    lines, stations = np.indices((15, STATIONS)).reshape(2, -1)
    points = np.column_stack([spacing * lines, STEP * stations])
    values = LEVEL + Sphere(7 * spacing, 90, 40, 60).anomaly(points)
    return random, points, values + random.normal(0, 1, len(values)), lines


def despiked(points, values, lines):
    samples = Samples.of(Places.of(points), values, exactly=True)
    survey = MagneticSurvey.of_samples(samples, cKDTree(samples.points), lines, silent)
    return survey.despiked(silent)


def spoil(random, values, fault, starts, length):
    rows = np.add.outer(starts, np.arange(length))
    for run in rows:
        values[run] = FAULTS[fault](random, values[run])
    return set(rows.ravel())


@pytest.mark.parametrize("has_lines", [True, False])
@pytest.mark.parametrize("length", [7, 12, 45])
@pytest.mark.parametrize("fault", FAULTS)
def test_runs_are_rejected_within_a_line_and_across_its_end(fault, length, has_lines):
    random, points, values, lines = walked(10 if has_lines else STEP)
    wild = spoil(random, values, fault, [150, 5 * STATIONS - length // 2, 900], length)
    _, rejected = despiked(points, values, lines if has_lines else None)
    assert wild <= set(rejected)
    assert len(rejected) <= len(wild) + 3


@pytest.mark.parametrize("fault", ["leaping", "stuck"])
def test_a_whole_wild_line_is_rejected(fault):
    random, points, values, lines = walked()
    wild = spoil(random, values, fault, [4 * STATIONS], STATIONS)
    assert set(despiked(points, values, lines)[1]) == wild


def test_rejected_runs_do_not_count_as_noise():
    random, points, values, lines = walked()
    spoil(random, values, "leaping", [150, 900], 30)
    assert despiked(points, values, lines)[0].screening.mean_noise < 1.5


@pytest.mark.parametrize("depth", [STEP, 1.5 * STEP, 2 * STEP])
def test_shallow_sources_under_a_line_are_no_runs(depth):
    random, points, values, _ = walked()
    points = points[:STATIONS]
    for _ in range(100):
        anomalies = [
            Sphere(0, north, depth, 10 ** random.uniform(2, 4.5)).anomaly(
                points, random.uniform(0, 90), random.uniform(0, 360)
            )
            for north in random.uniform(0, STEP * STATIONS, 2)
        ]
        assert not wild_runs(points, values[:STATIONS] + sum(anomalies), USUAL, silent).any()


def test_a_hill_between_two_gaps_in_a_line_is_no_run():
    _, points, values, _ = walked()
    kept = np.r_[:40, 48:72, 80:STATIONS]
    hill = Sphere(0, 90, 40, 3000).anomaly(points[kept])
    assert not wild_runs(points[kept], values[kept] + hill, USUAL, silent).any()

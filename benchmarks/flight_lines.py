"""Withheld lines of two real surveys, against GMT: `python -m benchmarks.flight_lines FOLDER`.

The folder holds osborne_lightning_creek.csv, from survey P1029 of Geoscience Australia (2019, CC BY 4.0), and
britain_mull_skye.csv, from the British Geological Survey (Open Government Licence) with x and y in metres. Both are cut
from the copies that Fatiando a Terra prepared.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geostat_qgis.magnetics.spline.fitting import fit_spline
from geostat_qgis.magnetics.survey.lines import headings, main_heading
from geostat_qgis.magnetics.survey.readings import Survey
from geostat_qgis.running.progress import silent
from geostat_qgis.space.geometry import search_tree
from geostat_qgis.values.samples import Places, Samples

from .measuring import Figure

# The columns, and the line spacing in metres.
SURVEYS = {
    "osborne_lightning_creek": (("easting", "northing", "total_field_anomaly_nt"), 200),
    "britain_mull_skye": (("x", "y", "anomaly_nt"), 2000),
}


def figures(folder: Path) -> Iterator[Figure]:
    for name, (columns, spacing) in SURVEYS.items():
        table = np.genfromtxt(folder / f"{name}.csv", delimiter=",", names=True)
        east, north, values = (table[each] for each in columns)
        points = np.column_stack([east, north])
        tracks = _tracks(points, spacing)
        for turn in range(4):
            out = (tracks % 4 == turn) & (tracks > 0) & (tracks < tracks.max())
            found = (
                _ours(points[~out], values[~out], points[out]),
                _gmt(points[~out], values[~out], points[out], spacing),
            )
            ours, theirs = (float(np.sqrt(np.mean((each - values[out]) ** 2))) for each in found)
            yield Figure(
                f"{name}, set {turn + 1}: {ours:.1f} nT over GMT's {theirs:.1f}",
                ours / theirs,
                at_most=1.02,
            )


def _tracks(points: np.ndarray, spacing: float) -> np.ndarray:
    """Return each reading's track, or -1 on a tie line. A line ends where the next row is far off or on another."""
    steps = np.diff(points, axis=0)
    lines = np.append(0, np.cumsum((np.abs(steps) > np.array([2.5, 0.45]) * spacing).any(axis=1)))
    middles, spreads = headings(points, lines)
    heading = main_heading(spreads, lines)
    across = (middles @ np.array([1, 1j]) / np.sqrt(heading / abs(heading))).imag
    is_main = (spreads * np.conj(heading)).real > 0
    return np.where(is_main, np.rint((across - across[is_main].min()) / spacing), -1)[lines]


def _ours(points: np.ndarray, values: np.ndarray, targets: np.ndarray) -> np.ndarray:
    samples = Samples.of(Places.of(points), values, exactly=True)
    survey = Survey.of_samples(samples, search_tree(samples.points), None, silent).cleaned(silent)[
        0
    ]
    return fit_spline(survey, margin=survey.margin(np.inf, targets), progress=silent).spline.values(
        targets
    )


def _gmt(points: np.ndarray, values: np.ndarray, targets: np.ndarray, spacing: float) -> np.ndarray:
    """On cells of a quarter of the line spacing."""
    cell = spacing / 4
    everywhere = np.vstack([points, targets])
    (west, south) = (everywhere.min(axis=0) // cell - 1) * cell
    (east, north) = (everywhere.max(axis=0) // cell + 2) * cell
    region = f"-R{west}/{east}/{south}/{north} -I{cell}"
    script = f"gmt blockmedian kept {region} | gmt surface {region} -T0.25 -Gg.nc && gmt grdtrack out -Gg.nc -o2"
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "kept"), np.column_stack([points, values]))
        np.savetxt(Path(folder, "out"), targets)
        done = subprocess.run(
            ["sh", "-c", script], cwd=folder, capture_output=True, check=True, text=True
        )
    return np.array(done.stdout.split(), float)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for figure in figures(Path(sys.argv[1])):
        print(figure, flush=True)

"""Two real surveys against GMT: `python -m benchmarks.flight_lines FOLDER`.

The error at withheld lines alone rewards blur, so the height of the peaks is measured too.

The folder holds osborne_lightning_creek.csv, from survey P1029 of Geoscience Australia (2019,
CC BY 4.0), and britain_mull_skye.csv, from the British Geological Survey (Open Government Licence)
with x and y in metres. Both are cut from the copies that Fatiando a Terra prepared.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geostat_qgis.magnetics.spline.fitting import fit_spline
from geostat_qgis.magnetics.spline.peaks import Peaks
from geostat_qgis.magnetics.survey.lines import headings, main_heading
from geostat_qgis.magnetics.survey.readings import MagneticSurvey
from geostat_qgis.running.progress import silent
from geostat_qgis.space.geometry import search_tree
from geostat_qgis.values.samples import Places, Samples

from .figure import Figure
from .measuring import rmse

# The columns, and the line spacing in metres.
SURVEYS = {
    "osborne_lightning_creek": (("easting", "northing", "total_field_anomaly_nt"), 200),
    "britain_mull_skye": (("x", "y", "anomaly_nt"), 2000),
}
# One track in so many is withheld, in as many turns.
TURNS = 4
# A line ends where the next reading is so many line spacings away in x, or in y.
LINE_BREAK = np.array([2.5, 0.45])


def figures(folder: Path) -> Iterator[Figure]:
    """Yield our error on the withheld lines over GMT's in each turn, and the peaks that we keep."""
    for name, (columns, spacing) in SURVEYS.items():
        table = np.genfromtxt(folder / f"{name}.csv", delimiter=",", names=True)
        x_field, y_field, anomaly_field = columns
        points = np.column_stack([table[x_field], table[y_field]])
        values = table[anomaly_field]
        tracks = _tracks(points, spacing)
        is_inner = (tracks > 0) & (tracks < tracks.max())

        for turn in range(TURNS):
            withheld = is_inner & (tracks % TURNS == turn)
            kept = ~withheld
            by_spline = _ours(points[kept], values[kept], points[withheld])
            by_gmt = _gmt(points[kept], values[kept], points[withheld], spacing)
            error = rmse(by_spline - values[withheld])
            peer_error = rmse(by_gmt - values[withheld])
            title = f"{name}, set {turn + 1}: {error:.1f} nT over GMT's {peer_error:.1f}"
            yield Figure(title, error / peer_error, at_most=1.02)
        yield from _peaks_kept(name, points, values, tracks >= 0, spacing)


def _peaks_kept(
    name: str, points: np.ndarray, values: np.ndarray, is_main: np.ndarray, spacing: float
) -> Iterator[Figure]:
    """Compare the mean share of the strongest peaks' height that is kept, from all readings.

    The target is for peaks on the main lines, since the ties are levelled to those on purpose.
    """
    our_misfits = values - _ours(points, values, points)
    gmt_misfits = values - _gmt(points, values, points, spacing)
    cases = (("main lines", is_main, 1), ("all lines", np.ones(len(values), bool), -np.inf))
    for lines, chosen, least in cases:
        peaks = Peaks.of(points[chosen], values[chosen], spacing, noise=0)
        ours = float(peaks.shares_kept(our_misfits[chosen][peaks.indices]).mean())
        gmts = float(peaks.shares_kept(gmt_misfits[chosen][peaks.indices]).mean())
        title = f"{name}, peaks on {lines}: {ours:.1%} kept over GMT's {gmts:.1%}"
        yield Figure(title, ours / gmts, at_least=least)


def _tracks(points: np.ndarray, spacing: float) -> np.ndarray:
    """Return the number of each reading's track across the survey, or -1 on a tie line."""
    is_break = (np.abs(np.diff(points, axis=0)) > LINE_BREAK * spacing).any(axis=1)
    lines = np.append(0, np.cumsum(is_break))

    # A heading is a complex number at twice its angle, so that both ways along a line are alike.
    middles, spreads = headings(points, lines)
    heading = main_heading(spreads, lines)
    across = (middles @ np.array([1, 1j]) / np.sqrt(heading / abs(heading))).imag
    is_main = (spreads * np.conj(heading)).real > 0
    tracks = np.rint((across - across[is_main].min()) / spacing)
    return np.where(is_main, tracks, -1)[lines]


def _ours(points: np.ndarray, values: np.ndarray, targets: np.ndarray) -> np.ndarray:
    samples = Samples.of(Places.of(points), values, exactly=True)
    raw = MagneticSurvey.of_samples(samples, search_tree(samples.points), None, silent)
    survey = raw.cleaned(silent)[0]
    fit = fit_spline(survey, margin=survey.margin(np.inf, targets), progress=silent)
    return fit.spline.values(targets)


def _gmt(points: np.ndarray, values: np.ndarray, targets: np.ndarray, spacing: float) -> np.ndarray:
    """Return GMT's surface at the targets, from cells of a quarter of the line spacing."""
    cell = spacing / 4
    everywhere = np.vstack([points, targets])
    west, south = (everywhere.min(axis=0) // cell - 1) * cell
    east, north = (everywhere.max(axis=0) // cell + 2) * cell
    region = f"-R{west}/{east}/{south}/{north} -I{cell}"
    script = (
        f"gmt blockmedian kept {region} | gmt surface {region} -T0.25 -Gg.nc "
        "&& gmt grdtrack out -Gg.nc -o2"
    )
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "kept"), np.column_stack([points, values]))
        np.savetxt(Path(folder, "out"), targets)
        process = subprocess.run(
            ["sh", "-c", script], cwd=folder, capture_output=True, check=True, text=True
        )
    return np.array(process.stdout.split(), float)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for figure in figures(Path(sys.argv[1])):
        print(figure, flush=True)

"""Memory at a million points, and how time grows. All settings are the defaults, and the report is written."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from tools.qgis_profile import Profile

from .measuring import Figure, kriging_command, measure, write_samples

POINTS = 1_000_000
CELLS = 4000


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    for clustered in (False, True):
        many, fewer = (
            write_samples(folder, count, clustered=clustered)[1] for count in (POINTS, POINTS // 10)
        )
        full, fewer_points, fewer_cells = (
            measure(kriging_command(profile, layer, cells, REPORT=folder / "report.html"), profile)
            for layer, cells in ((many, CELLS), (fewer, CELLS), (many, round(CELLS / 10**0.5)))
        )
        case = f"{POINTS:,} {'clustered' if clustered else 'even'} points to {CELLS} × {CELLS} in {full.seconds:.0f} s"
        yield Figure(f"{case}, peak GB", full.gigabytes, at_most=1.5)
        yield Figure(
            "    time over that of a tenth of the points",
            full.seconds / fewer_points.seconds,
            at_most=12,
        )
        yield Figure(
            "    time over that of a tenth of the cells",
            full.seconds / fewer_cells.seconds,
            at_most=12,
        )

"""Memory at a million points, and how time grows.

All settings are the defaults, and the report is written.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from tools.qgis_profile import Profile

from .figure import Figure
from .measuring import Cost, kriging_command, measure, write_samples

POINTS = 1_000_000
CELLS = 4000


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the memory, and the time over that of a tenth of the points and of the cells."""

    def cost_of(layer: Path, cells: int) -> Cost:
        command = kriging_command(profile, layer, cells, REPORT=folder / "report.html")
        return measure(command, profile)

    for layout in ("even", "clustered"):
        many = write_samples(folder, POINTS, clustered=layout == "clustered").layer
        fewer = write_samples(folder, POINTS // 10, clustered=layout == "clustered").layer
        full = cost_of(many, CELLS)
        fewer_points = cost_of(fewer, CELLS)
        fewer_cells = cost_of(many, round(CELLS / 10**0.5))

        case = f"{POINTS:,} {layout} points to {CELLS} × {CELLS} in {full.seconds:.0f} s"
        yield Figure(f"{case}, peak GB", full.gigabytes, at_most=1.5)
        for name, tenth in (("points", fewer_points), ("cells", fewer_cells)):
            title = f"    time over that of a tenth of the {name}"
            yield Figure(title, full.seconds / tenth.seconds, at_most=10)

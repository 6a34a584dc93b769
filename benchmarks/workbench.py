"""How fast the workbench answers a drag, and how long the desktop ever stands still for it."""

from __future__ import annotations

import statistics
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.figure import Figure
from benchmarks.measuring import write_samples
from tools.desktop import run_in_desktop
from tools.qgis_profile import Profile

COUNTS = (500, 100_000)
DRAGS = 11


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Run `session` in the desktop, and yield what it has timed."""
    home = folder / "desktop"
    home.mkdir()
    for count in COUNTS:
        write_samples(home, count)
    seen = run_in_desktop(home, Path(__file__).resolve())

    few = seen["500"]
    many = seen["100000"]
    title = "500 points: seconds from a drag to the new figures and plots"
    yield Figure(title, few["answer"], at_most=0.2)
    yield Figure("100,000 points: the same", many["answer"])
    yield Figure("100,000 points: the desktop's longest stall in seconds", many["stall"], at_most=1)


def session(seen: dict[str, Any]) -> None:
    """Drag a handle of the variogram to and fro, and time the answers, inside the desktop."""
    from qgis.PyQt.QtCore import QTimer
    from qgis.utils import iface

    from tools import desktop_user as user

    # The timer ticks only while the desktop is free, so a long gap is a stall.
    ticks: list[float] = []
    timer = QTimer(interval=10)
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    timer.start()

    for count in COUNTS:
        iface.addVectorLayer(str(user.HOME / f"samples_{count}_even.gpkg"), "samples", "ogr")
        user.pause(3)
        bench = user.open_workbench("z")
        answers = []
        ticks.clear()
        user.settle(bench)
        for turn in range(DRAGS):
            user.pause(0.2)
            handle = bench.form.variogram.handles[1]
            start = time.perf_counter()
            user.drag(bench.form.variogram, handle, handle * (1.1 if turn % 2 else 0.9))
            user.settle(bench)
            answers.append(time.perf_counter() - start)

        gaps = [later - earlier for earlier, later in zip(ticks, ticks[1:])]
        seen[str(count)] = {"answer": statistics.median(answers), "stall": max(gaps)}

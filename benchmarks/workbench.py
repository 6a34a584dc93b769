"""How fast the workbench answers a drag, and how long the desktop ever stands still for it."""

from __future__ import annotations

import statistics
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.measuring import Figure, write_samples
from tools.desktop import run_in_desktop
from tools.qgis_profile import Profile

COUNTS = (500, 100_000)


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    (home := folder / "desktop").mkdir()
    for count in COUNTS:
        write_samples(home, count)
    seen = run_in_desktop(home, Path(__file__).resolve())
    yield Figure(
        "500 points: seconds from a drag to the new figures and plots", seen["500"][0], at_most=0.2
    )
    yield Figure("100,000 points: the same", seen["100000"][0])
    yield Figure(
        "100,000 points: the desktop's longest stall in seconds", seen["100000"][1], at_most=1
    )


def session(seen: dict[str, Any]) -> None:
    from qgis.PyQt.QtCore import QTimer
    from qgis.utils import iface

    from tools import desktop_user as user

    ticks = list[float]()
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
        for turn in range(11):
            user.pause(0.2)
            handle = bench.form.variogram.handles[1]
            start = time.perf_counter()
            user.drag(bench.form.variogram, handle, handle * (1.1 if turn % 2 else 0.9))
            user.settle(bench)
            answers.append(time.perf_counter() - start)
        seen[str(count)] = statistics.median(answers), max(b - a for a, b in zip(ticks, ticks[1:]))

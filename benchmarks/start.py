"""What the installed plugin adds to the start of QGIS."""

from __future__ import annotations

import statistics
from collections.abc import Iterator
from pathlib import Path

from tools.qgis_profile import Profile, qgis_process

from .figure import Figure
from .measuring import measure

TURNS = 21


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the time to start with the plugin, over that without it.

    The two profiles take turns, so that a busy spell of the machine slows both.
    """
    command = [qgis_process(), "list"]
    bare_profile = Profile(folder / "without_plugin")
    installed_times = []
    bare_times = []
    for _ in range(TURNS):
        installed_times.append(measure(command, profile).seconds)
        bare_times.append(measure(command, bare_profile).seconds)

    installed = statistics.median(installed_times)
    bare = statistics.median(bare_times)
    title = f"qgis_process list, {installed:.2f} s over {bare:.2f} s without the plugin"
    yield Figure(title, installed / bare, at_most=1.15)
